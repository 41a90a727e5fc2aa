"""Writes test/expected/stan-constants.json: Stan's unnormalized densities, from stanli (pip install stanli).

Each family is evaluated with every choice of which arguments are parameters: those are multiplied by t, which is 1.
"""

import itertools
import json
from pathlib import Path

import numpy as np
import stanli

Y, A, B, C, SIMPLEX = "[0.3, 0.6]'", "1.7", "[2.3, 1.2]'", "0.4", "[0.25, 0.75]'"
COUNTS, TRIALS, BITS, CLASSES = "{1, 3}", "{5, 7}", "{0, 1}", "{1, 2}"
MATRIX, FACTOR = "[[1.5, 0.3], [0.3, 0.8]]", "[[1.5, 0], [0.3, 0.8]]"
FAMILIES = {
    "std_normal": [Y],
    "exponential chi_square rayleigh": [Y, A],
    "normal lognormal cauchy double_exponential logistic gumbel gamma inv_gamma weibull frechet beta": [Y, A, B],
    "student_t": [Y, A, C, B],
    "skew_normal exp_mod_normal": [Y, C, B, A],
    "uniform pareto": [Y, "0.1", B],
    "pareto_type_2": [Y, "0.1", B, A],
    "bernoulli bernoulli_logit": [BITS, Y],
    "bernoulli_logit_glm": [BITS, MATRIX, C, B],
    "categorical categorical_logit": [CLASSES, SIMPLEX],
    "ordered_logistic ordered_probit": [COUNTS, B, Y],
    "binomial binomial_logit": [COUNTS, TRIALS, Y],
    "beta_binomial": [COUNTS, TRIALS, A, B],
    "poisson poisson_log": [COUNTS, B],
    "neg_binomial neg_binomial_2 neg_binomial_2_log": [COUNTS, B, A],
    "dirichlet": [SIMPLEX, B],
    "multi_normal multi_normal_prec": [Y, B, MATRIX],
    "multi_normal_cholesky": [Y, B, FACTOR],
}

cases = {}
for names, args in FAMILIES.items():
    choices = [[arg] if arg.startswith("{") else [arg, f"t * {arg}"] for arg in args]
    for name, (variate, *rest) in itertools.product(names.split(), itertools.product(*choices)):
        call = f"{name}_{'lupmf' if variate.startswith('{') else 'lupdf'}({variate} | {', '.join(rest)})"
        model = stanli.Model(stan_code=f"parameters {{ real t; }} model {{ target += t * {call}; }}", data={})
        cases.setdefault(name, {})[call] = float(model.log_prob_grad(np.array([1.0]))[0])

path = Path(__file__).resolve().parents[2] / "test" / "expected" / "stan-constants.json"
path.write_text(json.dumps(cases, separators=(",", ":"), allow_nan=False) + "\n")
