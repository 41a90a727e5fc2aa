"""The Stan functions that stanli lacks, from their definitions, for stan-functions.py."""

from itertools import product

import numpy as np
from scipy import linalg, special, stats
from scipy.spatial.distance import cdist

exp, square, trace, append_array, cumulative_sum = np.exp, np.square, np.trace, np.append, np.cumsum
softmax, inc_beta, inv_inc_beta = special.softmax, special.betainc, special.betaincinv
determinant, cholesky_decompose, generalized_inverse = np.linalg.det, np.linalg.cholesky, np.linalg.pinv
matrix_power, singular_values, quantile, norm2 = np.linalg.matrix_power, linalg.svdvals, np.quantile, np.linalg.norm
append_row = lambda a, b: np.vstack([a, b])
rep_array = lambda x, n: np.array([x] * n)
to_array_1d = to_array_2d = to_vector = np.asarray
crossprod = lambda a: a.T @ a
tcrossprod = lambda a: a @ a.T
int_step = lambda x: int(x > 0)
to_int = int
norm1 = lambda x: np.linalg.norm(x, 1)
distance = lambda x, y: np.linalg.norm(x - y)
log_mix = lambda weights, densities: np.log(np.exp(densities) @ weights).sum()
symmetrize_from_lower_tri = lambda a: np.tril(a) + np.tril(a, -1).T
sub_row = lambda a, i, j, n: a[i - 1, j - 1 : j - 1 + n]
trace_quad_form = lambda a, b: np.trace(np.atleast_2d(b.T @ a @ b))
trace_gen_quad_form = lambda d, a, b: np.trace(d @ b.T @ a @ b)
log_determinant_spd = lambda a: np.linalg.slogdet(a)[1]
chol2inv = lambda factor: np.linalg.inv(factor @ factor.T)
svd_U = lambda a: np.linalg.svd(a, full_matrices=False)[0]
svd_V = lambda a: np.linalg.svd(a, full_matrices=False)[2].T
matrix_exp_multiply = lambda a, b: linalg.expm(a) @ b
scale_matrix_exp_multiply = lambda t, a, b: linalg.expm(t * a) @ b


def csr_to_dense_matrix(m, n, values, columns, starts):
    from scipy.sparse import csr_array

    return csr_array((values, columns - 1, starts - 1), shape=(m, n)).toarray()


def signed_qr(a, mode):
    q, r = np.linalg.qr(a, mode)
    signs = np.append(np.sign(np.diag(r)), np.ones(len(r) - min(a.shape)))
    return q * signs, r * signs[:, None]


qr_Q, qr_R = (lambda a, i=i: signed_qr(a, "complete")[i] for i in (0, 1))
qr_thin_Q, qr_thin_R = (lambda a, i=i: signed_qr(a, "reduced")[i] for i in (0, 1))


def points(sets):
    return [np.reshape(each, (len(each), -1)) for each in (sets[0], sets[-1])]


def stationary(correlation):
    return lambda *args: args[-2] ** 2 * correlation(cdist(*[each / args[-1] for each in points(args[:-2])]))


gp_exp_quad_cov = stationary(lambda r: np.exp(-(r**2) / 2))
gp_exponential_cov = stationary(lambda r: np.exp(-r))
gp_matern32_cov = stationary(lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r))
gp_matern52_cov = stationary(lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r))
gp_dot_prod_cov = lambda *args: args[-1] ** 2 + np.inner(*points(args[:-1]))


def gp_periodic_cov(*args):
    *sets, amplitude, length, period = args
    return amplitude**2 * np.exp(-2 * np.sin(np.pi * cdist(*points(sets)) / period) ** 2 / length**2)


def hmm_paths(log_densities, transitions, initial):
    """The joint probability of each state at each step, by listing every path."""
    states, steps = log_densities.shape
    joint = np.zeros((states, steps))
    for path in map(list, product(range(states), repeat=steps)):
        prior = initial[path[0]] * transitions[path[:-1], path[1:]].prod()
        joint[path, range(steps)] += prior * np.exp(log_densities[path, range(steps)].sum())
    return joint


hmm_marginal = lambda *model: np.log(hmm_paths(*model)[:, 0].sum())
hmm_hidden_state_prob = lambda *model: hmm_paths(*model) / np.exp(hmm_marginal(*model))

discrete_range_lcdf = lambda y, low, high: stats.randint(low, np.add(high, 1)).logcdf(y).sum()
discrete_range_lccdf = lambda y, low, high: stats.randint(low, np.add(high, 1)).logsf(y).sum()
discrete_range_cdf = lambda *args: np.exp(discrete_range_lcdf(*args))
loglogistic_lcdf = lambda y, scale, shape: stats.fisk(shape, scale=scale).logcdf(y).sum()
loglogistic_lccdf = lambda y, scale, shape: stats.fisk(shape, scale=scale).logsf(y).sum()
beta_proportion_cdf = lambda y, mean, count: stats.beta(mean * count, (1 - mean) * count).cdf(y)
multi_gp_lpdf = lambda y, kernel, w: sum(stats.multivariate_normal(cov=kernel / each).logpdf(row) for row, each in zip(y, w))
multi_gp_cholesky_lpdf = lambda y, factor, w: multi_gp_lpdf(y, factor @ factor.T, w)
bernoulli_logit_glm_lpmf = lambda y, x, alpha, beta: stats.bernoulli(special.expit(alpha + x @ beta)).logpmf(y).sum()
poisson_log_glm_lpmf = lambda y, x, alpha, beta: stats.poisson(np.exp(alpha + x @ beta)).logpmf(y).sum()
categorical_logit_glm_lpmf = lambda y, x, alpha, beta: special.log_softmax(alpha + x @ beta)[y - 1].sum()


@np.vectorize
def beta_neg_binomial_cdf(y, r, alpha, beta):
    k = np.arange(y + 1)
    return (special.binom(k + beta - 1, k) * special.beta(k + r, alpha + beta) / special.beta(r, alpha)).sum()


beta_neg_binomial_lcdf = lambda *args: np.log(beta_neg_binomial_cdf(*args)).sum()
beta_neg_binomial_lccdf = lambda *args: np.log1p(-beta_neg_binomial_cdf(*args)).sum()


def wiener_lpdf(y, alpha, tau, beta, delta, spread=0):
    """The sine series alone, taken far, and a quadrature over the drift."""
    k, time = np.arange(1, 400)[:, None], y - tau
    series = (k * np.sin(k * np.pi * (1 - beta)) * np.exp(-((k * np.pi / alpha) ** 2) * time / 2)).sum(0)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    drift = delta + spread * nodes[:, None]
    tilt = weights @ np.exp(drift * alpha * (1 - beta) - drift**2 * time / 2) / weights.sum()
    return np.log(np.pi / alpha**2 * series * tilt).sum()


def gaussian_dlm_obs_lpdf(y, f, g, v, w, m0, c0):
    """All the observations as one normal vector: a linear map of the first state and of each step's noise."""
    steps = y.shape[1]
    power = np.linalg.matrix_power
    loadings = np.block([[f.T @ power(g, t - s) if s <= t else 0 * f.T for s in range(steps + 1)] for t in range(1, steps + 1)])
    noise = np.kron(np.eye(steps), np.diag(v) if v.ndim == 1 else v)
    covariance = loadings @ linalg.block_diag(c0, *[w] * steps) @ loadings.T + noise
    return stats.multivariate_normal(loadings[:, : len(m0)] @ m0, covariance).logpdf(y.T.ravel())
