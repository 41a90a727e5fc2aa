"""Writes test/expected/diagnostics.json from ArviZ, and nested-rhat.json from arviz-stats.

The draws are not stored: test/diagnostics/fixtures.ts makes the same ones, bit for bit, since the
generator uses only whole numbers and the four arithmetic operations.
"""

import json
import math
from pathlib import Path

import arviz as az
import numpy as np
from arviz.stats import diagnostics
from arviz_stats.base import array_stats


def make_draws(seed, chains, draws, phi=0.0, kind="plain", shift=0.0, stretch=0.0, drift=0.0):
    state = seed

    def noise():
        nonlocal state
        total = -2.0
        for _ in range(4):
            state = state * 48271 % 2147483647
            total += state / 2147483647
        return total

    shapes = {
        "plain": lambda x: x,
        "heavy": lambda x: x / noise(),
        "skewed": lambda x: x * x * x * x * x * x,
        "ties": lambda x: math.floor(x * 2),
        "binary": lambda x: float(x > 0.3),
        "rare": lambda x: float(x > 1.3),
    }
    values = np.empty((chains, draws))
    for chain in range(chains):
        x = 0.0
        for draw in range(draws):
            x = phi * x + noise()
            values[chain, draw] = shapes[kind](x * (1 + stretch * chain) + shift * chain + drift * draw)
    return values


def rhat(values):
    if len(values) > 1:
        return az.rhat(values)
    # az.rhat declines one chain. This is its own formula, on that chain's two halves.
    halves = diagnostics._split_chains(values)
    return max(diagnostics._rhat(diagnostics._z_scale(x)) for x in (halves, abs(halves - np.median(halves))))


CASES = {
    "independent": dict(chains=4, draws=1000),
    "correlated": dict(chains=4, draws=1000, phi=0.7),
    "slow": dict(chains=4, draws=1000, phi=0.995),
    "antithetic": dict(chains=4, draws=1000, phi=-0.4),
    "strongly antithetic": dict(chains=4, draws=500, phi=-0.95),
    "heavy tails": dict(chains=4, draws=1000, phi=0.5, kind="heavy"),
    "skewed": dict(chains=3, draws=700, phi=0.5, kind="skewed"),
    "ties": dict(chains=4, draws=500, phi=0.6, kind="ties"),
    "binary": dict(chains=4, draws=500, phi=0.6, kind="binary"),
    "rare event": dict(chains=4, draws=500, phi=0.3, kind="rare"),
    "odd length": dict(chains=3, draws=333, phi=0.5),
    "odd length with ties": dict(chains=2, draws=101, phi=0.3, kind="ties"),
    "one chain": dict(chains=1, draws=1000, phi=0.5),
    "one drifting chain": dict(chains=1, draws=501, drift=0.004),
    "different locations": dict(chains=4, draws=400, shift=0.3),
    "different scales": dict(chains=4, draws=400, stretch=1.0),
    "many chains": dict(chains=32, draws=50, phi=0.3),
    **{f"{n} draws": dict(chains=2, draws=n, phi=0.5) for n in (4, 5, 6, 7, 8, 9, 10, 12, 13, 20)},
}

results = {}
for index, (name, recipe) in enumerate(CASES.items()):
    recipe = dict(seed=123457 * (index + 1), **recipe)
    values = make_draws(**recipe)
    q5, q50, q95 = np.quantile(values, [0.05, 0.5, 0.95])
    summary = dict(
        mean=values.mean(),
        sd=values.std(ddof=1),
        q5=q5,
        q50=q50,
        q95=q95,
        mcseMean=az.mcse(values, method="mean"),
        essBulk=az.ess(values, method="bulk"),
        essTail=az.ess(values, method="tail"),
        rhat=rhat(values),
    )
    summary = {key: np.asarray(value, dtype=float).item() for key, value in summary.items()}
    results[name] = dict(recipe=recipe, summary=summary, eBfmi=az.bfmi(values)[0])

target = Path(__file__).parents[2] / "test/expected/diagnostics.json"
target.write_text(json.dumps(results, separators=(",", ":"), allow_nan=False) + "\n")

NESTED = {
    "mixed": (16, dict(chains=128, draws=20, phi=0.5)),
    "slow": (8, dict(chains=64, draws=10, phi=0.99)),
    "different locations": (4, dict(chains=32, draws=12, shift=0.03)),
    "different scales": (4, dict(chains=32, draws=12, stretch=0.3)),
    "odd length with ties": (4, dict(chains=16, draws=9, phi=0.3, kind="ties")),
    "heavy tails": (2, dict(chains=16, draws=4, kind="heavy")),
    "one chain each": (16, dict(chains=16, draws=30, phi=0.5)),
}

results = {}
for index, (name, (superchains, recipe)) in enumerate(NESTED.items()):
    recipe = dict(seed=765431 * (index + 1), **recipe)
    ids = np.repeat(np.arange(superchains), recipe["chains"] // superchains)
    nested = array_stats.rhat_nested(make_draws(**recipe), ids, method="rank")
    results[name] = dict(recipe=recipe, superchains=superchains, rhat=float(nested))

target.with_name("nested-rhat.json").write_text(json.dumps(results, separators=(",", ":")) + "\n")
