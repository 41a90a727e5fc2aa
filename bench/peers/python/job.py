"""What the peers' scripts share: the job they are given, its data, and the form of the answer (see ../job.ts)."""

import json
import os
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

CHAINS = 4
CORES = len(os.sched_getaffinity(0))

DESIGNS = {
    "radon": lambda d: d["floor"][:, None],
    "election": lambda d: np.column_stack([d["female"], d["black"]]),
    "kidiq": lambda d: d["mom_iq"][:, None],
    "kilpisjarvi": lambda d: d["x"][:, None],
    "diamonds": lambda d: d["X"][:, 1:] - d["X"][:, 1:].mean(axis=0),
    "arK": lambda d: np.column_stack([d["y"][d["K"] - lag : -lag] for lag in range(1, d["K"] + 1)]),
}


def read_job():
    os.setpgid(0, 0)
    return SimpleNamespace(**json.loads(sys.argv[1]))


def read_data(job):
    """The data set as arrays. A regression's matrix of predictors is added as `design`."""
    with open(job.dataFile) as file:
        data = {name: np.array(value) if isinstance(value, list) else value for name, value in json.load(file).items()}
    if job.model in DESIGNS:
        data["design"] = DESIGNS[job.model](data).astype(float)
    return data


def read_stan(job):
    """The Stan program and its data, whose indices start at 1."""
    if hasattr(job, "programFile"):
        with open(job.programFile) as program, open(job.dataFile) as data:
            return program.read(), json.load(data)
    data = read_data(job)
    data.pop("X", None)
    for name in data.keys() & {"county", "state", "pair", "grade", "gradeOfPair"}:
        data[name] = data[name] + 1
    with open(os.path.join(os.path.dirname(__file__), "..", "stan", f"{job.model}.stan")) as file:
        return file.read(), data


@contextmanager
def stopwatch():
    watch, start, cpu = SimpleNamespace(), time.perf_counter(), time.process_time()
    yield watch
    watch.seconds, watch.cpu, watch.ended = time.perf_counter() - start, time.process_time() - cpu, time.time()


def peak_megabytes():
    with open("/proc/self/status") as file:
        return next(int(line.split()[1]) for line in file if line.startswith("VmHWM")) / 1024


def answer(job, **fields):
    with open(job.answerFile, "w") as file:
        json.dump(fields, file)


def answer_fit(job, draws_of, sampling, steps, **fields):
    """`draws_of(name)` is [chains, draws, ...]; `steps` is [chains, iterations] of leapfrog steps, warm-up first."""
    megabytes = peak_megabytes()
    sites = [np.asarray(draws_of(name)) for name in job.sites]
    assert all(site.dtype == np.float64 for site in sites)
    np.concatenate([site.ravel() for site in sites]).tofile(job.drawsFile)
    steps = np.asarray(steps)
    gradients = {"gradients": int(steps.sum()), "samplingGradients": int(steps[:, -job.draws :].sum())}
    times = {"seconds": sampling.seconds, "cpuSeconds": sampling.cpu, "endedAt": sampling.ended}
    answer(job, **{**times, **gradients, "megabytes": megabytes, **fields})
