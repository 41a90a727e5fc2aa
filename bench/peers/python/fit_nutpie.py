"""nutpie on a PyMC model compiled by numba, with nutpie's own length of warm-up."""

import models_pymc
import numpy as np
import nutpie
import pymc as pm
from job import CHAINS, CORES, answer_fit, read_data, read_job, stopwatch

job = read_job()
data = read_data(job)
with stopwatch() as compiling:
    with pm.Model(check_bounds=False) as model:
        getattr(models_pymc, job.model)(data)
    compiled = nutpie.compile_pymc_model(model)
    # Some functions are compiled only when first called.
    nutpie.sample(compiled, chains=1, tune=2, draws=1, maxdepth=2, seed=job.seed, progress_bar=False)
with stopwatch() as sampling:
    trace = nutpie.sample(
        compiled, chains=CHAINS, cores=CORES, draws=job.draws, seed=job.seed, progress_bar=False, **job.options
    )
steps = np.concatenate([trace.warmup_sample_stats.n_steps, trace.sample_stats.n_steps], axis=1)
answer_fit(job, lambda name: trace.posterior[name].values, sampling, steps, compileSeconds=compiling.seconds)
