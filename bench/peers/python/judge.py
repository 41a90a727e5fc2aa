"""Judges the draws of every sampler with ArviZ. Once ready, it reads one job a line and prints one verdict a line."""

import json
import sys

import arviz as az
import numpy as np
from job import CHAINS


def scalars(job, reference):
    """Each scalar's draws as [chains, draws]. The file holds one site after another, each [chains, draws, size]."""
    values, start = np.fromfile(job["drawsFile"]), 0
    assert values.size == CHAINS * job["draws"] * len(reference), "The draws do not have the reference's shape."
    for site in job["sites"]:
        names = [name for name in reference if name.split("[")[0] == site]
        end = start + CHAINS * job["draws"] * len(names)
        block, start = values[start:end].reshape(CHAINS, job["draws"], -1), end
        for i, name in enumerate(names):
            yield name, block[:, :, i]


def judge(job):
    """The smallest bulk ESS, and the ways in which the fit misses the rule in the data's README."""
    with open(job["referenceFile"]) as file:
        reference = json.load(file)
    sizes, misses = [], []
    for name, draws in scalars(job, reference):
        truth = reference[name]
        mean, sd, ess, rhat = draws.mean(), draws.std(ddof=1), az.ess(draws, method="bulk"), az.rhat(draws)
        error = abs(mean - truth["mean"]) - 0.05 * truth["sd"]
        checks = [
            ("mean", mean, error <= 0 or error <= 4 * az.mcse(draws, method="mean")),
            ("sd", sd, abs(sd / truth["sd"] - 1) <= 0.15),
            ("ESS", ess, ess >= 400),
            ("R-hat", rhat, rhat < 1.02),
        ]
        if job["short"]:
            checks = checks[:1]
        misses += [f"{name}: {check} is {value:.4g}" for check, value, passed in checks if not passed]
        sizes.append(ess)
    return {"ess": float(np.nan_to_num(sizes).min()), "misses": misses}


print(json.dumps("ready"), flush=True)
for line in sys.stdin:
    print(json.dumps(judge(json.loads(line))), flush=True)
