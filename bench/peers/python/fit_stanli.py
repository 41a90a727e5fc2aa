"""stanli, which interprets Stan programs. In its fast mode it merges rows and uses sufficient statistics."""

import stanli
from job import CHAINS, CORES, answer_fit, read_job, read_stan, stopwatch

job = read_job()
program, data = read_stan(job)
with stopwatch() as compiling:
    model = stanli.Model(stan_code=program, data=data, seed=job.seed, **job.options)
with stopwatch() as sampling:
    fit = model.sample(
        chains=CHAINS,
        parallel_chains=CORES,
        seed=job.seed,
        warmup=job.warmup,
        samples=job.draws,
        save_warmup=True,
        refresh=0,
    )
steps = fit["n_leapfrog__"].reshape(CHAINS, -1)
answer_fit(job, lambda name: fit.draws(name)[:, job.warmup :], sampling, steps, compileSeconds=compiling.seconds)
