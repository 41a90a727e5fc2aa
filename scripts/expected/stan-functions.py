"""Writes test/expected/stan-functions.json: values and gradients of Stan's built-ins, from stanli (pip install stanli).

A case is one Stan expression over the inputs below. Its elements are summed with unequal weights, so that one number
shows any that is wrong or out of place. What stanli lacks comes from stan_by_scipy.py, with the gradient as a
central difference.
"""

import json
import re
from pathlib import Path

import numpy as np
import stan_by_scipy
import stanli

INPUTS = {
    "a": ("real", 1.3), "b": ("real", 2.6), "c": ("real", -0.7), "p": ("real", 0.35), "q": ("real", 0.8),
    "u": ("vector[3]", [0.4, -1.2, 0.9]), "v": ("vector[3]", [1.7, 0.6, 2.3]), "w": ("vector[4]", [0.3, 1.1, -0.5, 2.2]),
    "s": ("vector[2]", [-0.6, 0.8]), "r": ("row_vector[3]", [0.2, 0.65, 0.45]), "x": ("array[3] real", [1.4, 3.1, 1.9]),
    "A": ("matrix[3, 3]", [[1.2, -0.4, 0.3], [0.7, 1.9, -0.8], [-0.2, 0.5, -1.4]]),
    "B": ("matrix[3, 4]", [[1.1, 0.2, -0.6, 0.4], [-0.3, 1.5, 0.8, 0.1], [0.5, -0.9, 1.3, 0.7]]),
    "C": ("matrix[2, 3]", [[0.15, 0.7, 0.4], [0.9, 0.25, 0.55]]),
    "U": ("array[2] vector[3]", [[0.3, -0.8, 1.6], [1.2, 0.5, -0.1]]),
    "R": ("array[2] row_vector[3]", [[0.6, 1.8, 0.35], [2.1, 0.75, 1.25]]),
    "X": ("array[2, 3] real", [[0.5, 1.5, 2.25], [3.5, 0.1, 1.05]]),
    "n": ("array[3] int", [2, 0, 5]), "m": ("array[3] int", [7, 3, 6]), "z": ("array[3] int", [1, 0, 1]),
    "k": ("array[3] int", [3, 1, 2]),
}  # fmt: skip

# Constrained arguments are functions of free ones, so that a gradient means the same in any implementation.
SHORT = {
    "$L": "cholesky_decompose($S)",
    "$O": "quad_form_diag($S, inv_sqrt(diagonal($S)))",
    "$S": "tcrossprod(B)",
    "$T": "crossprod(A)",
    "$CUTS": "cumulative_sum(v)",
    "$HMM": "B, append_row(append_row(softmax(u)', softmax(v)'), softmax(r')'), softmax(-u)",
    "$CSR": "3, 4, w, append_array(k, rep_array(4, 1)), append_array(rep_array(1, 1), append_array(rep_array(2, 2), rep_array(5, 1)))",
}


def calls(names, *argument_lists):
    return [f"{name}({arguments})" for name in names.split() for arguments in argument_lists]


def listed(text):
    return [each.strip() for each in re.split(r"[;\n]", text) if each.strip()]


