/** The GLM forms. Each row of x is one value, so a row vector is shared by all the outcomes. */
import { Normal } from "../../../distributions/continuous/normal.js";
import { Categorical, OrderedLogistic } from "../../../distributions/discrete/index.js";
import type { Distribution } from "../../../distributions/distribution.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Builtin, Law } from "../builtin.js";
import { checkEqual } from "../checks.js";
import { define } from "../define.js";
import { batchOf, density } from "./entries.js";
import { bernoulliLogit, binomialLogit, negativeBinomialLog, poissonLog } from "./univariate.js";

/** xβ, where one β has `rank` axes. It has more where a loop gives each row its own. */
function times(x: Tensor, beta: Tensor, rank: 1 | 2 = 1): Tensor {
  checkEqual("The numbers of predictors and of coefficients", x.shape[x.rank - 1], beta.shape[beta.rank - rank]);
  if (beta.rank === rank) return x.matMul(beta);
  return (rank === 1 ? x : x.expandDims(-1)).mul(beta).sum(-rank);
}

/** `link` takes the linear predictor, and then the parameters that follow β. */
function regression(link: (predictor: Tensor, ...rest: Tensor[]) => Distribution, further: number = 0): Law {
  return {
    ranks: [0, 1, 0, 1, ...Array<number>(further).fill(0)],
    distribution: ([x, alpha, beta, ...rest]) => link(times(x, beta).add(alpha), ...rest),
  };
}

const LINEAR = "matrix|row, reals, vector";
const logistic = regression(bernoulliLogit);

const binomial: Law = {
  ranks: [0, 0, 1, 0, 1],
  distribution: ([n, x, alpha, beta]) => binomialLogit(n, times(x, beta).add(alpha)),
};

const categorical: Law = {
  ranks: [0, 1, 1, 2],
  shift: 1,
  distribution([x, alpha, beta]) {
    checkEqual("The numbers of categories", alpha.shape[alpha.rank - 1], beta.shape[beta.rank - 1]);
    return Categorical({ logits: times(x, beta, 2).add(alpha) });
  },
};

const ordinal: Law = {
  ranks: [0, 1, 1, 1],
  shift: 1,
  distribution: ([x, beta, cutpoints]) => OrderedLogistic(times(x, beta), cutpoints),
};

export const regressions: Builtin[] = [
  density("normal_id_glm_lpdf", `reals, ${LINEAR}, reals`, regression(Normal, 1)),
  density("bernoulli_logit_glm_lpmf", `ints, ${LINEAR}`, logistic, "support"),
  density("binomial_logit_glm_lpmf", `ints, ints, ${LINEAR}`, binomial, "support"),
  density("poisson_log_glm_lpmf", `ints, ${LINEAR}`, regression(poissonLog), "support"),
  density("neg_binomial_2_log_glm_lpmf", `ints, ${LINEAR}, reals`, regression(negativeBinomialLog, 1), "support"),
  density("categorical_logit_glm_lpmf", "ints, matrix|row, vector, matrix", categorical, "support"),
  density("ordered_logistic_glm_lpmf", "ints, matrix|row, vector, vector", ordinal, "support"),
  define("bernoulli_logit_glm_rng", "matrix|row, vector, vector -> int[]", (args, { key }) =>
    logistic.distribution(args).sample(key!, batchOf(args, logistic.ranks.slice(1))),
  ),
];
