import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { mulOrZero } from "../../tensor/special/elementary.js";
import { logGammaP, logGammaQ } from "../../tensor/special/incomplete-gamma.js";
import { logPoissonMass } from "../../tensor/special/saddle-point.js";
import { nonnegativeInteger } from "../constraints/integer.js";
import { nonnegative, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { carefulWhere, largeCount } from "./counts.js";
import { namedParameter } from "./named-parameter.js";

/** A rate, given as it is or by name, or its logarithm. */
export type RateOrLogRate =
  | TensorLike
  | { readonly rate: TensorLike; readonly logRate?: undefined }
  | { readonly logRate: TensorLike; readonly rate?: undefined };

/** The number of independent events, of which `rate` are expected. */
export function Poisson(rate: RateOrLogRate): Distribution {
  const args = namedParameter("Poisson", rate, { rate: nonnegative, logRate: real });
  return new Family("Poisson", args, (parameters) => {
    const mean = parameters.rate ?? parameters.logRate.exp();
    return {
      support: nonnegativeInteger,
      logProb(k) {
        const textbook = mulOrZero(k, parameters.logRate ?? mean.log())
          .sub(mean)
          .sub(k.add(1).lgamma());
        return carefulWhere(k.greater(largeCount), textbook, () => ({
          logProb: logPoissonMass(k, mean),
          leastMean: mean,
        }));
      },
      sample: (key, shape) => draw("poisson", key, shape, mean),
      mean: () => mean,
      variance: () => mean,
      logCdf: (k) => logGammaQ(k.add(1), mean),
      logSurvival: (k) => logGammaP(k.add(1), mean),
    };
  });
}
