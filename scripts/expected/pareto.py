"""Writes test/expected/pareto.json from ArviZ. test/diagnostics/pareto.test.ts makes the same log ratios."""

import json
from pathlib import Path

import arviz as az
import numpy as np


def log_ratios(seed, draws, tail, impossible=0):
    """Ratios with a Pareto tail of the given shape. Every `impossible`-th is 0."""
    state, values = seed, []
    for draw in range(draws):
        state = state * 48271 % 2147483647
        values.append(-np.inf if impossible and draw % impossible == 0 else -tail * np.log(state / 2147483647))
    return np.array(values)


CASES = [
    dict(draws=4000, tail=0.3),
    dict(draws=4000, tail=0.9),
    dict(draws=1000, tail=-0.5),
    dict(draws=1000, tail=0.001),
    dict(draws=1000, tail=8),
    dict(draws=500, tail=0.6, impossible=3),
    dict(draws=100, tail=0.5),
    dict(draws=21, tail=0.5),
]

results = []
for index, recipe in enumerate(CASES):
    recipe = dict(seed=123457 * (index + 1), **recipe)
    weights, k = az.psislw(log_ratios(**recipe))
    largest = np.argsort(-weights)[[0, 1, 2, 4, 10, 20]]
    results.append(dict(recipe=recipe, paretoK=float(k), logWeights=[[int(i), weights[i]] for i in largest]))

target = Path(__file__).parents[2] / "test/expected/pareto.json"
target.write_text(json.dumps(results, separators=(",", ":"), allow_nan=False) + "\n")
