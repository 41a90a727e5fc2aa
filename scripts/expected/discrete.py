"""The discrete families, for test/distributions/discrete/."""

import mpmath as mp
from common import case, exact, family, partial, write
from scipy import special, stats

mp.mp.dps = 200
lgamma = mp.loggamma


def xlogy(x, y):
    return x * mp.log(y) if x else mp.mpf(0)


def log_choose(n, k):
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)


def summed(log_mass, cases, high=lambda *args: mp.inf, low=lambda *args: 0, valid=lambda *args: True, scipy=None, **rest):
    """A family whose tails are sums of its probabilities, so that they owe nothing to incomplete gamma or beta.

    `scipy` returns None for parameters at which SciPy is not accurate.
    """

    def log_prob(k, *args):
        if not valid(*args):
            raise ValueError
        return log_mass(k, *args) if low(*args) <= k <= high(*args) and k == mp.floor(k) else -mp.inf

    def cdf(k, *args):
        top = min(mp.floor(k), high(*args))
        return 1 if top == high(*args) else mp.fsum(mp.exp(log_mass(j, *args)) for j in mp.arange(low(*args), top + 1))

    def survival(k, *args):
        """Summed directly where the complement would have no digits left."""
        total, j = 1 - cdf(k, *args), mp.floor(k) + 1
        if total > 1e-100:
            return total
        total = mp.mpf(0)
        while j <= high(*args) and (term := mp.exp(log_mass(j, *args))) > total * 1e-30:
            total, j = total + term, j + 1
        return total

    def table(case):
        peer = scipy and scipy(*case["args"])
        return family(log_prob, [case], cdf, survival, scipy=peer and (lambda *_: peer), discrete=True, **rest)

    return {"discrete": True, "cases": [row for each in cases for row in table(each)["cases"]]}


def far(args, values, **rest):
    """A case with too many terms to sum."""
    return case(args, values, tails=False, **rest)


def by_probs(p):
    return p, 1 - p


def by_logits(x):
    return mp.sigmoid(x), mp.sigmoid(-x)


def proper(*probs):
    return min(probs) >= 0


def bernoulli(chance, cases):
    return summed(
        lambda k, v: mp.log(chance(v)[0 if k else 1]),
        cases,
        high=lambda v: 1,
        valid=lambda v: proper(*chance(v)),
        mean=lambda v: chance(v)[0],
        variance=lambda v: mp.fprod(chance(v)),
        scipy=lambda v: stats.bernoulli(float(chance(v)[0])),
    )


def binomial(chance, cases):
    return summed(
        lambda k, n, v: log_choose(n, k) + xlogy(k, chance(v)[0]) + xlogy(n - k, chance(v)[1]),
        cases,
        high=lambda n, v: n,
        valid=lambda n, v: proper(*chance(v)),
        mean=lambda n, v: n * chance(v)[0],
        variance=lambda n, v: n * mp.fprod(chance(v)),
        scipy=lambda n, v: stats.binom(n, float(chance(v)[0])) if n < 1e6 and abs(v) < 20 else None,
        whole=[0],
    )


def negative_binomial(convert, cases):
    """`convert` gives the number of failures, and the probabilities of success and of failure."""

    def log_mass(k, *args):
        r, p, q = convert(*args)
        return lgamma(r + k) - lgamma(r) - lgamma(k + 1) + xlogy(k, p) + r * mp.log(q)

    def peer(*args):
        r, p, q = convert(*exact(args))
        return stats.nbinom(float(r), float(q)) if min(p, q) > 1e-6 and r < 1e6 else None

    return summed(
        log_mass,
        cases,
        valid=lambda *args: proper(*convert(*args)),
        mean=lambda *args: (lambda r, p, q: r * p / q)(*convert(*args)),
        variance=lambda *args: (lambda r, p, q: r * p / q**2)(*convert(*args)),
        scipy=peer,
    )


def poisson(rate, cases):
    return summed(
        lambda k, v: xlogy(k, rate(v)) - rate(v) - lgamma(k + 1),
        cases,
        valid=lambda v: rate(v) >= 0,
        mean=rate,
        variance=rate,
        scipy=lambda v: stats.poisson(float(rate(v))) if rate(v) < 1e7 else None,
    )


