"""Expected values for the continuous families, and for truncations of them."""

from types import SimpleNamespace

import mpmath as mp
from common import case, family, write
from scipy import special, stats

inf, nan, pi = mp.inf, mp.nan, mp.pi


def xlogy(x, y):
    return 0 if x == 0 else x * mp.log(y)


def within(low, high, log_prob):
    return lambda x, *args: log_prob(x, *args) if low <= x <= high else -inf


def normal_cdf(z):
    return mp.erfc(-z / mp.sqrt(2)) / 2


def normal_log_prob(z):
    return -(z**2) / 2 - mp.log(2 * pi) / 2


def t_log_prob(z, df):
    return mp.loggamma((df + 1) / 2) - mp.loggamma(df / 2) - mp.log(df * pi) / 2 - (df + 1) / 2 * mp.log1p(z**2 / df)


def t_cdf(z, df):
    if df > 1e6:
        return 0.5 + z * mp.exp(t_log_prob(0, df)) * mp.hyp2f1(0.5, (df + 1) / 2, 1.5, -(z**2) / df)
    tail = mp.betainc(df / 2, 0.5, 0, df / (df + z**2), regularized=True) / 2
    return tail if z < 0 else 1 - tail


def integral(log_f, start, end):
    """For an integrand that falls away from `start` at any scale."""
    with mp.workdps(25):
        top = log_f(start)
        points = [start] + [start + (end - start) * mp.mpf(2) ** -k for k in range(22, -1, -1)]
        return mp.quad(lambda t: mp.exp(log_f(t) - top), points, method="gauss-legendre") * mp.exp(top)


def skew_log_prob(z, skew):
    return mp.log(2 * normal_cdf(skew * z)) + normal_log_prob(z)


def skew_cdf(z, skew):
    def log_f(t):
        return skew_log_prob(t, skew)

    return -integral(log_f, min(z, 0), min(z, 0) - 15) + (integral(log_f, mp.mpf(0), z) if z > 0 else 0)


def von_mises_log_prob(x, loc, k):
    return k * mp.cos(x - loc) - mp.log(2 * pi * mp.besseli(0, k))


def von_mises_survival(angle, k):
    peak = von_mises_log_prob(0, 0, k)
    tail = integral(lambda t: peak - 2 * k * mp.sin(t / 2) ** 2, abs(angle), pi) if abs(angle) < pi else 0
    return tail if angle > 0 else 1 - tail


def location_scale(log_prob, cdf, mean, variance, scipy, cases, survival=None):
    survival = survival or (lambda z: cdf(-z))
    return family(
        log_prob=lambda x, loc, scale: log_prob((x - loc) / scale) - mp.log(scale),
        cdf=lambda x, loc, scale: cdf((x - loc) / scale),
        survival=lambda x, loc, scale: survival((x - loc) / scale),
        mean=lambda loc, scale: loc + scale * mean,
        variance=lambda loc, scale: scale**2 * variance,
        scipy=scipy,
        cases=cases,
    )


def gamma_log_prob(x, a, rate):
    return a * mp.log(rate) - mp.loggamma(a) + xlogy(a - 1, x) - rate * x if x >= 0 else -inf


def gamma_p(a, x):
    return mp.gammainc(a, 0, max(x, 0), regularized=True)


def gamma_q(a, x):
    return mp.gammainc(a, max(x, 0), inf, regularized=True)


def beta(to_shapes, cases):
    def log_prob(x, *args):
        a, b = to_shapes(*args)
        return xlogy(a - 1, x) + xlogy(b - 1, 1 - x) - mp.loggamma(a) - mp.loggamma(b) + mp.loggamma(a + b)

    def with_shapes(f):
        return lambda *args: f(*to_shapes(*args))

    return family(
        log_prob=within(0, 1, log_prob),
        cdf=lambda x, *args: mp.betainc(*to_shapes(*args), 0, x, regularized=True),
        survival=lambda x, *args: mp.betainc(*reversed(to_shapes(*args)), 0, 1 - x, regularized=True),
        mean=with_shapes(lambda a, b: a / (a + b)),
        variance=with_shapes(lambda a, b: a * b / (a + b) ** 2 / (a + b + 1)),
        scipy=with_shapes(stats.beta),
        cases=cases,
    )


