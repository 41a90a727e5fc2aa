"""The benchmark models in PyMC, in the forms that ../cases.ts lists. Each is called inside a `pm.Model`."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt


def bernoulli_logit(name, logits, y):
    # One softplus for each row, where pm.Bernoulli takes two and a sigmoid.
    pm.Potential(name, -pt.softplus((1.0 - 2.0 * y) * logits).sum())


def eightSchools(d):
    mu = pm.Normal("mu", 0, 5)
    tau = pm.HalfCauchy("tau", 5)
    theta = pm.Deterministic("theta", mu + tau * pm.Normal("z", shape=d["J"]))
    pm.Normal("y", theta, d["sigma"], observed=d["y"])


def radon(d):
    mu, a, b = (pm.Normal(name) for name in ("mu", "a", "b"))
    m = pm.Normal("m", mu + a * d["logUranium"], 1)
    pm.Normal("logRadon", m[d["county"]] + b * d["floor"], 1, observed=d["logRadon"])


def germanCredit(d):
    logTau0 = pm.Normal("logTau0", 0, 10)
    logTau = pm.Deterministic("logTau", logTau0 + pm.Normal("u", shape=d["D"]))
    beta = pm.Deterministic("beta", pt.exp(logTau) * pm.Normal("z", shape=d["D"]))
    bernoulli_logit("y", pt.dot(d["x"], beta), d["y"])


def election(d):
    mu, bFemale, bBlack = (pm.Normal(name, 0, 100) for name in ("mu", "bFemale", "bBlack"))
    logTau = pm.Normal("logTau", 0, 10)
    alpha = pm.Normal("alpha", mu, pt.exp(logTau), shape=d["S"])
    bernoulli_logit("y", alpha[d["state"]] + bFemale * d["female"] + bBlack * d["black"], d["y"])


def electric(d):
    mu, logSigma = (pm.Normal(name, shape=d["G"]) for name in ("mu", "logSigma"))
    b = pm.Normal("b", 0, 100, shape=d["G"])
    a = pm.Deterministic("a", 100 * mu[d["gradeOfPair"]] + pm.Normal("z", shape=d["P"]))
    pm.Normal("y", a[d["pair"]] + b[d["grade"]] * d["treatment"], pt.exp(logSigma)[d["grade"]], observed=d["y"])


def kidiq(d):
    beta = pm.Flat("beta", shape=2)
    sigma = pm.HalfCauchy("sigma", 2.5)
    pm.Normal("kid_score", beta[0] + beta[1] * d["mom_iq"], sigma, observed=d["kid_score"])


def kilpisjarvi(d):
    alpha = pm.Normal("alpha", d["pmualpha"], d["psalpha"])
    beta = pm.Normal("beta", d["pmubeta"], d["psbeta"])
    pm.Normal("y", alpha + beta * d["x"], pm.HalfFlat("sigma"), observed=d["y"])


def diamonds(d):
    b = pm.Normal("b", shape=d["K"] - 1)
    intercept = pm.StudentT("Intercept", nu=3, mu=8, sigma=10)
    sigma = pm.HalfStudentT("sigma", nu=3, sigma=10)
    pm.Normal("Y", intercept + pt.dot(d["design"], b), sigma, observed=d["Y"])


def arK(d):
    alpha = pm.Normal("alpha", 0, 10)
    beta = pm.Normal("beta", 0, 10, shape=d["K"])
    sigma = pm.HalfCauchy("sigma", 2.5)
    pm.Normal("y", alpha + pt.dot(d["design"], beta), sigma, observed=d["y"][d["K"] :])


def garch(d):
    mu = pm.Flat("mu")
    alpha0 = pm.HalfFlat("alpha0")
    # Flat over the triangle, in the coordinates that Stan gives it.
    alpha1 = pm.Beta("alpha1", 1, 2)
    beta1 = pm.Deterministic("beta1", (1 - alpha1) * pm.Uniform("share"))
    first = pt.constant(d["sigma1"] ** 2, dtype="float64")
    later = pytensor.scan(
        lambda shock, variance, decay: shock + decay * variance,
        sequences=alpha0 + alpha1 * (d["y"][:-1] - mu) ** 2,
        outputs_info=first,
        non_sequences=beta1,
        return_updates=False,
    )
    pm.Normal("y", mu, pt.sqrt(pt.concatenate([first[None], later])), observed=d["y"])


def gpPoisson(d):
    rho = pm.Gamma("rho", 25, 4)
    alpha = pm.HalfNormal("alpha", 2)
    squares = (d["x"][:, None] - d["x"]) ** 2
    covariance = alpha**2 * pt.exp(-squares / (2 * rho**2)) + 1e-10 * np.eye(d["N"])
    f = pm.Deterministic("f", pt.linalg.cholesky(covariance) @ pm.Normal("z", shape=d["N"]))
    pm.Poisson("k", pt.exp(f), observed=d["k"])


def mixture(d):
    mu = pm.Normal("mu", 0, 2, shape=2, transform=pm.distributions.transforms.ordered, initval=[-1, 1])
    sigma = pm.HalfNormal("sigma", 2, shape=2)
    theta = pm.Beta("theta", 5, 5)
    first = pt.log(theta) + pm.logp(pm.Normal.dist(mu[0], sigma[0]), d["y"])
    second = pt.log1p(-theta) + pm.logp(pm.Normal.dist(mu[1], sigma[1]), d["y"])
    pm.Potential("y", (first + pt.softplus(second - first)).sum())
