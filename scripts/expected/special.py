"""Special functions and their first derivatives, for test/tensor/special/accuracy.test.ts.

A row is the arguments, the value, and the derivative in each argument (None where there is none).
"""

import itertools
import math

import mpmath as mp
from common import write

mp.mp.dps = 120


def around(*cuts):
    return [x for cut in cuts for x in (math.nextafter(cut, -math.inf), cut, math.nextafter(cut, math.inf))]


def both_signs(xs):
    return [*xs, *(-x for x in xs)]


def slope(f, args, i):
    step = (abs(args[i]) or 1) * mp.mpf("1e-35")
    up, down = (f(*args[:i], args[i] + h, *args[i + 1 :]) for h in (step, -step))
    return float(mp.nstr((up - down) / (2 * step), 14))


def table(f, points, digits=120):
    rows = []
    with mp.workdps(digits):
        for point in points:
            args = [mp.mpf(x) for x in (point if isinstance(point, tuple) else [point])]
            rows.append([args, f(*args), [slope(f, args, i) for i in range(len(args))]])
    return rows


def lgamma(x):
    return mp.re(mp.loggamma(x))


def lbeta(a, b):
    return lgamma(a) + lgamma(b) - lgamma(a + b)


def log_normal_cdf(x):
    return mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-x))


def normal_quantile_of_log(log_p):
    if log_p > -mp.log(2):
        return -normal_quantile_of_log(mp.log(-mp.expm1(log_p)))
    z = -mp.sqrt(-2 * log_p)
    for _ in range(15):
        z -= (log_normal_cdf(z) - log_p) * mp.ncdf(z) / mp.npdf(z)
    return z


def log_tails(log_density, at, mode, width):
    """Both log tails of a log-concave density on the line, by quadrature, which shares nothing with the code tested."""
    side = -1 if at < mode else 1
    top = log_density(at)
    edges, reach = [0], min(width, 1, 1 / (abs(mp.diff(log_density, at)) + 1e-30))
    while log_density(at + side * edges[-1]) > top - 170:
        edges.append(edges[-1] + reach)
        if log_density(at + side * edges[-1]) > log_density(at + side * edges[-2]) - 20:
            reach *= 1.5
    mass = sum(
        (end - start) / 2 * sum(w * mp.exp(log_density(at + side * (start + (end - start) * (1 + x) / 2)) - top) for x, w in NODES)
        for start, end in zip(edges, edges[1:])
    )
    outer = top + mp.log(mass)
    inner = mp.log1p(-mp.exp(outer))
    return (outer, inner) if side < 0 else (inner, outer)


NODES = mp.calculus.quadrature.GaussLegendre(mp.mp).calc_nodes(4, 300)


def gamma_tails(a, x):
    if a < 2000:
        below, above = mp.gammainc(a, 0, x, regularized=True), mp.gammainc(a, x, mp.inf, regularized=True)
        return (mp.log(below), mp.log1p(-below)) if below < above else (mp.log1p(-above), mp.log(above))
    constant = lgamma(a)
    return log_tails(lambda u: a * u - mp.exp(u) - constant, mp.log(x), mp.log(a) + 1e-20, 1 / mp.sqrt(a))


def beta_tails(a, b, logit):
    if min(a, b) < 2000 and max(a, b) < 1e5 or min(a, b) < 1:
        if logit > mp.log((a + 1) / (b + 1)):
            return beta_tails(b, a, -logit)[::-1]
        x = mp.sigmoid(logit)
        series = mp.hyp2f1(a + b, 1, a + 1, x) if x < 0.8 else None
        if series is not None:
            below = a * mp.log(x) + b * mp.log1p(-x) - mp.log(a) - lbeta(a, b) + mp.log(series)
            return below, mp.log1p(-mp.exp(below))
    constant = lbeta(a, b)
    density = lambda t: -a * mp.log1p(mp.exp(-t)) - b * mp.log1p(mp.exp(t)) - constant
    return log_tails(density, logit, mp.log(a / b) + 1e-20, mp.sqrt(1 / a + 1 / b))


def tail_table(tails, points):
    """Rows of the arguments, both log tails, and the derivatives of the lesser."""
    rows = []
    with mp.workdps(90):
        for point in points:
            args = [mp.mpf(x) for x in point]
            logs = tails(*args)
            side = int(logs[1] < logs[0])
            rows.append([args, logs, [slope(lambda *v: tails(*v)[side], args, i) for i in range(len(args))]])
    return rows


def short(x):
    return float(f"{x:.10g}")


WIDE = [1e-300, 1e-20, 1e-8, 0.01, 0.3, 0.9, 1.3, 2.5, 3.7, 7, 12.5, 30]
HUGE = [200, 1e4, 1e9, 1e15, 1e100]
GAMMA = WIDE + HUGE + around(5) + [1 - 1e-10, 1 + 1e-10, 2 - 1e-10, 2 + 1e-10, 1, 2, 1.4616321449683622, 1e300]
NEGATIVE = [-1e-200, -1e-5, -0.5, -0.999999, -1.3, -2.000001, -3.5, -5.25, -30.7, -1e6 - 0.25]
SIZES = [1e-10, 0.4, 1, 4.9, 5, 30, 1e9, 1e15]
NORMAL = [0, *both_signs([1e-20, 1e-5, 0.2, *around(0.5), 0.9, 1.7, 3.3, 5.9, 9.1, 15.3, 26.1])]
BESSEL = both_signs([1e-100, 1e-5, 0.5, 2, 5, 9, 13, *around(16), 20, 40, 700, 1e9, 1e15])
LOGS = [-1e-300, -1e-10, -0.1, *around(-math.log(2)), -3, -40, -700]