def half_t_mean(df):
    return 2 * mp.sqrt(df / pi) * mp.gamma((df + 1) / 2) / mp.gamma(df / 2) / (df - 1) if df > 1 else inf


def kumaraswamy_moment(n, a, b):
    return b * mp.beta(1 + n / a, b)


def truncated(log_prob, cdf, survival, cases, discrete=False, scipy=None):
    """The last two parameters are the bounds. The moments are integrals or sums of the density."""

    def mass(low, high, args):
        low = mp.ceil(low) - 1 if discrete and mp.isfinite(low) else low
        if low > -inf and survival(low, *args) < 0.5:
            return survival(low, *args) - (survival(high, *args) if high < inf else 0)
        return (cdf(high, *args) if high < inf else 1) - (cdf(low, *args) if low > -inf else 0)

    def density(x, *all_args):
        *args, low, high = all_args
        return log_prob(x, *args) - mp.log(mass(low, high, args)) if low <= x <= high else -inf

    def below(x, *all_args):
        *args, low, high = all_args
        return mass(low, min(x, high), args) / mass(low, high, args) if x >= low else 0

    def above(x, *all_args):
        *args, low, high = all_args
        return mass(max(x + discrete, low), high, args) / mass(low, high, args) if x < high else 0

    def expectation(f, *all_args):
        *args, low, high = all_args
        total = mass(low, high, args)
        with mp.workdps(30):

            def term(x):
                return f(x) * (mp.exp(log_prob(x, *args)) / total)

            if discrete:
                return mp.fsum(term(mp.mpf(k)) for k in range(int(mp.ceil(max(low, 0))), int(min(high, 1000)) + 1))
            inner = [p for p in (low + 0.25, low + 1, high - 1, high - 0.25, 0) if low < p < high]
            return mp.quad(term, sorted([low, *inner, high]))

    def mean(*args):
        return expectation(lambda x: x, *args)

    def variance(*args):
        center = mean(*args)
        return expectation(lambda x: (x - center) ** 2, *args)

    return family(density, cases, below, above, mean, variance, scipy, discrete, whole=(1, 2) if discrete else ())


wide = [-1e3, -40, -3, 0, 1e-9, 0.7, 9, 37, 1e3]
shifted = case([-3, 0.02], [-3.5, -3, -2.99])
near_zero = [-1, 0, 1e-200, 1e-9, 0.0009, 0.001, 0.0014, 0.0015, 0.003, 0.7, 9]


def ex_gaussian_term(z, k):
    return mp.exp(k**2 / 2 - k * z) * normal_cdf(z - k)


def inverse_chi2(to_scale, cases):
    def over(f):
        return lambda x, *args: f(x, args[0] / 2, to_scale(*args))

    def mean(df, *rest):
        return to_scale(df, *rest) / (df / 2 - 1) if df > 2 else inf

    return family(
        log_prob=over(lambda x, a, b: gamma_log_prob(1 / x, a, b) - 2 * mp.log(x) if x > 0 else -inf),
        cdf=over(lambda x, a, b: gamma_q(a, b / x) if x > 0 else 0),
        survival=over(lambda x, a, b: gamma_p(a, b / x) if x > 0 else 1),
        mean=mean,
        variance=lambda df, *rest: mean(df, *rest) ** 2 / (df / 2 - 2) if df > 4 else inf,
        scipy=lambda *args: stats.invgamma(args[0] / 2, scale=to_scale(*args)),
        cases=cases,
    )


