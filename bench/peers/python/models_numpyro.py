"""The benchmark models in NumPyro, in the forms that ../cases.ts lists."""

import jax.numpy as jnp
from jax import lax
from numpyro import deterministic, factor, sample
from numpyro.distributions import (
    Bernoulli,
    Beta,
    Gamma,
    HalfCauchy,
    HalfNormal,
    ImproperUniform,
    Normal,
    StudentT,
    Uniform,
    constraints,
)


def flat(support, shape=()):
    return ImproperUniform(support, (), shape)


def standard(size):
    return Normal(0, 1).expand([size])


def eightSchools(d):
    mu = sample("mu", Normal(0, 5))
    tau = sample("tau", HalfCauchy(5))
    theta = deterministic("theta", mu + tau * sample("z", standard(d["J"])))
    sample("y", Normal(theta, d["sigma"]), obs=d["y"])


def radon(d):
    mu, a, b = (sample(name, Normal(0, 1)) for name in ("mu", "a", "b"))
    m = sample("m", Normal(mu + a * d["logUranium"], 1))
    sample("logRadon", Normal(m[d["county"]] + b * d["floor"], 1), obs=d["logRadon"])


def germanCredit(d):
    logTau0 = sample("logTau0", Normal(0, 10))
    logTau = deterministic("logTau", logTau0 + sample("u", standard(d["D"])))
    beta = deterministic("beta", jnp.exp(logTau) * sample("z", standard(d["D"])))
    sample("y", Bernoulli(logits=jnp.dot(d["x"], beta)), obs=d["y"])


def election(d):
    mu, bFemale, bBlack = (sample(name, Normal(0, 100)) for name in ("mu", "bFemale", "bBlack"))
    logTau = sample("logTau", Normal(0, 10))
    alpha = sample("alpha", Normal(mu, jnp.exp(logTau)).expand([d["S"]]))
    sample("y", Bernoulli(logits=alpha[d["state"]] + bFemale * d["female"] + bBlack * d["black"]), obs=d["y"])


def electric(d):
    mu, logSigma = (sample(name, standard(d["G"])) for name in ("mu", "logSigma"))
    b = sample("b", Normal(0, 100).expand([d["G"]]))
    a = deterministic("a", 100 * mu[d["gradeOfPair"]] + sample("z", standard(d["P"])))
    sample("y", Normal(a[d["pair"]] + b[d["grade"]] * d["treatment"], jnp.exp(logSigma)[d["grade"]]), obs=d["y"])


def kidiq(d):
    beta = sample("beta", flat(constraints.real, (2,)))
    sigma = sample("sigma", HalfCauchy(2.5))
    sample("kid_score", Normal(beta[0] + beta[1] * d["mom_iq"], sigma), obs=d["kid_score"])


def kilpisjarvi(d):
    alpha = sample("alpha", Normal(d["pmualpha"], d["psalpha"]))
    beta = sample("beta", Normal(d["pmubeta"], d["psbeta"]))
    sigma = sample("sigma", flat(constraints.positive))
    sample("y", Normal(alpha + beta * d["x"], sigma), obs=d["y"])


def diamonds(d):
    b = sample("b", standard(d["K"] - 1))
    intercept = sample("Intercept", StudentT(3, 8, 10))
    sigma = sample("sigma", flat(constraints.positive))
    factor("sigmaPrior", StudentT(3, 0, 10).log_prob(sigma))
    sample("Y", Normal(intercept + jnp.dot(d["design"], b), sigma), obs=d["Y"])


def arK(d):
    alpha = sample("alpha", Normal(0, 10))
    beta = sample("beta", Normal(0, 10).expand([d["K"]]))
    sigma = sample("sigma", HalfCauchy(2.5))
    sample("y", Normal(alpha + jnp.dot(d["design"], beta), sigma), obs=d["y"][d["K"] :])


def garch(d):
    mu = sample("mu", flat(constraints.real))
    alpha0 = sample("alpha0", flat(constraints.positive))
    # Flat over the triangle, in the coordinates that Stan gives it.
    alpha1 = sample("alpha1", Beta(1, 2))
    beta1 = deterministic("beta1", (1 - alpha1) * sample("share", Uniform(0, 1)))
    shocks = alpha0 + alpha1 * (d["y"][:-1] - mu) ** 2
    first = jnp.array(d["sigma1"] ** 2)
    _, later = lax.scan(lambda variance, shock: (shock + beta1 * variance,) * 2, first, shocks)
    sample("y", Normal(mu, jnp.sqrt(jnp.append(first, later))), obs=d["y"])


def gpPoisson(d):
    rho = sample("rho", Gamma(25, 4))
    alpha = sample("alpha", HalfNormal(2))
    squares = (d["x"][:, None] - d["x"]) ** 2
    covariance = alpha**2 * jnp.exp(-squares / (2 * rho**2)) + 1e-10 * jnp.eye(d["N"])
    f = deterministic("f", jnp.linalg.cholesky(covariance) @ sample("z", standard(d["N"])))
    factor("k", jnp.sum(d["k"] * f - jnp.exp(f)))


def mixture(d):
    mu = sample("mu", flat(constraints.ordered_vector, (2,)))
    factor("muPrior", Normal(0, 2).log_prob(mu).sum())
    sigma = sample("sigma", HalfNormal(2).expand([2]))
    theta = sample("theta", Beta(5, 5))
    first = jnp.log(theta) + Normal(mu[0], sigma[0]).log_prob(d["y"])
    second = jnp.log1p(-theta) + Normal(mu[1], sigma[1]).log_prob(d["y"])
    factor("y", jnp.logaddexp(first, second).sum())
