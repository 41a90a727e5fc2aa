import type { TensorLike } from "../../tensor/convert.js";
import { logChoose } from "../../tensor/special/gamma.js";
import { logBetaI } from "../../tensor/special/incomplete-beta.js";
import { integerInterval, nonnegativeInteger } from "../constraints/integer.js";
import { real, unitInterval } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { chanceOf, drawSuccesses } from "./chance.js";
import { carefulWhere, largeCount, saddlePointBinomial } from "./counts.js";
import { namedParameter, type ProbsOrLogits } from "./named-parameter.js";

/** The number of successes in `totalCount` independent trials. */
export function Binomial(totalCount: TensorLike, probs: ProbsOrLogits): Distribution {
  const given = namedParameter("Binomial", probs, { probs: unitInterval, logits: real });
  return new Family<string>("Binomial", { totalCount: [totalCount, nonnegativeInteger], ...given }, (parameters) => {
    const n = parameters.totalCount;
    const chance = chanceOf(parameters);
    return {
      support: integerInterval(0, n),
      logProb(k) {
        const failures = n.sub(k);
        const textbook = chance.logSequence(k, failures).add(logChoose(n, k));
        const large = k.minimum(failures).greater(largeCount);
        return carefulWhere(large, textbook, () => saddlePointBinomial(k, failures, chance));
      },
      sample: (key, shape) => drawSuccesses(key, shape, n, chance.success(), chance.failure()),
      mean: () => n.mul(chance.success()),
      variance: () => n.mul(chance.success()).mul(chance.failure()),
      logCdf: (k) => logBetaI(n.sub(k), k.add(1), chance.failure(), chance.success()),
      logSurvival: (k) => logBetaI(k.add(1), n.sub(k), chance.success(), chance.failure()),
    };
  });
}