def categorical(probs, cases):
    def mean(*args):
        return mp.fsum(k * p for k, p in enumerate(probs(*args)))

    return summed(
        lambda k, *args: mp.log(probs(*args)[int(k)]),
        cases,
        high=lambda *args: len(probs(*args)) - 1,
        mean=mean,
        variance=lambda *args: mp.fsum((k - mean(*args)) ** 2 * p for k, p in enumerate(probs(*args))),
    )


def softmax(logits):
    return [mp.exp(x) / mp.fsum(map(mp.exp, logits)) for x in logits]


def ordered_logistic(predictor, cutpoints):
    with mp.workdps(600):
        below = [0, *(mp.sigmoid(c - predictor) for c in cutpoints), 1]
        return [b - a for a, b in zip(below, below[1:])]


def ordered_probit(predictor, cutpoints):
    with mp.workdps(600):
        below = [0, *(mp.ncdf(c - predictor) for c in cutpoints), 1]
        return [b - a for a, b in zip(below, below[1:])]


def beta_negative_binomial(k, a, b, n):
    if k < 0 or k != mp.floor(k):
        return -mp.inf
    return log_choose(n + k - 1, k) + mp.log(mp.beta(a + n, b + k) / mp.beta(a, b))


def multinomial(counts, n, probs):
    return lgamma(n + 1) + mp.fsum(xlogy(k, p) - lgamma(k + 1) for k, p in zip(counts, probs))


def urn(counts, weights, n):
    total = mp.fsum(weights)
    terms = (lgamma(a + k) - lgamma(a) - lgamma(k + 1) for k, a in zip(counts, weights))
    return lgamma(n + 1) + lgamma(total) - lgamma(total + n) + mp.fsum(terms)


def vectors(log_prob, index, points):
    """Rows of the value and the parameters, the log probability, and its gradient in argument `index`."""
    return [[point, log_prob(*exact(point)), partial(log_prob, exact(point), index)] for point in points]


assert abs(multinomial([1, 2, 4], 7, [0.25, 0.25, 0.5]) - stats.multinomial(7, [0.25, 0.25, 0.5]).logpmf([1, 2, 4])) < 1e-12
assert abs(urn([1, 2, 4], [0.5, 2, 3], 7) - stats.dirichlet_multinomial([0.5, 2, 3], 7).logpmf([1, 2, 4])) < 1e-12
assert abs(softmax([1, 2])[0] - special.softmax([1, 2])[0]) < 1e-15