CASES = [
    *[f"{left} {op} {right}" for op in "+-" for left, right in ["ac", "uv", "ua", "ar", "Cc", ("A", "$S"), "25"]],
    *[f"{left} {op} {right}" for op in (".*", "./", ".^") for left, right in ["vu", "rr", ("C", "exp(C)")]],
    *[f"{left} * {right}" for left, right in ["ac", "au", "ra", "cB", "ru", "wr", "Cu", "rB", "CB", "34"]],
    *[f"{left} {op} {right}" for op in ("==", "!=", "<", "<=", ">", ">=") for left, right in ["ab", "ba", "22"]],
    *listed("""a / c; u / a; C / c; a ./ v; r ./ a; 7 %/% 2; -7 %/% 2; 7 %/% -2; 7 % 3; -7 % 3; 7 % -3; a ^ c; c ^ 3; 2 ^ -1
        -u; +C; -sum(n); u'; r'; B'; !0; !3; A \\ u; A \\ B; r / A; C / A"""),
    *calls("pi e sqrt2 log2 log10 machine_precision", ""),
    *listed("""is_inf(negative_infinity()); is_inf(a); is_nan(not_a_number()); is_nan(a); atan(positive_infinity())
        step(c); step(0.0); int_step(0); int_step(a); to_int(-2.7); choose(7, 3); choose(m, n); choose(2, 5); abs(-3)
        round(-2.5); round(2.5); floor(log10(1000)); floor(log2(8)); fmax(not_a_number(), 2.0); fmin(2.0, not_a_number())
        logical_and(1, 0); logical_or(1, 0)"""),
    *calls("""abs floor ceil round trunc cbrt square exp exp2 expm1 inv inv_square sin cos tan atan sinh cosh tanh asinh
        inv_logit inv_cloglog log_inv_logit log1m_inv_logit log1p_exp erf erfc Phi Phi_approx tgamma lgamma digamma
        trigamma""", "c", "U"),
    *calls("sqrt log log2 log10 log1p inv_sqrt lambert_w0", "b", "R", "m"),
    *calls("log1m asin acos atanh logit inv_erfc inv_Phi std_normal_qf", "p", "C"),
    *calls("log1m_exp std_normal_log_qf", "c", "-v"),
    *listed("acosh(x); asin(c); acos(c); lambert_w0(-p); lambert_w0(1e6 * a); lambert_wm1(-p); lambert_wm1(-r / 20)"),
    *calls("fdim fmin fmax fmod hypot atan2 log_sum_exp owens_t", "b, c", "u, -v", "c, X", "C, p"),
    *calls("pow lmultiply beta lbeta gamma_p gamma_q log_rising_factorial log_modified_bessel_first_kind", "a, b", "v, b", "p, x"),
    *calls("log_diff_exp log_inv_logit_diff lchoose log_falling_factorial", "b, a", "v, u / 2", "x, p"),
    *calls("ldexp rising_factorial falling_factorial", "b, 2", "c, 3", "u, n", "a, 0"),
    *calls("bessel_first_kind modified_bessel_first_kind", "0, a", "3, c", "-1, b", "n, v", "2, 20 * a", "25, a"),
    *calls("bessel_second_kind modified_bessel_second_kind", "0, a", "-3, p", "n, v", "1, 10 * a"),
    *listed("""binary_log_loss(1, p); binary_log_loss(z, r); lmgamma(3, b); lmgamma(k, x); lchoose(m, n); fma(a, b, c)
        fma(u, a, v); inc_beta(a, b, p); inv_inc_beta(a, b, p); log_modified_bessel_first_kind(a, 400 * b)
        owens_t(p / 10, 50 * a); bessel_first_kind(1, 0.0); lambert_w0(0.0); log(owens_t(5 * a, b))"""),
    *calls("min max sum prod mean variance sd log_sum_exp", "u", "x", "B"),
    *calls("min max sum prod cumulative_sum sort_asc sort_desc sort_indices_asc sort_indices_desc reverse", "m"),
    *calls("norm1 norm2 dot_self cumulative_sum sort_asc sort_desc sort_indices_asc sort_indices_desc reverse", "w", "r"),
    *calls("distance squared_distance dot_product", "u, v", "r, u"),
    *listed("""min(3, 2); max(3, 2); softmax(w); log_softmax(w); rank(w, 2); rank(m, 3); quantile(to_vector(m), 0.3)
        log_mix(p, a, c); log_mix(softmax(u), v); log_mix(softmax(u), U); dot_product(x, x); reverse(U)
        sum(head(u, 0)); prod(head(u, 0)); exp(max(head(u, 0))); exp(log_sum_exp(head(u, 0))); variance(head(u, 1))"""),
    *calls("rows cols", "u", "r", "B"),
    *calls("size num_elements dims", "u", "r", "B", "U", "R", "X"),
    *[case for kind in ("int_array", "array", "vector", "row_vector") for case in (f"zeros_{kind}(3)", f"ones_{kind}(3)", f"one_hot_{kind}(4, 2)")],
    *calls("linspaced_array linspaced_vector linspaced_row_vector", "4, -1, 2.5", "1, 2, 3"),
    *calls("linspaced_int_array", "4, 1, 10", "4, 1, 9", "5, 2, 3", "7, 1, 3", "1, 2, 5"),
    *listed("""uniform_simplex(4); identity_matrix(3); rep_vector(a, 3); rep_row_vector(a, 2); rep_matrix(a, 2, 3)
        rep_matrix(u, 2); rep_matrix(r, 2); rep_array(a, 3); rep_array(a, 2, 3); rep_array(u, 2); diag_matrix(u); diagonal(B)
        diagonal(B'); symmetrize_from_lower_tri(A); row(B, 2); col(B, 3); block(B, 2, 1, 2, 3); sub_col(B, 2, 3, 2)
        sub_row(B, 3, 2, 3); head(w, 2); head(U, 1); tail(w, 3); tail(x, 1); segment(w, 2, 2); segment(R, 2, 1)
        append_array(x, x); append_array(U, reverse(U)); append_array(n, m); to_array_2d(C)"""),
    *calls("append_row", "A, C", "C, r", "r, C", "r, u'", "u, w", "a, u", "u, a"),
    *calls("append_col", "A, B", "B, u", "u, B", "u, v", "r, w'", "a, r", "r, a"),
    *calls("to_vector to_row_vector to_array_1d", "B", "r", "x", "m"),
    *calls("to_matrix", "u", "r", "X", "R", "B, 2, 6", "w, 2, 2", "to_array_1d(X), 2, 3, 0", "C, 3, 2, 0", "C, 3, 2, 1"),
    "to_array_1d(X)",
    *calls("columns_dot_product rows_dot_product", "u, v", "r, r", "B, exp(B)"),
    *calls("columns_dot_self rows_dot_self", "u", "r", "B"),
    *calls("crossprod tcrossprod multiply_lower_tri_self_transpose", "B", "B'"),
    *calls("quad_form trace_quad_form", "A, B", "A, u"),
    *listed("""quad_form_sym($T, B); quad_form_sym($S, u); quad_form_diag(A, u); quad_form_diag(A, r); trace(A)
        trace_gen_quad_form(A, exp(A), A'); diag_pre_multiply(u, B); diag_post_multiply(B, w); add_diag(B, a)
        add_diag(B, u); add_diag(B', r); csr_matrix_times_vector($CSR, exp(w)); csr_to_dense_matrix($CSR)"""),
    *calls("csr_extract_w csr_extract_v csr_extract_u", "append_col(diag_matrix(to_vector(n)), to_vector(z))"),
    *calls("mdivide_left_tri_low", "A, u", "A, B"),
    *calls("mdivide_right_tri_low", "r, A", "C, A"),
    *calls("mdivide_left_spd", "$S, u", "$T, B"),
    *calls("mdivide_right_spd", "r, $S", "C, $S"),
    *calls("determinant log_determinant inverse matrix_exp generalized_inverse", "A"),
    *calls("log_determinant_spd inverse_spd cholesky_decompose eigenvalues_sym", "$S"),
    *calls("qr_thin_Q qr_thin_R qr_Q qr_R singular_values generalized_inverse", "B'"),
    *listed("""chol2inv($L); square(eigenvectors_sym($S)); square(svd_U(B)); square(svd_V(B)); square(svd_U(B')); qr_R(C)
        matrix_power(A, 0); matrix_power(A, 5); matrix_exp_multiply(A, B); scale_matrix_exp_multiply(c, A, B)"""),
    *calls("gp_exp_quad_cov gp_exponential_cov gp_matern32_cov gp_matern52_cov", "x, a, b", "x, to_array_1d(w), a, b", "U, a, b", "U, a, x", "U, rep_array(u, 1), a, x"),
    *calls("gp_periodic_cov", "x, a, b, q", "U, rep_array(u, 3), a, b, q"),
    *calls("gp_dot_prod_cov", "x, a", "U, rep_array(u, 3), a"),
    *calls("hmm_marginal hmm_hidden_state_prob", "$HMM"),
]  # fmt: skip