def power_moments(moment):
    """For a scale and a concentration k, where the nth moment exists below k."""
    return {
        "mean": lambda s, k: s * moment(1, k) if k > 1 else inf,
        "variance": lambda s, k: s**2 * (moment(2, k) - moment(1, k) ** 2) if k > 2 else inf,
    }


continuous = {
    "ExpModNormal": family(
        log_prob=lambda x, m, s, r: mp.log(r * ex_gaussian_term((x - m) / s, r * s)),
        cdf=lambda x, m, s, r: normal_cdf((x - m) / s) - ex_gaussian_term((x - m) / s, r * s),
        survival=lambda x, m, s, r: normal_cdf((m - x) / s) + ex_gaussian_term((x - m) / s, r * s),
        mean=lambda m, s, r: m + 1 / r,
        variance=lambda m, s, r: s**2 + r**-2,
        scipy=lambda m, s, r: stats.exponnorm(1 / (r * s), m, s),
        cases=[
            case([0.5, 1, 2], [-40, -3, 0, 2.5, 9, 1e3]),
            case([0, 2, 500], [-9, 0.3, 12]),
            case([1, 0.1, 0.1], [0, 1, 30]),
        ],
    ),
    "AsymmetricLaplaceQuantile": family(
        log_prob=lambda x, m, s, q: mp.log(q * (1 - q) / s) - (x - m) / s * (q - (x < m)),
        cdf=lambda x, m, s, q: q * mp.exp((1 - q) * (x - m) / s) if x < m else 1 - (1 - q) * mp.exp(q * (m - x) / s),
        mean=lambda m, s, q: m + s * (1 - 2 * q) / (q * (1 - q)),
        variance=lambda m, s, q: s**2 * (1 - 2 * q + 2 * q**2) / (q * (1 - q)) ** 2,
        scipy=lambda m, s, q: stats.laplace_asymmetric((q / (1 - q)) ** 0.5, m, s / (q * (1 - q)) ** 0.5),
        cases=[case([0, 1, 0.3], wide), case([-3, 0.02, 0.99], shifted["values"])],
    ),
    "InverseChi2": inverse_chi2(lambda df: 0.5, [case([5], [-1, 0, 1e-3, 0.3, 1e9]), case([1.5], [0.1, 7])]),
    "ScaledInverseChi2": inverse_chi2(
        lambda df, s: df * s**2 / 2, [case([7, 2], [-1, 0, 0.03, 4, 1e9]), case([3, 0.1], [0.01, 1])]
    ),
    "Frechet": family(
        log_prob=lambda x, s, k: mp.log(k / s) - (k + 1) * mp.log(x / s) - (x / s) ** -k if x > 0 else -inf,
        cdf=lambda x, s, k: mp.exp(-((x / s) ** -k)) if x > 0 else 0,
        **power_moments(lambda n, k: mp.gamma(1 - n / k)),
        scipy=lambda s, k: stats.invweibull(k, 0, s) if k > 2 else None,
        cases=[case([2, 3], [-1, 0, 0.1, 1.5, 9, 1e50]), case([0.5, 1.5], [0.2, 30]), case([1, 0.4], [1e-3, 1e4])],
    ),
    "LogLogistic": family(
        log_prob=within(0, inf, lambda x, s, k: mp.log(k / s) + xlogy(k - 1, x / s) - 2 * mp.log1p((x / s) ** k)),
        cdf=lambda x, s, k: 1 / (1 + (x / s) ** -k) if x > 0 else 0,
        **power_moments(lambda n, k: mp.beta(1 + n / k, 1 - n / k)),
        scipy=lambda s, k: stats.fisk(k, 0, s),
        cases=[case([2, 3], [-1, 0, 1e-50, 1.5, 9, 1e50]), case([0.5, 1.5], [0.2, 30]), case([3, 1], [0, 1e4])],
    ),
    "ParetoType2": family(
        log_prob=lambda x, m, s, a: mp.log(a / s) - (a + 1) * mp.log1p((x - m) / s) if x >= m else -inf,
        survival=lambda x, m, s, a: (1 + max(x - m, 0) / s) ** -a,
        mean=lambda m, s, a: m + s / (a - 1) if a > 1 else inf,
        variance=lambda m, s, a: s**2 * a / (a - 1) ** 2 / (a - 2) if a > 2 else inf,
        scipy=lambda m, s, a: stats.lomax(a, m, s),
        cases=[case([-1, 2, 3], [-2, -1, 0.5, 1e50]), case([0, 0.5, 1.5], [1e-30, 30]), case([3, 1, 0.5], [4, 1e4])],
    ),
    "Rayleigh": family(
        log_prob=within(0, inf, lambda x, s: mp.log(x / s**2) - (x / s) ** 2 / 2),
        cdf=lambda x, s: -mp.expm1(-((max(x, 0) / s) ** 2) / 2),
        survival=lambda x, s: mp.exp(-((max(x, 0) / s) ** 2) / 2),
        mean=lambda s: s * mp.sqrt(pi / 2),
        variance=lambda s: s**2 * (4 - pi) / 2,
        scipy=lambda s: stats.rayleigh(0, s),
        cases=[case([2], [-1, 0, 1e-100, 0.7, 9, 1e3])],
    ),
    "Normal": location_scale(
        normal_log_prob, normal_cdf, 0, 1, stats.norm, [case([0, 1], wide), shifted, case([0, 1e200], [3e200])]
    ),
    "Cauchy": location_scale(
        lambda z: -mp.log(pi * (1 + z**2)),
        lambda z: 0.5 + mp.atan(z) / pi,
        nan,
        nan,
        stats.cauchy,
        [case([0, 1], [-1e200, *wide, 1, 0.9e100, 1.1e100, 1e200]), shifted],
    ),
    "Laplace": location_scale(
        lambda z: -abs(z) - mp.log(2),
        lambda z: mp.exp(z) / 2 if z < 0 else 1 - mp.exp(-z) / 2,
        0,
        2,
        stats.laplace,
        [case([0, 1], wide), shifted],
    ),
    "Logistic": location_scale(
        lambda z: -z - 2 * mp.log1p(mp.exp(-z)),
        lambda z: 1 / (1 + mp.exp(-z)),
        0,
        pi**2 / 3,
        stats.logistic,
        [case([0, 1], wide), shifted],
    ),
    "Gumbel": location_scale(
        lambda z: -z - mp.exp(-z),
        lambda z: mp.exp(-mp.exp(-z)),
        mp.euler,
        pi**2 / 6,
        stats.gumbel_r,
        [case([0, 1], [-40, -3, 0, 0.7, 9, 39, 41, 1e3]), shifted],
        survival=lambda z: -mp.expm1(-mp.exp(-z)),
    ),
    "StudentT": family(
        log_prob=lambda x, df, loc, scale: t_log_prob((x - loc) / scale, df) - mp.log(scale),
        cdf=lambda x, df, loc, scale: t_cdf((x - loc) / scale, df),
        survival=lambda x, df, loc, scale: t_cdf((loc - x) / scale, df),
        mean=lambda df, loc, scale: loc if df > 1 else nan,
        variance=lambda df, loc, scale: scale**2 * df / (df - 2) if df > 2 else inf if df > 1 else nan,
        scipy=stats.t,
        cases=[
            case([4, 0, 1], [-1e200, *wide, 0.0012, 0.0013, 1.9e100, 2.1e100]),
            case([1.5, -3, 0.02], shifted["values"]),
            case([0.7, 1, 2], [-1e150, 0, 5]),
            case([1e8, 0, 1], [-12, -1, 0, 0.01, 3]),
            case([0.001, 0, 1], [-1e10, 0.5], fit=False),
        ],
    ),
    "SkewNormal": family(
        log_prob=lambda x, loc, scale, skew: skew_log_prob((x - loc) / scale, skew) - mp.log(scale),
        cdf=lambda x, loc, scale, skew: skew_cdf((x - loc) / scale, skew),
        survival=lambda x, loc, scale, skew: skew_cdf((loc - x) / scale, -skew),
        mean=lambda loc, scale, skew: loc + scale * skew * mp.sqrt(2 / pi / (1 + skew**2)),
        variance=lambda loc, scale, skew: scale**2 * (1 - 2 / pi * skew**2 / (1 + skew**2)),
        scipy=lambda loc, scale, skew: stats.skewnorm(skew, loc, scale),
        cases=[
            case([0, 1, 3], [-20, -1, 0, 0.3, 2, 40]),
            case([1, 2, -0.5], [-9, 0.5, 1.5, 12]),
            case([0, 1, 0], [-2, 1]),
            case([0, 1, 200], [-0.05, 0.001, 0.5]),
        ],
    ),
    "HalfNormal": family(
        log_prob=within(0, inf, lambda x, scale: normal_log_prob(x / scale) + mp.log(2 / scale)),
        cdf=lambda x, scale: mp.erf(max(x, 0) / scale / mp.sqrt(2)),
        survival=lambda x, scale: mp.erfc(max(x, 0) / scale / mp.sqrt(2)),
        mean=lambda scale: scale * mp.sqrt(2 / pi),
        variance=lambda scale: scale**2 * (1 - 2 / pi),
        scipy=lambda scale: stats.halfnorm(0, scale),
        cases=[case([1], [*near_zero, 1e3]), case([25], [3, 100])],
    ),
    "HalfCauchy": family(
        log_prob=within(0, inf, lambda x, scale: mp.log(2 / pi / scale / (1 + (x / scale) ** 2))),
        cdf=lambda x, scale: mp.atan(max(x, 0) / scale) * 2 / pi,
        mean=lambda scale: inf,
        variance=lambda scale: inf,
        scipy=lambda scale: stats.halfcauchy(0, scale),
        cases=[case([1], [*near_zero, 1e200]), case([5], [3, 100])],
    ),
    "HalfStudentT": family(
        log_prob=within(0, inf, lambda x, df, scale: t_log_prob(x / scale, df) + mp.log(2 / scale)),
        cdf=lambda x, df, scale: (
            2 * max(x, 0) / scale * mp.exp(t_log_prob(0, df)) if x < 1e-100 else 2 * t_cdf(x / scale, df) - 1
        ),
        survival=lambda x, df, scale: 2 * t_cdf(-max(x, 0) / scale, df),
        mean=lambda df, scale: scale * half_t_mean(df),
        variance=lambda df, scale: scale**2 * (df / (df - 2) - half_t_mean(df) ** 2) if df > 2 else inf,
        cases=[case([3, 1], [*near_zero, 1e200]), case([1.5, 5], [3]), case([0.8, 5], [3]), case([1e8, 2], [0.1, 7])],
    ),
    "LogNormal": family(
        log_prob=lambda x, loc, scale: normal_log_prob((mp.log(x) - loc) / scale) - mp.log(scale * x) if x > 0 else -inf,
        cdf=lambda x, loc, scale: normal_cdf((mp.log(x) - loc) / scale) if x > 0 else 0,
        survival=lambda x, loc, scale: normal_cdf((loc - mp.log(x)) / scale) if x > 0 else 1,
        mean=lambda loc, scale: mp.exp(loc + scale**2 / 2),
        variance=lambda loc, scale: mp.expm1(scale**2) * mp.exp(2 * loc + scale**2),
        scipy=lambda loc, scale: stats.lognorm(scale, 0, float(mp.exp(loc))),
        cases=[
            case([0.5, 1.2], [-1, 0, 1e-200, 0.1, 1, 30, 1e200]),
            case([-2, 1e-3], [0.135]),
            case([0, 1000], [2], fit=False),
        ],
    ),
    "Uniform": family(
        log_prob=lambda x, low, high: -mp.log(high - low) if low <= x <= high else -inf,
        cdf=lambda x, low, high: min(max((x - low) / (high - low), 0), 1),
        mean=lambda low, high: (low + high) / 2,
        variance=lambda low, high: (high - low) ** 2 / 12,
        scipy=lambda low, high: stats.uniform(low, high - low),
        cases=[case([0, 1], [-0.1, 0, 1e-200, 0.3, 1, 1.1]), case([-7, 0], [-6, -1e-30])],
    ),
    "LogUniform": family(
        log_prob=lambda x, low, high: -mp.log(x * mp.log(high / low)) if low <= x <= high else -inf,
        cdf=lambda x, low, high: min(max(mp.log(x / low) / mp.log(high / low), 0), 1),
        mean=lambda low, high: (high - low) / mp.log(high / low),
        variance=lambda low, high: (high**2 - low**2) / 2 / mp.log(high / low) - ((high - low) / mp.log(high / low)) ** 2,
        scipy=stats.loguniform,
        cases=[
            case([0.1, 20], [0.05, 0.1, 0.1000000001, 3, 19.99999999, 20, 21]),
            case([1e-200, 1e150], [1e-100, 7], fit=False),
            case([3, 3.5], [3.2]),
        ],
    ),
    "Exponential": family(
        log_prob=within(0, inf, lambda x, rate: mp.log(rate) - rate * x),
        survival=lambda x, rate: mp.exp(-rate * max(x, 0)),
        mean=lambda rate: 1 / rate,
        variance=lambda rate: 1 / rate**2,
        scipy=lambda rate: stats.expon(0, 1 / rate),
        cases=[case([2], [-1, 0, 1e-200, 2e-18, 3e-18, 0.3, 20, 1e200]), case([1e-8], [5, 1e9])],
    ),
    "Gamma": family(
        log_prob=gamma_log_prob,
        cdf=lambda x, a, rate: gamma_p(a, x * rate),
        survival=lambda x, a, rate: gamma_q(a, x * rate),
        mean=lambda a, rate: a / rate,
        variance=lambda a, rate: a / rate**2,
        scipy=lambda a, rate: stats.gamma(a, 0, 1 / rate),
        cases=[
            case([2.5, 3], [-1, 0, 1e-200, 0.01, 0.8, 10, 1e3]),
            case([1, 4], [0, 0.5]),
            case([0.3, 0.1], [0, 1e-20, 2]),
            case([0.001, 0.001], [1e-250, 1, 5e3], fit=False),
            case([0.001, 1e-30], [1], fit=False),
            case([700, 2], [200, 351, 500]),
            case([1e8, 3e7], [1, 3.333, 3.3333333, 3.334], tails=False),
        ],
    ),
    "Chi2": family(
        log_prob=lambda x, df: gamma_log_prob(x, df / 2, 0.5),
        cdf=lambda x, df: gamma_p(df / 2, x / 2),
        survival=lambda x, df: gamma_q(df / 2, x / 2),
        mean=lambda df: df,
        variance=lambda df: 2 * df,
        scipy=stats.chi2,
        cases=[case([5], [0, 0.1, 4, 2000]), case([2], [0, 1]), case([1e8], [1.0001e8], tails=False)],
    ),
    "InverseGamma": family(
        log_prob=lambda x, a, rate: gamma_log_prob(1 / x, a, rate) - 2 * mp.log(x) if x > 0 else -inf,
        cdf=lambda x, a, rate: gamma_q(a, rate / x) if x > 0 else 0,
        survival=lambda x, a, rate: gamma_p(a, rate / x) if x > 0 else 1,
        mean=lambda a, rate: rate / (a - 1) if a > 1 else inf,
        variance=lambda a, rate: rate**2 / (a - 1) ** 2 / (a - 2) if a > 2 else inf,
        scipy=lambda a, rate: stats.invgamma(a, 0, rate),
        cases=[
            case([3.5, 2], [-1, 0, 1e-3, 0.5, 10, 1e200]),
            case([1.5, 0.1], [0.2]),
            case([0.001, 0.001], [0.01, 1e100], fit=False),
            case([1e8, 3e7], [0.29999, 0.3001], tails=False),
        ],
    ),
    "Beta": beta(
        lambda a, b: (a, b),
        [
            case([2.5, 4], [0, 1e-200, 0.01, 0.4, 1 - 1e-12, 1]),
            case([1, 8], [0, 0.2, 1]),
            case([8, 1], [0, 1]),
            case([1, 1], [0, 0.3, 1]),
            case([0.5, 0.5], [0, 1e-9, 0.5, 1]),
            case([0.001, 0.001], [1e-250, 0.5], fit=False),
            case([1e8, 3e8], [0.1, 0.24999, 0.25, 0.2501], tails=False),
            case([1, 1e8], [0, 1e-9, 3e-7], tails=False),
        ],
    ),
    "BetaProportion": beta(
        lambda mean, total: (mean * total, (1 - mean) * total),
        [case([0.3, 7], [1e-9, 0.25, 0.99]), case([0.5, 2], [0, 1]), case([0.7, 1e8], [0.69999, 0.7001], tails=False)],
    ),
    "Kumaraswamy": family(
        log_prob=within(0, 1, lambda x, a, b: mp.log(a * b) + xlogy(a - 1, x) + xlogy(b - 1, 1 - x**a)),
        cdf=lambda x, a, b: -mp.expm1(b * mp.log1p(-(x**a))),
        survival=lambda x, a, b: (1 - x**a) ** b,
        mean=lambda a, b: kumaraswamy_moment(1, a, b),
        variance=lambda a, b: kumaraswamy_moment(2, a, b) - kumaraswamy_moment(1, a, b) ** 2,
        cases=[
            case([2.5, 4], [0, 1e-200, 0.01, 0.4, 1 - 1e-12, 1]),
            case([1, 8], [0, 0.2]),
            case([8, 1], [0.9, 1]),
            case([0.001, 0.002], [1e-250, 0.5], fit=False),
            case([2, 1e8], [1e-4, 0.01]),
        ],
    ),
    "Weibull": family(
        log_prob=within(0, inf, lambda x, scale, k: mp.log(k / scale) + xlogy(k - 1, x / scale) - (x / scale) ** k),
        cdf=lambda x, scale, k: -mp.expm1(-((max(x, 0) / scale) ** k)),
        survival=lambda x, scale, k: mp.exp(-((max(x, 0) / scale) ** k)),
        mean=lambda scale, k: scale * mp.gamma(1 + 1 / k),
        variance=lambda scale, k: scale**2 * (mp.gamma(1 + 2 / k) - mp.gamma(1 + 1 / k) ** 2),
        scipy=lambda scale, k: stats.weibull_min(k, 0, scale),
        cases=[
            case([2, 1.7], [-1, 0, 1e-200, 0.1, 2, 30, 1e4]),
            case([3, 1], [0, 1]),
            case([0.5, 0.4], [0, 1e-9, 40]),
            case([1, 0.001], [1e-100, 3], fit=False),
            case([5, 200], [4, 5.01]),
        ],
    ),
    "Pareto": family(
        log_prob=lambda x, scale, a: mp.log(a) + a * mp.log(scale) - (a + 1) * mp.log(x) if x >= scale else -inf,
        survival=lambda x, scale, a: (scale / max(x, scale)) ** a,
        mean=lambda scale, a: a * scale / (a - 1) if a > 1 else inf,
        variance=lambda scale, a: scale**2 * a / (a - 1) ** 2 / (a - 2) if a > 2 else inf,
        scipy=lambda scale, a: stats.pareto(a, 0, scale),
        cases=[
            case([2, 3], [1, 2, 2.000000001, 3, 50, 1e200]),
            case([0.1, 1.5], [0.3]),
            case([1, 0.001], [1e100], fit=False),
        ],
    ),
    "VonMises": family(
        log_prob=von_mises_log_prob,
        cdf=lambda x, loc, k: von_mises_survival(loc - x, k),
        survival=lambda x, loc, k: von_mises_survival(x - loc, k),
        mean=lambda loc, k: loc,
        variance=lambda loc, k: 1 - mp.besseli(1, k) / mp.besseli(0, k),
        scipy=lambda loc, k: SimpleNamespace(
            logpdf=stats.vonmises(k, loc).logpdf,
            cdf=stats.vonmises(k, loc).cdf,
            mean=lambda: loc,
            var=lambda: 1 - special.i1e(k) / special.i0e(k),
        ),
        cases=[
            case([0, 2], [-3.14, -1, 0, 0.4, 3]),
            case([3, 0.01], [0, 3.5, 6]),
            case([-1, 25], [-4, -1.1, 1.5]),
            case([1, 1e4], [0.9, 1.01]),
            case([1, 1e8], [0.999, 1.0001]),
        ],
    ),
}

