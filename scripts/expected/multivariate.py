"""Log densities and moments of the multivariate families, from SciPy, and from mpmath where SciPy has none."""

import mpmath as mp
import numpy as np
from scipy import stats

from common import write

rng = np.random.default_rng(1)


def covariance(side, spread=1.0):
    root = rng.normal(size=(side, side + 2)) * spread ** np.arange(side)[:, None]
    return root @ root.T


def correlation(side):
    matrix = covariance(side)
    scale = np.sqrt(np.diag(matrix))
    return matrix / np.outer(scale, scale)


def row(args, values, log_prob, mean=None, variance=None):
    def listed(x):
        return np.asarray(x, dtype=float).tolist()

    result = {"args": [listed(arg) for arg in args], "values": listed(values), "logProb": [log_prob(x) for x in values]}
    if mean is not None:
        result |= {"mean": listed(mean), "variance": listed(variance)}
    return result


def dirichlet(alpha, values):
    def log_prob(x):
        terms = [(mp.mpf(a) - 1) * mp.log(p) if a != 1 else 0 for a, p in zip(alpha, x)]
        return mp.loggamma(mp.fsum(alpha)) - sum(map(mp.loggamma, alpha)) + sum(terms)

    frozen = stats.dirichlet(alpha)
    assert abs(frozen.logpdf(values[0]) - log_prob(values[0])) < 1e-8
    return row([alpha], values, log_prob, frozen.mean(), frozen.var())


def elliptical(side, df=None, spread=1.0):
    loc, matrix = rng.normal(size=side), covariance(side, spread)
    values = [loc, loc + rng.normal(size=side), 1e6 * rng.normal(size=side)]

    def log_prob(x):
        sigma, gap = mp.matrix(matrix.tolist()), mp.matrix((x - loc).tolist())
        distance, half_log_det = (gap.T * sigma**-1 * gap)[0], mp.log(mp.det(sigma)) / 2
        if df is None:
            return -distance / 2 - half_log_det - side * mp.log(2 * mp.pi) / 2
        nu = mp.mpf(df)
        constant = mp.loggamma((nu + side) / 2) - mp.loggamma(nu / 2) - side * mp.log(nu * mp.pi) / 2
        return constant - half_log_det - (nu + side) / 2 * mp.log1p(distance / nu)

    if df is None:
        assert abs(stats.multivariate_normal(loc, matrix).logpdf(values[1]) / log_prob(values[1]) - 1) < 1e-6
        return row([loc, matrix], values, log_prob, loc, np.diag(matrix))
    assert abs(stats.multivariate_t(loc, matrix, df).logpdf(values[1]) - log_prob(values[1])) < 1e-4
    inflation = df / (df - 2) if df > 2 else np.inf if df > 1 else np.nan
    return row([df, loc, matrix], values, log_prob, loc if df > 1 else loc * np.nan, np.diag(matrix) * inflation)


def lkj(side, eta, cholesky):
    """The constant is that of Lewandowski, Kurowicka and Joe (2009), in symmetric beta functions."""
    e = mp.mpf(eta)
    shapes = {side - k: e + mp.mpf(side - k - 1) / 2 for k in range(1, side)}
    constant = sum(m * ((2 * e - 2 + m) * mp.log(2) + mp.log(mp.beta(b, b))) for m, b in shapes.items())
    values = [np.eye(side), correlation(side), correlation(side)]
    if not cholesky:
        return row([side, eta], values, lambda x: (e - 1) * mp.log(mp.det(mp.matrix(x.tolist()))) - constant)
    factors = [np.linalg.cholesky(x) for x in values]
    return row([side, eta], factors, lambda x: sum((side - k + 2 * e - 3) * mp.log(x[k, k]) for k in range(1, side)) - constant)


def wishart(family, side, df, moments=True):
    matrix = covariance(side)
    frozen = family(df, matrix)
    values = [np.eye(side), covariance(side), 1e5 * covariance(side), 1e-5 * covariance(side)]
    return row([df, matrix], values, frozen.logpdf, *((frozen.mean(), frozen.var()) if moments else ()))


def random_walk(scale, steps):
    matrix = scale**2 * np.minimum.outer(np.arange(1, steps + 1), np.arange(1, steps + 1))
    frozen = stats.multivariate_normal(np.zeros(steps), matrix)
    return row([scale, steps], rng.normal(size=(3, steps)), frozen.logpdf, np.zeros(steps), np.diag(matrix))


points = [[0.2, 0.3, 0.5], [1e-300, 0.25, 0.75], [0, 0.5, 0.5]]
lkj_cases = [(3, 2.5), (1, 2), (2, 10), (4, 0.3), (6, 1), (3, 1e6)]
write(
    "multivariate",
    {
        "Dirichlet": [dirichlet(a, points) for a in ([2, 3, 0.7], [1, 8, 2], [0.001] * 3, [2e3, 3e3, 5e3])],
        "MultivariateNormal": [elliptical(3), elliptical(1), elliptical(6), elliptical(4, spread=10)],
        "MultivariateStudentT": [elliptical(3, 9), elliptical(1, 1), elliptical(2, 1.5), elliptical(5, 1e9)],
        "LKJ": [lkj(*each, False) for each in lkj_cases],
        "LKJCholesky": [lkj(*each, True) for each in lkj_cases],
        "Wishart": [wishart(stats.wishart, *each) for each in [(3, 5.5), (1, 0.5), (4, 3.1), (2, 500)]],
        "InverseWishart": [wishart(stats.invwishart, *each) for each in [(3, 14), (1, 7), (4, 3.1, False), (2, 500)]],
        "GaussianRandomWalk": [random_walk(0.7, 4), random_walk(30, 1)],
    },
)
