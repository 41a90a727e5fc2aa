"""Derives the approximations in src/tensor/special/coefficients.ts.

Run `python scripts/fit-coefficients.py && npx prettier --write src/tensor/special`.

Each is the polynomial or ratio of polynomials of least degree that meets its relative error. The fit is least squares
at Chebyshev points, which is close to minimax, linearized as in Sanathanan and Koerner (1963).
"""

from pathlib import Path

from mpmath import mp, mpf

mp.dps = 120
POINTS = 70
GAMMA_CUT = 5
BESSEL_CUT = 16


def chebyshev_points(low, high, count):
    return [low + (mpf(high) - low) * (1 - mp.cos(mp.pi * (i + 0.5) / count)) / 2 for i in range(count)]


def horner(coefficients, x):
    return mp.polyval(coefficients[::-1], x)


def fit(xs, ys, top, bottom):
    denominator = [mpf(1)]
    for _ in range(5 if bottom else 1):
        weights = [1 / (y * horner(denominator, x)) for x, y in zip(xs, ys)]
        rows = mp.matrix(
            [
                [w * x**k for k in range(top + 1)] + [-w * y * x**k for k in range(1, bottom + 1)]
                for x, y, w in zip(xs, ys, weights)
            ]
        )
        solution = list(mp.lu_solve(rows.T * rows, rows.T * mp.matrix([w * y for y, w in zip(ys, weights)])))
        numerator, denominator = solution[: top + 1], [mpf(1)] + solution[top + 1 :]
    return numerator, denominator


def approximate(name, meaning, f, low, high, degrees, tolerance=4e-17, warp=lambda t: t):
    """Tries each (numerator, denominator) degree in turn. `warp` maps the interval onto the argument's range."""
    xs, checks = ([warp(t) for t in chebyshev_points(low, high, count)] for count in (POINTS, 7 * POINTS + 1))
    ys, truths = [f(x) for x in xs], [f(x) for x in checks]
    for top, bottom in degrees:
        numerator, denominator = fit(xs, ys, top, bottom)
        error = max(abs(horner(numerator, x) / horner(denominator, x) / y - 1) for x, y in zip(checks, truths))
        if error < tolerance:
            lists = [str([float(c) for c in part]) for part in (numerator, denominator)]
            value = f"{{\nnumerator: {lists[0]}, denominator: {lists[1]} }}" if bottom else lists[0]
            print(f"{name}: degrees {top} and {bottom}, error {float(error):.1e}")
            return f"/** {meaning} */\nexport const {name} = {value};\n"
    raise ValueError(f"No approximation of {name} is good enough.")


POLYNOMIAL = [(n, 0) for n in range(3, 25)]
RATIONAL = [(n + extra, n) for n in range(2, 14) for extra in (0, 1)]
FALLING = [(n, n + 1) for n in range(8, 14)]
ROOT = mp.findroot(mp.digamma, 1.46)


def of_root(f):
    return lambda square: f(mp.sqrt(square))


def of_reciprocal(f):
    return lambda reciprocal: f(1 / reciprocal)


def stirling_error(x):
    return mp.loggamma(x) - ((x - 0.5) * mp.log(x) - x + mp.log(2 * mp.pi) / 2)


def normal_depth(t):
    return mp.findroot(lambda z: mp.log(mp.ncdf(-z)) + t * t / 2, t - 1 / t)


def bessel_ratio(x):
    return mp.besseli(1, x) / mp.besseli(0, x)


