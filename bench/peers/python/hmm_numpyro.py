"""The hidden Markov model of ../../discrete-models.ts, with NumPyro's enumeration. Reads a job and prints its draws."""

import json
import sys

import numpyro
from job import CHAINS, stopwatch

numpyro.set_host_device_count(CHAINS)
numpyro.enable_x64()
numpyro.enable_validation(False)

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from numpyro.contrib.control_flow import scan
from numpyro.infer import NUTS, init_to_value

job = json.load(sys.stdin)
y, K = jnp.array(job["y"]), job["K"]


def model():
    theta = numpyro.sample("theta", dist.Dirichlet(jnp.ones((K, K))).to_event(1))
    mu = numpyro.sample("mu", dist.Normal(3.0 * jnp.arange(K), 1).to_event(1))
    sigma = numpyro.sample("sigma", dist.HalfNormal(1))

    def step(before, seen):
        z = numpyro.sample("z", dist.Categorical(theta[before]), infer={"enumerate": "parallel"})
        numpyro.sample("y", dist.Normal(mu[z], sigma), obs=seen)
        return z, None

    scan(step, 0, y)


def chain(key):
    """`MCMC.run` compiles anew at each call, so its loop is written out here and compiled ahead of time."""
    kernel = NUTS(model, init_strategy=init_to_value(values={"mu": jnp.array(job["start"], float)}))

    def transition(state, _):
        state = kernel.sample(state, (), {})
        return state, state.z

    start = kernel.init(key, job["warmup"], model_args=(), model_kwargs={})
    _, positions = jax.lax.scan(transition, start, length=job["warmup"] + job["draws"])
    kept = jax.tree.map(lambda values: values[job["warmup"] :], positions)
    return {**kept, "theta": dist.biject_to(dist.constraints.simplex)(kept["theta"]), "sigma": jnp.exp(kept["sigma"])}


with stopwatch() as compiling:
    keys = jax.random.split(jax.random.PRNGKey(job["seed"]), CHAINS)
    chains = jax.pmap(chain).lower(keys).compile()
with stopwatch() as sampling:
    draws = jax.block_until_ready(chains(keys))
draws = {name: values.reshape(CHAINS * job["draws"], -1).T.tolist() for name, values in draws.items()}
json.dump({"draws": draws, "seconds": sampling.seconds, "compileSeconds": compiling.seconds}, sys.stdout)
