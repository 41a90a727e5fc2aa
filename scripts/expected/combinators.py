"""Tables for mixtures and transformed distributions. test/distributions/combinators/tables.test.ts builds the same."""

import mpmath as mp
from scipy import stats

from common import case, family, write


def normals(of):
    return lambda x, w, a, b, s: w * of(x, a, s) + (1 - w) * of(x, b, 1)


def above(x, loc, scale):
    return mp.ncdf(-x, -loc, scale)


def poisson(k, rate):
    return mp.exp(-rate) * rate**k / mp.factorial(k) if k >= 0 else mp.mpf(0)


def poisson_above(k, rate):
    return mp.gammainc(k + 1, 0, rate, regularized=True) if k >= 0 else mp.mpf(1)


def exponential_or_uniform(x, w, rate, high):
    return mp.log((w * rate * mp.exp(-rate * x) if x >= 0 else 0) + ((1 - w) / (high + 1) if -1 <= x <= high else 0))


def affine_exponential(x, loc, scale):
    z = (x - loc) / scale
    return -z - mp.log(abs(scale)) if z >= 0 else -mp.inf


def exponential_tail(z, upper):
    return mp.exp(-max(z, 0)) if upper else -mp.expm1(-max(z, 0))


def transformed_normal(inverse, slope, cases, **rest):
    """A Normal(loc, scale) under an increasing map, given that map's inverse and the inverse's slope."""
    return family(
        log_prob=lambda y, loc, scale: mp.log(mp.npdf(inverse(y), loc, scale) * slope(y)),
        cdf=lambda y, loc, scale: mp.ncdf(inverse(y), loc, scale),
        survival=lambda y, loc, scale: above(inverse(y), loc, scale),
        cases=cases,
        **rest,
    )


write(
    "combinators",
    {
        "normals": family(
            log_prob=lambda *args: mp.log(normals(mp.npdf)(*args)),
            cdf=normals(mp.ncdf),
            survival=normals(above),
            mean=lambda w, a, b, s: w * a + (1 - w) * b,
            variance=lambda w, a, b, s: w * s**2 + 1 - w + w * (1 - w) * (a - b) ** 2,
            cases=[case([0.3, -2, 1, 0.5], [-60, -2, 0.1, 9, 80]), case([0.999, 0, 3, 2], [-5, 1, 30])],
        ),
        "exponential or uniform": family(
            log_prob=exponential_or_uniform,
            cdf=lambda x, w, rate, high: w * exponential_tail(rate * x, False) + (1 - w) * min(max(x + 1, 0) / (high + 1), 1),
            survival=lambda x, w, rate, high: w * exponential_tail(rate * x, True) + (1 - w) * min(max(high - x, 0) / (high + 1), 1),
            cases=[case([0.4, 2, 3], [-2, -0.5, 1, 5, 400])],
        ),
        "poissons": family(
            log_prob=lambda k, w, a, b: mp.log(w * poisson(k, a) + (1 - w) * poisson(k, b)),
            survival=lambda k, w, a, b: w * poisson_above(k, a) + (1 - w) * poisson_above(k, b),
            mean=lambda w, a, b: w * a + (1 - w) * b,
            discrete=True,
            cases=[case([0.25, 1.5, 12], [-1, 0, 3, 14, 300])],
        ),
        "zero-inflated Poisson": family(
            log_prob=lambda k, gate, rate: mp.log((gate if k == 0 else 0) + (1 - gate) * poisson(k, rate)),
            survival=lambda k, gate, rate: (1 - gate) * poisson_above(k, rate) if k >= 0 else mp.mpf(1),
            mean=lambda gate, rate: (1 - gate) * rate,
            variance=lambda gate, rate: (1 - gate) * rate * (1 + gate * rate),
            discrete=True,
            cases=[case([0.3, 4], [-1, 0, 1, 6, 200]), case([1e-12, 40], [0, 1, 45])],
        ),
        "affine": family(
            log_prob=affine_exponential,
            cdf=lambda x, loc, scale: exponential_tail((x - loc) / scale, scale < 0),
            survival=lambda x, loc, scale: exponential_tail((x - loc) / scale, scale > 0),
            mean=lambda loc, scale: loc + scale,
            variance=lambda loc, scale: scale**2,
            cases=[case([1, 2], [0, 1.5, 900]), case([3, -0.5], [-200, 2, 4])],
        ),
        "power": family(
            log_prob=lambda y, p: -(y ** (1 / p)) + (1 / p - 1) * mp.log(y) - mp.log(abs(p)),
            cdf=lambda y, p: exponential_tail(y ** (1 / p), p < 0),
            survival=lambda y, p: exponential_tail(y ** (1 / p), p > 0),
            scipy=lambda p: stats.weibull_min(1 / p) if p > 0 else stats.invweibull(-1 / p),
            cases=[case([0.5], [1e-30, 0.7, 20]), case([-2], [1e-4, 1, 1e30])],
        ),
        "exp": transformed_normal(
            mp.log,
            lambda y: 1 / y,
            [case([0.5, 2], [1e-100, 0.3, 1e50])],
            scipy=lambda loc, scale: stats.lognorm(scale, scale=float(mp.exp(loc))),
        ),
        "sigmoid": transformed_normal(
            lambda y: mp.log(y / (1 - y)), lambda y: 1 / (y * (1 - y)), [case([0.5, 2], [1e-100, 0.3, 0.999999])]
        ),
        "softplus": transformed_normal(
            lambda y: mp.log(mp.expm1(y)), lambda y: -1 / mp.expm1(-y), [case([0.5, 2], [1e-100, 0.3, 1000])]
        ),
        "sinh": transformed_normal(mp.asinh, lambda y: 1 / mp.sqrt(1 + y**2), [case([0.5, 2], [-30, 0.3, 1e6])]),
    },
)