# fmt: off
parts = [
    "// Written by scripts/fit-coefficients.py. Coefficients run from the constant term up, and are good to double\n"
    "// precision, relatively, unless a comment says otherwise.\n",
    f"/** Where the gamma functions change to their asymptotic forms. */\nexport const gammaCut = {GAMMA_CUT};\n",
    f"/** Where the Bessel functions do. */\nexport const besselCut = {BESSEL_CUT};\n",
    "/** The positive zero of digamma, as a sum of two doubles. */\n"
    f"export const digammaRoot = {[float(ROOT), float(ROOT - float(ROOT))]};\n",
    approximate("atanhRest", "(atanh r − r) / r³ in r², for |r| ≤ ⅓.",
                of_root(lambda r: (mp.atanh(r) - r) / r**3), 0, mpf(1) / 9, POLYNOMIAL, 2e-16),
    approximate("sinc", "sin(πr) / (πr) in r², for |r| ≤ ½.", of_root(mp.sincpi), 0, 0.25, POLYNOMIAL),
    approximate("lgammaNear", "lgamma(1 + t) / (t (t − 1)), for t from 0 to gammaCut − 1.",
                lambda t: mp.loggamma(1 + t) / (t * (t - 1)), 0, GAMMA_CUT - 1, RATIONAL),
    approximate("lgammaFar", "x · stirlingError(x) in 1 / x², from gammaCut up.",
                of_root(of_reciprocal(lambda x: x * stirling_error(x))), 0, mpf(GAMMA_CUT) ** -2, POLYNOMIAL, 1e-16),
    approximate("digammaNear", "x · digamma(x) / (x − digammaRoot), for x from 0 to gammaCut.",
                lambda x: x * mp.digamma(x) / (x - ROOT), 0, GAMMA_CUT, RATIONAL),
    approximate("digammaFar", "x² (log x − 1 / (2x) − digamma(x)) in 1 / x², from gammaCut up; to 2e-15.",
                of_root(of_reciprocal(lambda x: x * x * (mp.log(x) - 0.5 / x - mp.digamma(x)))),
                0, mpf(GAMMA_CUT) ** -2, POLYNOMIAL, 2e-15),
    approximate("erfNear", "erf(x) / x in x², for |x| ≤ ½.", of_root(lambda x: mp.erf(x) / x), 0, 0.25, POLYNOMIAL),
    approximate("erfcxPositive", "erfcx(x), for all x ≥ 0.",
                lambda x: mp.erfc(x) * mp.exp(x * x), 0, 1, FALLING, warp=lambda t: 3 * t / (1 - t)),
    approximate("quantileCenter", "normalQuantile(½ + q) / q in q², for |q| ≤ ¼.",
                of_root(lambda q: mp.sqrt(2) * mp.erfinv(2 * q) / q), 0, mpf(1) / 16, RATIONAL),
    approximate("quantileTail", "t + normalQuantile(exp(−t² / 2)), for t from 1.6 to 100; to 1e-5.",
                lambda t: t - normal_depth(t), mp.log(1.6), mp.log(100), [(n, n + 1) for n in range(2, 8)], 1e-5, mp.exp),
    approximate("besselI0Near", "(I₀(x) − 1) / x² in x², up to besselCut.",
                of_root(lambda x: (mp.besseli(0, x) - 1) / x**2), 0, BESSEL_CUT**2, POLYNOMIAL),
    approximate("besselI0Far", "√x · exp(−x) · I₀(x) in 1 / x, from besselCut up.",
                of_reciprocal(lambda x: mp.sqrt(x) * mp.exp(-x) * mp.besseli(0, x)), 0, mpf(1) / BESSEL_CUT, RATIONAL),
    approximate("besselRatioNear", "I₁(x) / (x I₀(x)) in x², up to besselCut.",
                of_root(lambda x: bessel_ratio(x) / x), 0, BESSEL_CUT**2, RATIONAL),
    approximate("besselRatioFar", "x (1 − I₁(x) / I₀(x)) in 1 / x, from besselCut up.",
                of_reciprocal(lambda x: x * (1 - bessel_ratio(x))), 0, mpf(1) / BESSEL_CUT, RATIONAL),
]
# fmt: on
(Path(__file__).parent.parent / "src/tensor/special/coefficients.ts").write_text("\n".join(parts))
