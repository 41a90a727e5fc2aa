import { where } from "../../tensor/select.js";
import { log1mexp } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Formulas } from "../family.js";

/** Both log tails from sums over each. A sum near 1 has lost its distance from 1, so the other supplies it. */
export function summedTails(
  logBelow: (k: Tensor) => Tensor,
  logAbove: (k: Tensor) => Tensor,
): Pick<Formulas, "logCdf" | "logSurvival"> {
  const refined = (own: Tensor, other: Tensor): Tensor => where(other.less(own), log1mexp(other), own);
  return {
    logCdf: (k) => refined(logBelow(k), logAbove(k)),
    logSurvival: (k) => refined(logAbove(k), logBelow(k)),
  };
}

/** Rounds up, unless `x` is above a whole number by no more than a round trip through logarithms would leave it. */
export function ceilPastRounding(x: Tensor): Tensor {
  return x.mul(1 - 8 * Number.EPSILON).ceil();
}
