"""NumPyro's NUTS. `MCMC.run` compiles anew at each call, so its loop is written out here and compiled ahead of time."""

import numpyro
from job import CHAINS, answer_fit, read_data, read_job, stopwatch

numpyro.set_host_device_count(CHAINS)
numpyro.enable_x64()
numpyro.enable_validation(False)

import jax
import models_numpyro
from numpyro.infer import NUTS

job = read_job()
data = read_data(job)


def chain(key):
    kernel = NUTS(lambda: getattr(models_numpyro, job.model)(data))

    def transition(state, _):
        state = kernel.sample(state, (), {})
        return state, (state.z, state.num_steps)

    start = kernel.init(key, job.warmup, model_args=(), model_kwargs={})
    _, (positions, steps) = jax.lax.scan(transition, start, length=job.warmup + job.draws)
    kept = jax.tree.map(lambda values: values[job.warmup :], positions)
    return jax.vmap(kernel.postprocess_fn((), {}))(kept), steps


with stopwatch() as compiling:
    keys = jax.random.split(jax.random.PRNGKey(job.seed), CHAINS)
    chains = jax.pmap(chain).lower(keys).compile()
with stopwatch() as sampling:
    draws, steps = jax.block_until_ready(chains(keys))
answer_fit(job, draws.get, sampling, steps, compileSeconds=compiling.seconds)
