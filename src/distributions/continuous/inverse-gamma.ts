import type { TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { gammaQuantile, logGammaP, logGammaQ } from "../../tensor/special/incomplete-gamma.js";
import type { Tensor } from "../../tensor/tensor.js";
import { logGammaPeak } from "../../tensor/special/saddle-point.js";
import { positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family, type Formulas } from "../family.js";
import { gammaFormulas, gammaKernel } from "./gamma.js";

export function inverseGammaFormulas(a: Tensor, rate: Tensor): Formulas {
  const harmonicMean = rate.div(a);
  const mean = (): Tensor => where(a.greater(1), rate.div(a.sub(1)), Infinity);
  return {
    support: positive,
    logProb: (x) => gammaKernel(a.add(1), a, harmonicMean.div(x)).add(logGammaPeak(a).sub(harmonicMean.log())),
    sample: (key, shape) => gammaFormulas(a, rate).sample!(key, shape).reciprocal(),
    mean,
    variance: () => where(a.greater(2), mean().square().div(a.sub(2)), Infinity),
    logCdf: (x) => logGammaQ(a, rate.div(x)),
    logSurvival: (x) => logGammaP(a, rate.div(x)),
    quantile: (logBelow, logAbove) => rate.div(gammaQuantile(a, logAbove, logBelow)),
  };
}

/** The reciprocal of `Gamma(concentration, rate)`. `rate` is what SciPy and Stan call the scale. */
export function InverseGamma(concentration: TensorLike, rate: TensorLike): Distribution {
  return new Family(
    "InverseGamma",
    { concentration: [concentration, positive], rate: [rate, positive] },
    ({ concentration, rate }) => inverseGammaFormulas(concentration, rate),
  );
}
