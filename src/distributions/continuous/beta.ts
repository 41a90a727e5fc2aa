import { tensor, type TensorLike } from "../../tensor/convert.js";
import { splitKey } from "../../tensor/random/key.js";
import { sigmoid } from "../../tensor/special/elementary.js";
import { stirlingError } from "../../tensor/special/gamma.js";
import { betaLogitQuantile, logBetaI } from "../../tensor/special/incomplete-beta.js";
import type { Tensor } from "../../tensor/tensor.js";
import { positive, unitInterval } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family, type Formulas } from "../family.js";
import { drawLogGamma, gammaKernel } from "./gamma.js";
import { keepInsideUnit } from "./representable.js";

export function betaFormulas(a: Tensor, b: Tensor): Formulas {
  const total = a.add(b);
  const complement = (x: Tensor): Tensor => tensor(1).sub(x);
  return {
    support: unitInterval,
    // One gamma kernel for x and one for 1 − x. Their linear terms add to 0, and are there to cancel rounding.
    logProb(x) {
      const [overA, overB] = [total.div(a), total.div(b)];
      const stirling = stirlingError(total).sub(stirlingError(a)).sub(stirlingError(b));
      const atMean = overA
        .mul(overB)
        .mul(total)
        .div(2 * Math.PI)
        .log()
        .mul(0.5)
        .add(stirling);
      return gammaKernel(a.sub(1), a, x.mul(overA))
        .add(gammaKernel(b.sub(1), b, complement(x).mul(overB)))
        .add(atMean);
    },
    sample(key, shape) {
      const [first, second] = splitKey(key);
      return keepInsideUnit(sigmoid(drawLogGamma(first, shape, a).sub(drawLogGamma(second, shape, b))));
    },
    mean: () => a.div(total),
    variance: () => a.div(total).mul(b.div(total)).div(total.add(1)),
    logCdf: (x) => logBetaI(a, b, x, complement(x)),
    logSurvival: (x) => logBetaI(b, a, complement(x), x),
    quantile: (logBelow, logAbove) => sigmoid(betaLogitQuantile(a, b, logBelow, logAbove)),
  };
}

/** Density proportional to x^(concentration1 − 1) (1 − x)^(concentration0 − 1). */
export function Beta(concentration1: TensorLike, concentration0: TensorLike): Distribution {
  return new Family(
    "Beta",
    { concentration1: [concentration1, positive], concentration0: [concentration0, positive] },
    ({ concentration1, concentration0 }) => betaFormulas(concentration1, concentration0),
  );
}
