"""PyMC's tempered SMC, with its default kernel, on the models of bench/smc.ts. One job on stdin, the runs on stdout."""

import json
import logging
import sys
import time

import numpy as np
import pymc as pm
from pymc.smc.kernels import IMH

logging.getLogger("pymc").setLevel(logging.ERROR)
job = json.load(sys.stdin)
data = {name: np.asarray(value) for name, value in job["data"].items()}


def regression():
    b = pm.Normal("b", 0, 10, shape=data["x"].shape[1])
    pm.Normal("y", data["x"] @ b, 1, observed=data["y"])


def mixture():
    mu = pm.Normal("mu", 0, 10, shape=2)
    pm.NormalMixture("y", [0.3, 0.7], mu, 1, observed=data["y"])


def schools():
    tau = pm.HalfCauchy("tau", 5)
    mu = pm.Normal("mu", 0, 5)
    z = pm.Normal("z", 0, 1, shape=len(data["y"]))
    pm.Normal("y", mu + tau * z, data["sigma"], observed=data["y"])


def build():
    with pm.Model(check_bounds=False):
        globals()[job["model"]]()
        return IMH(draws=job["particles"])


def temper(kernel, seed):
    """The loop of pm.sample_smc for one chain, without its progress bar and trace."""
    start = time.perf_counter()
    kernel.initialize(None, np.random.default_rng(seed))
    ready = time.perf_counter()
    while kernel.beta < 1:
        kernel.update_beta_and_weights()
        kernel.step()
    end = time.perf_counter()
    return {"logEvidence": float(kernel.log_marginal_likelihood), "sampling": end - ready, "whole": building + end - start}


# The first build fills the cache of compiled code. What the second takes, every call of pm.sample_smc does.
build()
began = time.perf_counter()
compiled = build()
building = time.perf_counter() - began
json.dump([temper(compiled, seed) for seed in range(job["runs"])], sys.stdout)