BITS = [-1, 0, 0.5, 1, 2]
SAME = {"fit": False}
write("discrete", {
    "Bernoulli": bernoulli(by_probs, [case([0.3], BITS), *(case([p], BITS, **SAME) for p in (0, 1, 1e-20, 1 - 1e-12))]),
    "BernoulliLogits": bernoulli(by_logits, [
        case([-0.7], BITS), case([0], BITS), *(case([x], [0, 1], **SAME) for x in (25, -25, 820.362, -820.362)),
    ]),
    "Binomial": binomial(by_probs, [
        case([12, 0.3], [-1, 0, 1, 2.5, 4, 11, 12, 13]),
        case([200, 0.85], [0, 120, 170, 199, 200]),
        case([2, 1], [0, 2], **SAME), case([2, 0], [0, 1], **SAME), case([0, 0.5], [0, 1], **SAME),
        case([1e12, 2e-12], [0, 3, 40]),
        far([30000, 0.34], [9999, 10000, 10001, 10200, 19999, 20000]),
        far([1e9, 0.25], [0, 2.4e8, 2.5e8, 250030000, 1e9]),
        far([1e15, 0.5], [5e14, 5e14 + 3e7]),
    ]),
    "BinomialLogits": binomial(by_logits, [
        case([12, 0.4], [0, 5, 6, 7, 12]),
        case([9, 25], [0, 8, 9], **SAME), far([9, -820], [0, 1, 9], **SAME),
        far([1e15, 33], [1e15 - 5, 1e15]), far([1e9, -1], [268941421, 2.7e8]), far([1e5, 900], [5e4], **SAME),
    ]),
    "Geometric": negative_binomial(lambda p: (1, 1 - p, p), [
        case([0.2], [-1, 0, 1, 3.5, 10, 400]), case([1], [0, 1], **SAME), case([1e-12], [0, 50]), far([1e-12], [3e12]),
    ]),
    "GeometricLogits": negative_binomial(lambda x: (1, *by_logits(-x)), [
        case([-1], [0, 1, 2, 30]), case([25], [0, 1, 5], **SAME), case([-25], [0, 7]),
    ]),
    "Poisson": poisson(lambda rate: rate, [
        case([3.5], [-1, 0, 1, 2.5, 3, 9, 300]), case([0], [0, 1], **SAME), case([1e-10], [0, 1, 4], **SAME),
        case([29.99], [30]), case([30], [0, 29, 30]), case([400], [0, 250, 399, 400, 600]),
        far([1e4], [9999, 10000, 10001]), far([1e9], [0, 1e9, 1000090000, 2e9]), far([1e15], [1e15, 1e15 - 5e7]),
    ]),
    "PoissonLogRate": poisson(mp.exp, [
        case([1.2], [0, 3, 50]), far([-800], [0, 2, 1e5], **SAME), far([14], [0, 1202604, 1.21e6]),
    ]),
    "NegativeBinomial": negative_binomial(lambda r, p: (r, *by_probs(p)), [
        case([4, 0.6], [-1, 0, 1, 6, 6.5, 200]), case([0.3, 0.9], [0, 1, 40]), case([2, 0], [0, 1], **SAME),
        far([1e9, 0.5], [1e9, 1000100000]),
    ]),
    "NegativeBinomialLogits": negative_binomial(lambda r, x: (r, *by_logits(x)), [
        case([2.5, 0.8], [0, 2, 3, 90]), case([3, -25], [0, 1, 9], **SAME), case([3, 25], [0, 20]), far([3, 25], [2e11]),
    ]),
    "NegativeBinomial2": negative_binomial(lambda m, r: (r, m / (m + r), r / (m + r)), [
        case([6, 2], [0, 1, 5, 30, 500]), case([3, 1e-3], [0, 1, 100], **SAME), case([0, 2], [0, 3], **SAME),
        case([20, 1e9], [0, 20, 70]), case([20, 1e15], [0, 20]),
        far([1e4, 50], [9999, 10000, 10001]), far([1e9, 0.7], [0, 3, 1e9, 4e10]), far([1e9, 1e12], [1e9, 1000050000]),
    ]),
    "GammaPoisson": negative_binomial(lambda a, rate: (a, 1 / (1 + rate), rate / (1 + rate)), [
        case([3, 0.5], [0, 1, 6, 100]), case([1e9, 1e8], [0, 10, 40]), far([5, 1e-8], [0, 6e8]),
    ]),
    "BetaBinomial": summed(
        lambda k, a, b, n: urn([k, n - k], [a, b], n),
        [
            case([2, 3.5, 10], [-1, 0, 1, 4, 4.5, 9, 10, 11]), case([1e-3, 2e-3, 8], [0, 3, 8]), case([1, 1, 0], [0], **SAME),
            case([1e9, 3e9, 40], [0, 10, 39]), case([0.01, 40, 300], [0, 150]), case([0.01, 40, 301], [0, 150, 300]),
            far([2, 5, 1e9], [0, 7, 3e8, 1e9]), far([1e12, 1e12, 1e9], [5e8, 500020000]),
        ],
        high=lambda a, b, n: n,
        mean=lambda a, b, n: n * a / (a + b),
        variance=lambda a, b, n: n * a * b * (a + b + n) / ((a + b) ** 2 * (a + b + 1)),
        scipy=lambda a, b, n: stats.betabinom(n, a, b) if max(a, b, n) < 1e6 else None,
        whole=[2],
    ),
    "DiscreteUniform": summed(
        lambda k, low, high: -mp.log(high - low + 1),
        [case([-2, 7], [-3, -2, 0, 0.5, 6, 7, 8]), case([3, 3], [2, 3], **SAME), case([0, 1e12], [0, 9]), far([0, 1e12], [1e12])],
        low=lambda low, high: low,
        high=lambda low, high: high,
        mean=lambda low, high: (low + high) / 2,
        variance=lambda low, high: ((high - low + 1) ** 2 - 1) / 12,
        scipy=lambda low, high: stats.randint(low, high + 1) if low < high < 100 else None,
        whole=[0, 1],
    ),
    "Categorical": categorical(lambda probs: probs, [
        case([[0.125, 0.5, 0.25, 0.125]], [-1, 0, 1, 1.5, 2, 3, 4]), case([[0, 0.75, 0.25, 0]], [0, 1, 2, 3]),
        case([[1]], [0, 1], **SAME), case([[1 / 16] * 6 + [5 / 8]], [0, 5, 6]),
    ]),
    "CategoricalLogits": categorical(softmax, [
        case([[0.3, -1, 2]], [0, 1, 2, 3]), case([[1000, 1000, 999]], [0, 1, 2]), case([[-mp.inf, 1, 0]], [0, 1, 2]),
        case([[0, 25, -820]], [0, 1, 2], **SAME),
    ]),
    "OrderedLogistic": categorical(ordered_logistic, [
        case([0.4, [-1, 0.5, 2]], [-1, 0, 1, 2, 2.5, 3, 4]), case([0, [-1, 1e-9, 2e-9]], [1, 2, 3]), case([1, [0]], [0, 1]),
        *(case([x, [-1, 0.5, 2]], [0, 1, 2, 3], **SAME) for x in (27, -820)),
    ]),
    "OrderedProbit": categorical(ordered_probit, [
        case([0.4, [-1, 0.5, 2]], [-1, 0, 1, 2, 2.5, 3, 4]), case([1, [0]], [0, 1]),
        *(case([x, [-1, 0.5, 2]], [0, 1, 2, 3], **SAME) for x in (9, -30)),
    ]),
    "Hypergeometric": summed(
        lambda k, a, b, n: log_choose(a, k) + log_choose(b, n - k) - log_choose(a + b, n),
        [
            case([12, 7, 9], [1, 2, 3, 5, 6, 8, 9, 10]), case([900, 2000, 700], [0, 150, 217, 260, 699]),
            case([3, 1e6, 2e5], [0, 1, 3]), case([4, 0, 2], [1, 2], **SAME),
        ],
        low=lambda a, b, n: max(0, n - b), high=lambda a, b, n: min(a, n), whole=(0, 1, 2),
        mean=lambda a, b, n: n * a / (a + b),
        variance=lambda a, b, n: n * a * b * (a + b - n) / (a + b) ** 2 / (a + b - 1),
        scipy=lambda a, b, n: stats.hypergeom(int(a + b), int(a), int(n)),
    ),
    "BetaNegativeBinomial": family(
        beta_negative_binomial, [case([5, 3, 4], [-1, 0, 1, 9, 1e9]), case([1.5, 0.3, 2.5], [0, 2, 300])],
        mean=lambda a, b, n: n * b / (a - 1),
        variance=lambda a, b, n: n * b * (n + a - 1) * (a + b - 1) / (a - 2) / (a - 1) ** 2 if a > 2 else mp.inf,
        scipy=lambda a, b, n: stats.betanbinom(n, a, b), discrete=True,
    ),
    "Multinomial": vectors(multinomial, 2, [
        [[1, 2, 4], 7, [0.25, 0.25, 0.5]], [[0, 0, 0], 0, [0.25, 0.25, 0.5]], [[0, 5, 0], 5, [0, 1, 0]],
        [[2500, 2400, 5100], 10000, [0.25, 0.25, 0.5]], [[2500, 2400, 5101], 10001, [0.25, 0.25, 0.5]],
        [[250010000, 0, 749990000], 1e9, [0.25, 0, 0.75]],
    ]),
    "MultinomialLogits": vectors(lambda counts, n, logits: multinomial(counts, n, softmax(logits)), 2, [
        [[1, 2, 4], 7, [0.3, -1, 2]], [[0, 9, 0], 9, [0, 25, -820]], [[3, 0, 1], 4, [1, -mp.inf, 0]],
        [[5e8, 499990000, 10000], 1e9, [0, 0, -10.8]], [[5e4, 49999, 1], 1e5, [0, 0, -900]], [[0, 1e9, 0], 1e9, [0, 40, 1]],
    ]),
    "DirichletMultinomial": vectors(urn, 1, [
        [[1, 2, 4], [0.5, 2, 3], 7], [[0, 0, 0], [0.5, 2, 3], 0], [[0, 20, 0], [1e-3, 1e-3, 1e-3], 20],
        [[10, 20, 31], [1e9, 2e9, 3e9], 61], [[100, 0, 200], [0.5, 2, 3], 300], [[100, 0, 201], [0.5, 2, 3], 301],
        [[2e8, 5, 8e8 - 5], [2, 0.1, 7], 1e9], [[1e8, 2e8, 3e8], [1e12, 2e12, 3e12], 6e8],
    ]),
})
