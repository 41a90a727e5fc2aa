import type { TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { xlogy } from "../../tensor/special/elementary.js";
import { lgamma } from "../../tensor/special/gamma.js";
import { gammaQuantile, logGammaP, logGammaQ } from "../../tensor/special/incomplete-gamma.js";
import { byPrecision } from "../../tensor/special/precision.js";
import { logGammaPeak } from "../../tensor/special/saddle-point.js";
import type { Tensor } from "../../tensor/tensor.js";
import { nonnegative, positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family, type Formulas } from "../family.js";
import { implicitDraw } from "./implicit-draw.js";
import { keepPositive, smallest } from "./representable.js";

/**
 * power · log r − a (r − 1), where r is a value over its mean and `power` is near a. The textbook terms grow like
 * a log a and cancel. These grow like √a, and the rounding of r cancels between them, as in the saddle-point form of
 * Loader (2000), "Fast and accurate computation of binomial probabilities".
 */
export function gammaKernel(power: Tensor, a: Tensor, r: Tensor): Tensor {
  return xlogy(power, r).sub(a.mul(r.sub(1)));
}

/** The logarithm of a draw from Gamma(a, 1), differentiable in a. */
export const drawLogGamma = implicitDraw("logGamma", (logX, a) => {
  const x = logX.exp();
  const isLower = x.less(a);
  return {
    isLower,
    logDensity: a.mul(logX).sub(x).sub(lgamma(a)),
    // Where x underflows, the first term of the series is exact.
    logTail: (at) =>
      where(x.less(smallest), at.mul(logX).sub(lgamma(at.add(1))), where(isLower, logGammaP(at, x), logGammaQ(at, x))),
  };
});

export function gammaFormulas(concentration: Tensor, rate: Tensor): Formulas {
  const inverseMean = rate.div(concentration);
  return {
    support: nonnegative,
    logProb: (x) =>
      gammaKernel(concentration.sub(1), concentration, x.mul(inverseMean)).add(
        logGammaPeak(concentration).add(inverseMean.log()),
      ),
    sample(key, shape) {
      const x = drawLogGamma(key, shape, concentration).sub(rate.log()).exp();
      const leastRatio = byPrecision(x, { float64: smallest, float32: 1e-37 });
      return keepPositive(x).maximum(inverseMean.reciprocal().mul(leastRatio));
    },
    mean: () => concentration.div(rate),
    variance: () => concentration.div(rate.square()),
    logCdf: (x) => logGammaP(concentration, x.mul(rate)),
    logSurvival: (x) => logGammaQ(concentration, x.mul(rate)),
    quantile: (logBelow, logAbove) => gammaQuantile(concentration, logBelow, logAbove).div(rate),
  };
}

/** Shape and rate, not scale: the mean is `concentration / rate`. */
export function Gamma(concentration: TensorLike, rate: TensorLike): Distribution {
  return new Family(
    "Gamma",
    { concentration: [concentration, positive], rate: [rate, positive] },
    ({ concentration, rate }) => gammaFormulas(concentration, rate),
  );
}
