"""Stan through PyStan. Sampling is timed by Stan's own clock, which leaves out PyStan's HTTP and parsing."""

import json
import re
import resource
import shutil

import httpstan.cache
import httpstan.models
import numpy as np
import stan
from job import CHAINS, CORES, answer, answer_fit, read_job, read_stan, stopwatch

job = read_job()
program, data = read_stan(job)
folder = httpstan.cache.model_directory(httpstan.models.calculate_model_name(program))
record = folder / "build.json"


def build():
    """Compiles the C++ once, and keeps the compiler's CPU time, which other work on the machine barely changes."""
    if not record.exists():
        shutil.rmtree(folder, ignore_errors=True)
        stan.build(program, data=data)
        compiler = resource.getrusage(resource.RUSAGE_CHILDREN)
        record.write_text(json.dumps({"seconds": compiler.ru_utime + compiler.ru_stime}))
    answer(job, **json.loads(record.read_text()))


def sample(model, **options):
    """The fit, the leapfrog steps of each iteration, and the seconds that the chains took in all."""
    # PyStan answers a repeated seed from its cache.
    shutil.rmtree(folder / "fits", ignore_errors=True)
    fit = model.sample(save_warmup=True, **options)
    seconds = sum(float(re.search(rb"([\d.e+-]+) seconds \(Total\)", output)[1]) for output in fit.stan_outputs)
    return fit, by_chain(fit, "n_leapfrog__")[..., 0], seconds


def by_chain(fit, name):
    return np.moveaxis(fit[name].reshape(-1, fit.num_warmup + fit.num_samples, fit.num_chains), (2, 0), (0, 2))


def fit():
    model = stan.build(program, data=data, random_seed=job.seed)
    with stopwatch() as call:
        result, steps, seconds = sample(model, num_chains=CHAINS, num_warmup=job.warmup, num_samples=job.draws)
    cached = json.loads(record.read_text())["seconds"]
    times = {"seconds": seconds / min(CORES, CHAINS), "cpuSeconds": seconds}
    draws_of = lambda name: by_chain(result, name)[:, job.warmup :]
    answer_fit(job, draws_of, call, steps, **times, compileSeconds=cached, cachedSeconds=cached)


def gradient():
    """One chain with tiny steps, so that trajectories are long and writing the draws costs next to nothing."""
    model = stan.build(program, data=data, random_seed=job.seed)
    draws, seconds = 5, 0
    while seconds < 0.2:
        _, steps, seconds = sample(model, num_chains=1, num_warmup=19, num_samples=draws, delta=0.9999, max_depth=8)
        draws = int((draws + 19) * 0.3 / max(seconds, 0.003))
    answer(job, leapfrog=1e6 * seconds / steps.sum())


{"build": build, "fit": fit, "gradient": gradient}[job.task]()
