// Families whose cumulative hazard H(x) = −log P(X > x) has a closed form. H(X) is a standard exponential.
import { draw } from "../../tensor/random/draw.js";
import { where } from "../../tensor/select.js";
import { log1mexp } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Formulas } from "../family.js";

/** Below this log probability, 1 − exp(−H) and H are the same float64. */
const negligible = -40;

/** log(1 − exp(−H)), from log H. */
export function logFailure(logHazard: Tensor): Tensor {
  return where(logHazard.less(negligible), logHazard, log1mexp(logHazard.exp().neg()));
}

/** log H, from the smaller of the two tails. */
export function logHazardOf(logBelow: Tensor, logAbove: Tensor): Tensor {
  const hazard = where(logBelow.less(logAbove), log1mexp(logBelow), logAbove).neg();
  return where(logBelow.less(negligible), logBelow, hazard.log());
}

/** `inverse` undoes `logHazard`, and `keepInside` holds draws where the density is finite. */
export function fromHazard(
  logHazard: (x: Tensor) => Tensor,
  inverse: (logHazard: Tensor) => Tensor,
  keepInside: (x: Tensor) => Tensor,
): Pick<Formulas, "sample" | "logCdf" | "logSurvival" | "quantile"> {
  return {
    sample: (key, shape) => keepInside(inverse(draw("uniform", key, shape).log().neg().log())),
    logCdf: (x) => logFailure(logHazard(x)),
    logSurvival: (x) => logHazard(x).exp().neg(),
    quantile: (logBelow, logAbove) => inverse(logHazardOf(logBelow, logAbove)),
  };
}