gamma_points = [(a, x) for a in (1e-12, 1e-3, 0.5, 0.999, 1, 2, 3.5, 20) for x in (1e-30, 0.01, 0.999, 1, 2, 19, 45, 1e4)]
gamma_points += [(2.5, 1e15), (0.5, 1e30), (300, 1e-200)]
gamma_points += [(a, short(a + z * a**0.5)) for a in (1000, 1e6, 1e9) for z in (-30, -3, -0.1, 0, 0.1, 3, 30)]
beta_pairs = [(1e-10, 1e-10), (1e-9, 3), (1e-3, 0.5), (0.02, 0.9), (0.5, 0.5), (0.3, 2), (1, 1), (1, 3), (2, 5), (40, 7.5)]
beta_points = [(a, b, t) for a, b in beta_pairs for t in (-200, -9, -1.2, 0.1, 2.5, 40)]
beta_points += [(0.5, 1e9, t) for t in (-40, -22, -20, -17)] + [(1e-6, 1e6, t) for t in (-30, -14, -12)]
beta_points += [
    (a, b, short(math.log(a / b) + z * (1 / a + 1 / b) ** 0.5))
    for a, b in [(3, 1e9), (300, 500), (1e6, 1e4), (1e9, 3e9)]
    for z in (-10, -1, 0.01, 2, 10)
]

write("special", {
    "functions": {
        "sigmoid": table(mp.sigmoid, [0, *both_signs(WIDE[2:] + [700])], 400),
        "softplus": table(lambda x: mp.log1p(mp.exp(x)), [0, *both_signs(WIDE[2:] + [700])]),
        "logSigmoid": table(lambda x: -mp.log1p(mp.exp(-x)), [0, *both_signs(WIDE[2:] + [700])]),
        "logit": table(lambda p: mp.log(p / (1 - p)), [1e-300, 0.01, 0.3, 0.4999999, 0.5, 0.500001, 0.75, 1 - 1e-12]),
        "tanh": table(mp.tanh, [0, *both_signs(WIDE)]),
        "log1mexp": table(lambda x: mp.log1p(-mp.exp(x)), LOGS, 400),
        "logAddExp": table(lambda a, b: mp.log(mp.exp(a) + mp.exp(b)), [(0, 0), (1, 2), (0, -50), (-800, -801), (900, 880)]),
        "logSubExp": table(lambda a, b: mp.log(mp.exp(a) - mp.exp(b)), [(2, 1), (0, -50), (-800, -801), (1e-9, 0)]),
        "lgamma": table(lgamma, GAMMA + NEGATIVE),
        "digamma": table(mp.digamma, GAMMA[1:] + NEGATIVE[1:]),
        "stirlingError": table(lambda x: lgamma(x) - (x - 0.5) * mp.log(x) + x - mp.log(2 * mp.pi) / 2, GAMMA[:-1], 400),
        "log1pmx": table(lambda x: mp.log1p(x) - x, [*WIDE[1:], *HUGE, *around(-0.5, 1), -1e-9, -0.2, -0.9, -1 + 1e-12]),
        "logRising": table(
            lambda x, n: lgamma(x + n) - lgamma(x),
            [*itertools.product(SIZES, [0, 0.5, 3, 1000, 1e12]), (10, -3), (10, -7.5), (1e9, -2), (1e-300, 1e9)],
        ),
        "lbeta": table(lbeta, itertools.combinations_with_replacement(SIZES, 2)),
        "logChoose": table(
            lambda n, k: lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1),
            [(0, 0), (5, 0), (5, 2), (5, 5), (7.5, 2.25), (60, 30), (1e9, 1), (1e9, 1e9 - 3), (1e9, 4e8), (1e15, 1e6)],
        ),
        "deviance": table(
            lambda x, mean: x * mp.log(x / mean) + mean - x,
            [(x, x * r) for x in (1e-5, 3, 1e15) for r in (1e-200, 0.1, 0.499, 0.501, 1 - 1e-9, 1.2, 1.999, 2.001, 1e20)],
        ),
        "erf": table(mp.erf, NORMAL, 400),
        "erfc": table(mp.erfc, NORMAL, 400),
        "erfcx": table(lambda x: mp.erfc(x) * mp.exp(x * x), NORMAL + HUGE[:-1] + [1.001e9, 1e30], 200),
        "normalCdf": table(mp.ncdf, NORMAL + [-37.3], 400),
        "logNormalCdf": table(log_normal_cdf, NORMAL + [37.3, -40, *(-x for x in HUGE), -1.5e9, -1e17], 400),
        "normalQuantile": table(
            lambda p: normal_quantile_of_log(mp.log(p)),
            [1e-300, 1e-40, 1e-9, 0.01, 0.1, *around(0.25, 0.75), 0.4, 0.5 - 1e-15, 0.5 + 1e-9, 0.9, 1 - 1e-15],
        ),
        "logBesselI0Scaled": table(lambda x: mp.log(mp.besseli(0, x)) - abs(x), BESSEL),
        "besselI1OverI0": table(lambda x: mp.besseli(1, x) / mp.besseli(0, x), BESSEL),
    },
    "curvatures": {
        "lgamma": table(mp.digamma, GAMMA[1:] + NEGATIVE[1:]),
        "logNormalCdf": table(lambda x: mp.npdf(x) / mp.ncdf(x), NORMAL + [-40, -1e4, -1e9, -1e15]),
    },
    "normalQuantileOfLog": table(normal_quantile_of_log, [-0.8, -1.38, -1.39, -5, -700, -1e4, -1e8, -4e19, -6e19, -1e30]),
    "gammaTails": tail_table(gamma_tails, gamma_points),
    "betaTails": tail_table(beta_tails, beta_points),
})