# Each with scalars, and with containers of several kinds.
UNIVARIATE = {
    "normal cauchy double_exponential logistic gumbel": ["c | a, b", "u | r, b", "c | u, x"],
    "lognormal": ["b | c, a", "v | r, x"],
    "std_normal": ["c |", "u |"],
    "student_t": ["c | b, a, q", "u | x, r, v"],
    "skew_normal exp_mod_normal skew_double_exponential": ["c | a, b, p", "u | p, x, r"],
    "chi_square inv_chi_square exponential rayleigh": ["a | b", "r | x"],
    "scaled_inv_chi_square gamma inv_gamma weibull frechet": ["a | b, q", "r | x, p", "a | v, r"],
    "pareto": ["b | a, q", "x | r, v"],
    "pareto_type_2": ["b | c, a, q", "x | u, r, v"],
    "beta": ["p | a, b", "r | x, v"],
    "beta_proportion": ["p | q, b", "r | p, v"],
    "von_mises": ["c | a, b", "u | r, x"],
    "uniform": ["p | c, b", "r | c, x"],
    "bernoulli": ["1 | p", "0 | r", "z | r"],
    "binomial": ["2 | 7, p", "n | m, r"],
    "beta_binomial": ["2 | 7, a, b", "n | m, v, a"],
    "discrete_range": ["3 | 2, 7", "k | 0, m"],
    "poisson": ["3 | a", "n | v"],
    "neg_binomial neg_binomial_2": ["3 | a, b", "n | v, r"],
    "beta_neg_binomial": ["3 | q, b, a", "n | v, x, r"],
}
for names, argument_lists in UNIVARIATE.items():
    for name in names.split():
        mass = "lpmf" if re.match(r"\d", argument_lists[0]) else "lpdf"
        CASES += calls(f"{name}_{mass}", *argument_lists)
        CASES += calls(f"{name}_lcdf {name}_lccdf", argument_lists[1])
        CASES += calls(f"{name}_cdf", argument_lists[0])