truncations = {
    "Normal": truncated(
        lambda x, loc, scale: normal_log_prob((x - loc) / scale) - mp.log(scale),
        lambda x, loc, scale: normal_cdf((x - loc) / scale),
        lambda x, loc, scale: normal_cdf((loc - x) / scale),
        scipy=lambda loc, scale, low, high: stats.truncnorm((low - loc) / scale, (high - loc) / scale, loc, scale),
        cases=[
            case([1, 2, -1, 4], [-2, -1, 0, 3.9, 4, 5]),
            case([0, 1, 40, float("inf")], [39, 40, 40.01, 41, 60]),
            case([0, 1, float("-inf"), -40], [-60, -40.01, -40]),
            case([0, 1, 50, 50.1], [50.01, 50.09]),
            case([0, 1, -50.1, -50], [-50.09, -50.01]),
            case([0, 3, 0, float("inf")], [0.5, 20]),
            case([0, 1, float("-inf"), float("inf")], [-9, 0.5, 9]),
        ],
    ),
    "StudentT": truncated(
        lambda x, df, loc, scale: t_log_prob((x - loc) / scale, df) - mp.log(scale),
        lambda x, df, loc, scale: t_cdf((x - loc) / scale, df),
        lambda x, df, loc, scale: t_cdf((loc - x) / scale, df),
        cases=[case([4, 0, 2, 0, float("inf")], [0.1, 3, 1e5]), case([1, 1, 1, -10, 30], [-9, 2, 29])],
    ),
    "Gamma": truncated(
        gamma_log_prob,
        lambda x, a, rate: gamma_p(a, x * rate),
        lambda x, a, rate: gamma_q(a, x * rate),
        cases=[
            case([2.5, 3, 0.5, 2], [0.4, 0.6, 1.9]),
            case([0.6, 2, 0, 1], [1e-9, 0.5]),
            case([2, 1, -1, 3], [-0.5, 1]),
            case([3, 2, 500, float("inf")], [500.1, 510]),
        ],
    ),
    "Poisson": truncated(
        lambda x, rate: x * mp.log(rate) - rate - mp.loggamma(x + 1) if x >= 0 else -inf,
        lambda x, rate: gamma_q(mp.floor(x) + 1, rate) if x >= 0 else 0,
        lambda x, rate: gamma_p(mp.floor(x) + 1, rate) if x >= 0 else 1,
        discrete=True,
        cases=[
            case([2.5, 1, float("inf")], [0, 1, 2, 9, 40]),
            case([6, 2, 8], [1, 2, 5, 8, 9]),
            case([6, 2.5, 7.5], [2, 3, 7, 8]),
            case([20, 400, float("inf")], [400, 401, 420]),
            case([900, float("-inf"), 30], [0, 29, 30]),
        ],
    ),
}

write("continuous", continuous)
write("truncated", truncations)
