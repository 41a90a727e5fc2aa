import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { nonnegative, positive } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { logFailure, logHazardOf } from "./hazard.js";

/** The waiting time between events that come at `rate`. Its mean is 1 / `rate`. */
export function Exponential(rate: TensorLike): Distribution {
  return new Family("Exponential", { rate: [rate, positive] }, ({ rate }) => ({
    support: nonnegative,
    logProb: (x) => rate.log().sub(rate.mul(x)),
    sample: (key, shape) => draw("uniform", key, shape).log().neg().div(rate),
    mean: () => rate.reciprocal(),
    variance: () => rate.square().reciprocal(),
    logCdf: (x) => logFailure(rate.log().add(x.log())),
    logSurvival: (x) => rate.mul(x).neg(),
    quantile: (logBelow, logAbove) => logHazardOf(logBelow, logAbove).sub(rate.log()).exp(),
  }));
}