CASES += [
    *listed("""normal_lpdf(head(u, 0) | a, b); von_mises_lpdf(4 * b | c, a); loglogistic_lpdf(v | r, b); loglogistic_cdf(a | b, q)
        wiener_lpdf(v | a, p, q, c); wiener_lpdf(p | b, 0.1, r, u); wiener_lpdf(a | b, p, q, c, 0.6); von_mises_lpdf(a | c, 0.0)
        loglogistic_lcdf(v | r, b); loglogistic_lccdf(v | r, b); von_mises_cdf(b | -a, q); von_mises_cdf(c | 3 * b, q)
        bernoulli_logit_lpmf(z | u); bernoulli_logit_lpmf(1 | u); binomial_logit_lpmf(n | m, u); poisson_log_lpmf(n | u)
        neg_binomial_2_log_lpmf(n | u, b); hypergeometric_lpmf(2 | 5, 4, 7); exponential_lpdf(0 | a); poisson_lpmf(0 | 0.0)
        binomial_lpmf(0 | 0, p); bernoulli_lpmf(1 | 1.0); gamma_lpdf(0.5 | 1, a)
        categorical_lpmf(2 | softmax(w)); categorical_lpmf(k | softmax(w)); categorical_logit_lpmf(k | w)
        multinomial_lpmf(n | softmax(u)); multinomial_logit_lpmf(n | u); dirichlet_multinomial_lpmf(n | v)
        dirichlet_lpdf(softmax(u) | v); dirichlet_lpdf(softmax(u) | R); multi_gp_lpdf(C | $S, exp(s))
        multi_gp_cholesky_lpdf(C | $L, exp(s)); lkj_cov_lpdf($S | u, v, b)
        gaussian_dlm_obs_lpdf(C * B | C', A / 2, crossprod(C'), $S, u, $T); gaussian_dlm_obs_lpdf(C * B | C', A / 2, exp(s), $S, u, $T)"""),
    *calls("ordered_logistic_lpmf ordered_probit_lpmf", "4 | a, $CUTS", "k | u, $CUTS", "k | u, rep_array($CUTS, 3)"),
    *calls("multi_normal_lpdf multi_normal_prec_lpdf", "u | v, $S", "U | r, $S", "r | U, $T", "U | R, $S"),
    *calls("multi_normal_cholesky_lpdf", "u | v, $L", "R | u, $L"),
    *calls("multi_student_t_lpdf", "u | b, v, $S", "U | b, R, $S"),
    *calls("multi_student_t_cholesky_lpdf", "U | b, v, $L"),
    *calls("wishart_lpdf inv_wishart_lpdf", "$S | 2 * b, $T"),
    *calls("wishart_cholesky_lpdf inv_wishart_cholesky_lpdf", "$L | 2 * b, cholesky_decompose($T)"),
    *calls("lkj_corr_lpdf", "$O | b", "$O | 1"),
    *calls("lkj_corr_cholesky_lpdf", "cholesky_decompose($O) | b", "cholesky_decompose($O) | 1"),
    *calls("normal_id_glm_lpdf", "u | B, a, w, b", "u | B, v, w, exp(u)", "u | r, a, v, b"),
    *calls("bernoulli_logit_glm_lpmf poisson_log_glm_lpmf", "z | B, a, w", "z | r, u, v", "1 | B, u, w"),
    *listed("""binomial_logit_glm_lpmf(n | m, B, a, w); neg_binomial_2_log_glm_lpmf(n | B, u, w, b)
        categorical_logit_glm_lpmf(k | A, w, B); categorical_logit_glm_lpmf(k | r, w, B); ordered_logistic_glm_lpmf(k | B, w, $CUTS)"""),
]  # fmt: skip

