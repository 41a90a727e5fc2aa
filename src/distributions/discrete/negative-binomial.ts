// One distribution under three parameterizations: a Poisson whose rate is drawn from a gamma.
import { tensor, type TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { splitKey } from "../../tensor/random/key.js";
import { logBetaI } from "../../tensor/special/incomplete-beta.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { nonnegativeInteger } from "../constraints/integer.js";
import { nonnegative, positive, real, unitInterval } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family, type Formulas } from "../family.js";
import { type Chance, chanceFromOdds, chanceOf } from "./chance.js";
import { logNegativeBinomial } from "./counts.js";
import { namedParameter, type ProbsOrLogits } from "./named-parameter.js";

function negativeBinomialFormulas(failures: Tensor, chance: Chance): Formulas {
  const mean = (): Tensor => failures.mul(chance.success().div(chance.failure()));
  return {
    support: nonnegativeInteger,
    logProb: (k) => logNegativeBinomial(k, failures, chance),
    sample(key, shape) {
      const [forRate, forCount] = splitKey(key);
      const logRate = draw("logGamma", forRate, shape, failures).add(chance.logSuccess().sub(chance.logFailure()));
      return draw("poisson", forCount, shape, logRate.exp());
    },
    mean,
    variance: () => mean().div(chance.failure()),
    logCdf: (k) => logBetaI(failures, k.add(1), chance.failure(), chance.success()),
    logSurvival: (k) => logBetaI(k.add(1), failures, chance.success(), chance.failure()),
  };
}

const uncertain: Constraint = {
  ...unitInterval,
  description: "at least 0 and less than 1",
  check: (value) => value.greaterEqual(0).logicalAnd(value.less(1)),
};

/**
 * The number of successes, each with probability `probs`, before `totalCount` failures. `totalCount` need not be
 * whole. SciPy and R count the failures, so their p is 1 − `probs`.
 */
export function NegativeBinomial(totalCount: TensorLike, probs: ProbsOrLogits): Distribution {
  const given = namedParameter("NegativeBinomial", probs, { probs: uncertain, logits: real });
  return new Family<string>("NegativeBinomial", { totalCount: [totalCount, positive], ...given }, (parameters) =>
    negativeBinomialFormulas(parameters.totalCount, chanceOf(parameters)),
  );
}

/** Overdispersed counts, with variance mean + mean² / concentration. */
export function NegativeBinomial2(mean: TensorLike, concentration: TensorLike): Distribution {
  return new Family(
    "NegativeBinomial2",
    { mean: [mean, nonnegative], concentration: [concentration, positive] },
    ({ mean, concentration }) => negativeBinomialFormulas(concentration, chanceFromOdds(mean, concentration)),
  );
}

/** A Poisson whose rate is drawn from `Gamma(concentration, rate)`. */
export function GammaPoisson(concentration: TensorLike, rate: TensorLike): Distribution {
  return new Family(
    "GammaPoisson",
    { concentration: [concentration, positive], rate: [rate, positive] },
    ({ concentration, rate }) => negativeBinomialFormulas(concentration, chanceFromOdds(tensor(1), rate)),
  );
}
