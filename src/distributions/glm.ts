/**
 * Generalized linear models with their usual links. Each is an ordinary distribution of the predictor
 * `x @ weights + intercept`, so the passes over data treat it exactly as they do the same thing written out.
 * @module
 */
import { EffigyError } from "../common/errors.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import { formatShape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { Normal } from "./continuous/normal.js";
import { Bernoulli } from "./discrete/bernoulli.js";
import { Binomial } from "./discrete/binomial.js";
import { Categorical } from "./discrete/categorical.js";
import { NegativeBinomial2 } from "./discrete/negative-binomial.js";
import { OrderedLogistic } from "./discrete/ordered-logistic.js";
import { Poisson } from "./discrete/poisson.js";
import type { Distribution } from "./distribution.js";

function predictor(name: string, x: TensorLike, intercept: TensorLike, weights: TensorLike, rank: 1 | 2 = 1): Tensor {
  const [rows, slopes] = [tensor(x), tensor(weights)];
  if (slopes.rank === rank && rows.shape.at(-1) === slopes.length) return rows.matMul(slopes).add(intercept);
  throw new EffigyError(
    `glm.${name} needs ${rank === 1 ? "a vector of weights, with one" : "a matrix of weights, with a row"} for each ` +
      `column of x, but x has shape ${formatShape(rows.shape)} and the weights ${formatShape(slopes.shape)}.`,
  );
}

/** Linear regression: the predictor is the mean, and `scale` the standard deviation. */
export function normal(x: TensorLike, intercept: TensorLike, weights: TensorLike, scale: TensorLike): Distribution {
  return Normal(predictor("normal", x, intercept, weights), scale);
}

/** Logistic regression: the predictor is the log odds of a 1. */
export function bernoulliLogit(x: TensorLike, intercept: TensorLike, weights: TensorLike): Distribution {
  return Bernoulli({ logits: predictor("bernoulliLogit", x, intercept, weights) });
}

/** The successes in `totalCount` trials, whose log odds are the predictor. */
export function binomialLogit(
  totalCount: TensorLike,
  x: TensorLike,
  intercept: TensorLike,
  weights: TensorLike,
): Distribution {
  return Binomial(totalCount, { logits: predictor("binomialLogit", x, intercept, weights) });
}

/** Counts whose log rate is the predictor. */
export function poissonLog(x: TensorLike, intercept: TensorLike, weights: TensorLike): Distribution {
  return Poisson({ logRate: predictor("poissonLog", x, intercept, weights) });
}

/** Overdispersed counts, as in `NegativeBinomial2`, whose log mean is the predictor. */
export function negativeBinomialLog(
  x: TensorLike,
  intercept: TensorLike,
  weights: TensorLike,
  concentration: TensorLike,
): Distribution {
  return NegativeBinomial2(predictor("negativeBinomialLog", x, intercept, weights).exp(), concentration);
}

/** `weights` has a column, and `intercept` an element, for each category. */
export function categoricalLogit(x: TensorLike, intercept: TensorLike, weights: TensorLike): Distribution {
  return Categorical({ logits: predictor("categoricalLogit", x, intercept, weights, 2) });
}

/** The cutpoints take the place of an intercept. */
export function orderedLogistic(x: TensorLike, weights: TensorLike, cutpoints: TensorLike): Distribution {
  return OrderedLogistic(predictor("orderedLogistic", x, 0, weights), cutpoints);
}