# Elements in the order of the test's tensors: array axes first, and a matrix by rows.
FUNCTIONS = """
real weigh(vector y) { real total = 0; for (i in 1:rows(y)) total += y[i] * (1 + i / 7.0); return total; }
real weigh(real y) { return y * (1 + 1 / 7.0); }
real weigh(row_vector y) { return weigh(y'); }
real weigh(matrix y) { return weigh(to_vector(y')); }
real weigh(array[] real y) { return weigh(to_vector(y)); }
real weigh(array[,] real y) { return weigh(to_matrix(y)); }
real weigh(array[] row_vector y) { return weigh(to_matrix(y)); }
real weigh(array[] vector y) {
  real total = 0;
  for (i in 1:size(y)) for (j in 1:rows(y[i])) total += y[i, j] * (1 + ((i - 1) * rows(y[i]) + j) / 7.0);
  return total;
}"""


def expand(case):
    for short, long in SHORT.items():
        case = case.replace(short, long)
    return case


def from_stanli(expression, point, ints):
    declare = lambda names: " ".join(f"{INPUTS[name][0]} {name};" for name in names)
    source = f"""functions {{ {FUNCTIONS} }} data {{ {declare(ints)} }} parameters {{ real unused; {declare(point)} }}
        model {{ target += weigh({expression}); }}"""
    # Stan lays out a matrix by columns.
    order = {name: "F" if INPUTS[name][0].startswith("matrix") else "C" for name in point}
    flat = np.concatenate([[0.0], *[y.ravel(order[name]) for name, y in point.items()]])
    value, gradient = stanli.Model(stan_code=source, data=ints).log_prob_grad(flat)
    assert np.isfinite(value)
    parts = np.split(np.array(gradient), np.cumsum([1, *[y.size for y in point.values()]]))[1:-1]
    return value, [part.reshape(y.shape, order=order[name]).ravel() for (name, y), part in zip(point.items(), parts)]


def by_differences(f, point):
    def slope(name, step):
        change = lambda by: f({**point, name: point[name] + by}) - f({**point, name: point[name] - by})
        return (8 * change(step) - change(2 * step)) / 12e-4

    steps = lambda y: 1e-4 * np.eye(y.size).reshape(-1, *y.shape)
    return f(point), [[slope(name, step) for step in steps(y)] for name, y in point.items()]


def from_stanli_values(expression, point, ints):
    unsized = lambda type: re.sub(r"\d| (?=\d)", "", re.sub(r"(vector|matrix)\[.*", r"\1", type))
    formals = ", ".join(f"{unsized(INPUTS[name][0])} {name}" for name in [*point, *ints])
    source = f"functions {{ {FUNCTIONS} real f({formals}) {{ return weigh({expression}); }} }}"
    f = stanli.Function("f", stan_code=source)
    return by_differences(lambda at: f({**ints, **{name: y if np.ndim(y) else float(y) for name, y in at.items()}}), point)


def from_scipy(expression, point, ints):
    python = expression.replace("'", ".T").replace("|", ",").replace("C * ", "C @ ")

    def f(at):
        y = np.ravel(eval(python, vars(stan_by_scipy), {**at, **{name: np.array(each) for name, each in ints.items()}}))
        return float(y @ (1 + np.arange(1, y.size + 1) / 7))

    return by_differences(f, point)


def evaluate(expression):
    """The value, and then the gradient in each real input that the expression names."""
    used = {name: value for name, (_, value) in INPUTS.items() if re.search(rf"\b{name}\b", expression)}
    ints = {name: value for name, value in used.items() if "int" in INPUTS[name][0]}
    point = {name: np.array(value, float) for name, value in used.items() if name not in ints}
    sources = [from_stanli, from_stanli_values, from_scipy]
    if re.match(r"gamma_[pq]|(std_)?normal_l?c?cdf|\w*(gamma|chi_square)_l?c?cdf|ordered_probit", expression):
        sources = sources[1:]  # Stan's own derivatives of these are good to five digits or so.
    if expression.startswith("gp_") and expression.endswith(", x)"):
        sources = sources[2:]  # stanli reads only the first of several length scales.
    if re.match(r"beta_neg_binomial_l?c?cdf|wiener", expression):
        sources = sources[2:]  # Stan stops these series at six or eight digits.
    for source in sources:
        try:
            value, gradients = source(expression, point, ints)
            return [float(f"{value:.13g}"), *[float(f"{slope:.8g}") for part in gradients for slope in part]]
        except Exception as error:
            failure = error
    raise RuntimeError(f"Nothing can compute {expression}") from failure


if __name__ == "__main__":
    cases = {case: evaluate(case) for case in map(expand, CASES)}
    path = Path(__file__).resolve().parents[2] / "test" / "expected" / "stan-functions.json"
    path.write_text(json.dumps({"inputs": INPUTS, "cases": cases}, separators=(",", ":"), allow_nan=False) + "\n")
    print(f"{path.name}: {len(cases)} cases, {path.stat().st_size} bytes")
