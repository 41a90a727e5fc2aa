"""Writes the tables that test/distributions/harness.ts checks univariate families against.

    write("continuous", {
        "Exponential": family(
            log_prob=lambda x, rate: mp.log(rate) - rate * x if x >= 0 else -mp.inf,
            survival=lambda x, rate: mp.exp(-rate * max(x, 0)),
            mean=lambda rate: 1 / rate,
            variance=lambda rate: 1 / rate**2,
            scipy=lambda rate: stats.expon(scale=1 / rate),
            cases=[case([2], [-1, 0, 0.3, 500])],
        ),
    })

The formulas are the textbook ones, run in mpmath with so many digits that cancellation does not matter. They get
mpf numbers, or lists of them. SciPy only confirms that they describe the intended parameterization.
"""

import json
import math
import warnings
from pathlib import Path

import mpmath as mp

mp.mp.dps = 400


def case(args, values, fit=True, tails=True):
    """One setting of the parameters, and the values to score, those outside the support included.

    fit=False skips the goodness-of-fit test, where float64 cannot resolve the draws; they must still lie in the
    support. tails=False skips the CDF, where mpmath cannot compute it.
    """
    return {"args": list(args), "values": list(values), "fit": fit, "tails": tails}


def family(log_prob, cases, cdf=None, survival=None, mean=None, variance=None, scipy=None, discrete=False, whole=()):
    """The table of one family. `log_prob`, `cdf` and `survival` take the value and then the parameters.

    Give `cdf` or `survival`, or both if a tail goes below 1e-380. `whole` lists the positions of parameters that
    have no derivative, such as a number of trials.
    """
    rows = []
    for each in cases:
        args = exact(each["args"])
        values = exact(each["values"])
        row = {"args": each["args"], "values": each["values"], "fit": each["fit"]}
        row["logProb"] = [log_prob(x, *args) for x in values]
        if (cdf or survival) and each["tails"]:
            tails = [log_tails(cdf and cdf(x, *args), survival and survival(x, *args)) for x in values]
            row["logCdf"], row["logSurvival"] = map(list, zip(*tails))
        if mean:
            row["mean"] = mean(*args)
        if variance:
            row["variance"] = variance(*args)
        # One list for the value, then one for each parameter.
        skipped = [i + 1 for i in whole] + ([0] if discrete else [])
        row["gradients"] = [
            None if i in skipped else [partial(log_prob, [x, *args], i) for x in values] for i in range(len(args) + 1)
        ]
        if peer := scipy and scipy(*each["args"]):
            compare_with_scipy(row, peer, discrete)
        rows.append(row)
    return {"discrete": discrete, "cases": rows}


def exact(value):
    return [exact(each) for each in value] if isinstance(value, (list, tuple)) else mp.mpf(value)


def log_tails(below, above):
    """Both log tails, from the smaller of those given."""
    if above is None or (below is not None and below < above):
        return mp.log(below), mp.log1p(-below)
    return mp.log1p(-above), mp.log(above)


def partial(f, point, i):
    def replaced(items, k, item):
        return [*items[:k], item, *items[k + 1 :]]

    at = point[i]
    if isinstance(at, list):
        return [slope(lambda v: f(*replaced(point, i, replaced(at, k, v))), at[k]) for k in range(len(at))]
    return slope(lambda v: f(*replaced(point, i, v)), at)


def slope(f, at):
    """A finite difference, one-sided at an edge. None at a kink, a jump or an infinite slope."""

    def finite(v):
        try:
            result = f(v)
        except (ValueError, ZeroDivisionError):
            return None
        return result if mp.im(result) == 0 and mp.isfinite(result) else None

    centre = finite(at) if mp.isfinite(at) else None
    if centre is None:
        return None
    steps = [factor * mp.mpf("1e-60") * (abs(at) or 1) for factor in (1, -1, 1000, -1000)]
    slopes = [(value - centre) / step for step in steps if (value := finite(at + step)) is not None]
    if not slopes or max(slopes) - min(slopes) > 1e-20 * abs(slopes[0]) + 1e-30:
        return None
    rounded = float(mp.nstr(mp.re(sum(slopes)) / len(slopes), 10))
    return rounded if math.isfinite(rounded) else None


def compare_with_scipy(row, frozen, discrete):
    """Loosely, and away from the tails: SciPy is not accurate everywhere."""

    def agree(what, ours, theirs):
        if mp.isfinite(ours) and math.isfinite(theirs):
            assert abs(ours - theirs) <= 1e-4 * max(1, abs(ours)), f"{what} of {row['args']}: {float(ours)}, {theirs}"

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for k, x in enumerate(row["values"]):
            if abs(row["logProb"][k]) < 30:
                agree(f"logProb({x})", row["logProb"][k], float((frozen.logpmf if discrete else frozen.logpdf)(x)))
                if "logCdf" in row:
                    agree(f"cdf({x})", mp.exp(row["logCdf"][k]), float(frozen.cdf(x)))
        if "mean" in row:
            agree("mean", row["mean"], float(frozen.mean()))
        if "variance" in row:
            agree("variance", row["variance"], float(frozen.var()))


def plain(value):
    """JSON has no infinities or NaN, so they are written as the strings that JavaScript's Number() reads."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(each) for each in value]
    if value is None or isinstance(value, (bool, int, str)):
        return value
    number = float(value)
    if not math.isfinite(number):
        return "NaN" if math.isnan(number) else "Infinity" if number > 0 else "-Infinity"
    return int(number) if number.is_integer() and abs(number) < 1e6 else number


def write(topic, table):
    path = Path(__file__).resolve().parents[2] / "test" / "expected" / f"{topic}.json"
    path.write_text(json.dumps(plain(table), separators=(",", ":")) + "\n")
    print(f"{path.name}: {path.stat().st_size} bytes")
