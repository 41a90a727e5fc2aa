// Standard forms that are symmetric about 0, and their positive halves.
import { tensor, type TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { log1mexp } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import { nonnegative } from "../constraints/interval.js";
import { type Standard, type StandardDensity, standardLogProb } from "./location-scale.js";

type Tails = Required<Pick<Standard, "logCdf" | "logSurvival" | "quantile">>;

/** The log CDF, from log P(Z > z) for z ≥ 0. */
export function symmetricLogCdf(logTail: (z: Tensor) => Tensor): (z: Tensor) => Tensor {
  return (z) => {
    // Not abs, whose derivative at 0 is 0.
    const tail = logTail(where(z.less(0), z.neg(), z));
    return where(z.less(0), tail, log1mexp(tail));
  };
}

/** Both tails and the quantile, from log P(Z > z) for z ≥ 0 and its inverse. */
export function symmetricTails(logTail: (z: Tensor) => Tensor, tailQuantile: (logTail: Tensor) => Tensor): Tails {
  const logCdf = symmetricLogCdf(logTail);
  return {
    logCdf,
    logSurvival: (z) => logCdf(z.neg()),
    quantile(logBelow, logAbove) {
      const isLower = logBelow.less(logAbove);
      return tailQuantile(where(isLower, logBelow, logAbove)).mul(where(isLower, -1, 1));
    },
  };
}

/** Whether a smooth density is so flat from 0 to z that `logCentralMass` is good to 1e-13. */
export function nearCenter(density: StandardDensity, z: Tensor): Tensor {
  return density.logKernel(tensor(0)).sub(density.logKernel(z)).less(1e-6);
}

/** log P(|Z| < z) near the center, where 1 − 2 P(Z > z) cancels: the two-point Gauss–Legendre rule. */
function logCentralMass(density: StandardDensity, z: Tensor): Tensor {
  return standardLogProb(density, z.div(Math.sqrt(3))).add(z.mul(2).log());
}

/** The z near the center with P(|Z| < z) = `mass`, by two fixed-point steps on the same rule. */
export function centralQuantile(density: StandardDensity, mass: Tensor): Tensor {
  const step = (z: Tensor): Tensor =>
    mass.div(
      standardLogProb(density, z.div(Math.sqrt(3)))
        .exp()
        .mul(2),
    );
  return step(step(tensor(0)));
}

/** The standard form of |Z|, given that of Z and E|Z|. */
export function half(whole: Standard & Tails, mean: () => TensorLike): Standard {
  const logBothTails = (z: Tensor): Tensor => whole.logSurvival(z).add(Math.LN2);
  return {
    support: nonnegative,
    logKernel: whole.logKernel,
    logNormalizer: tensor(whole.logNormalizer).sub(Math.LN2),
    sample: (key, shape) => whole.sample(key, shape).abs(),
    mean,
    variance: () => where(tensor(mean()).isFinite(), tensor(whole.variance()).sub(tensor(mean()).square()), Infinity),
    logCdf: (z) => where(nearCenter(whole, z), logCentralMass(whole, z), log1mexp(logBothTails(z))),
    logSurvival: (z) => where(nearCenter(whole, z), log1mexp(logCentralMass(whole, z)), logBothTails(z)),
    quantile(logBelow, logAbove) {
      const central = centralQuantile(whole, logBelow.exp());
      const logTail = logAbove.sub(Math.LN2);
      return where(nearCenter(whole, central), central, whole.quantile(log1mexp(logTail), logTail));
    },
  };
}
