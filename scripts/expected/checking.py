"""Writes test/expected/checking.json from ArviZ. test/infer/checking/arviz.test.ts makes the same draws and data."""

import json
import warnings
from pathlib import Path

import arviz as az
import numpy as np
from scipy import stats

warnings.simplefilter("ignore")


def normals(seed, count):
    state, uniforms = seed, []
    for _ in range(2 * count):
        state = state * 48271 % 2147483647
        uniforms.append(state / 2147483647)
    radii, turns = np.reshape(uniforms, (count, 2)).T
    return np.sqrt(-2 * np.log(radii)) * np.cos(2 * np.pi * turns)


def chains_of(seed, chains, draws, memory):
    """Standard normal draws whose autocorrelation is `memory`."""
    values = normals(seed, chains * draws)
    for i in range(1, len(values)):
        values[i] = memory * values[i - 1] + np.sqrt(1 - memory**2) * values[i]
    return values.reshape(chains, draws)


Y = np.append(normals(12345, 29), 6.5)
FAMILIES = {"normal": stats.norm.logpdf, "heavy": lambda y, *rest: stats.t.logpdf(y, 2, *rest), "laplace": stats.laplace.logpdf}
CASES = [dict(chains=4, draws=500, memory=0.8), dict(chains=1, draws=300, memory=0.5), dict(chains=2, draws=1001, memory=-0.3)]

results = []
for case in CASES:
    mu = 0.2 * chains_of(777, **case)
    sigma = np.exp(0.1 + 0.13 * chains_of(999, **case))
    fits = {
        name: az.from_dict(dict(mu=mu, sigma=sigma), log_likelihood=dict(y=density(Y, mu[..., None], sigma[..., None])))
        for name, density in FAMILIES.items()
    }
    loo, waic = az.loo(fits["normal"], pointwise=True), az.waic(fits["normal"], pointwise=True)
    table = az.compare(fits)
    results.append(
        dict(
            **case,
            loo=[loo.elpd_loo, loo.se, loo.p_loo],
            waic=[waic.elpd_waic, waic.se, waic.p_waic],
            pointwise=loo.loo_i.values.tolist(),
            paretoK=loo.pareto_k.values.tolist(),
            doubted=np.flatnonzero(loo.pareto_k.values > loo.good_k).tolist(),
            rows=[dict(name=name, difference=row.elpd_diff, error=row.dse, weight=row.weight) for name, row in table.iterrows()],
        )
    )

(Path(__file__).parents[2] / "test/expected/checking.json").write_text(json.dumps(results) + "\n")
