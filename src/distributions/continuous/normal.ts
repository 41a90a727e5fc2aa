import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { logNormalCdf, normalQuantileOfLogs } from "../../tensor/special/normal.js";
import { positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { locationScale, type Standard } from "./location-scale.js";

export const standardNormal = {
  logKernel: (z) => z.square().mul(-0.5),
  logNormalizer: 0.5 * Math.log(2 * Math.PI),
  sample: (key, shape) => draw("normal", key, shape),
  mean: () => 0,
  variance: () => 1,
  logCdf: (z) => logNormalCdf(z),
  logSurvival: (z) => logNormalCdf(z.neg()),
  quantile: (logBelow, logAbove) => normalQuantileOfLogs(logBelow, logAbove),
} satisfies Standard;

/** The Gaussian with mean `loc` and standard deviation `scale`. */
export function Normal(loc: TensorLike, scale: TensorLike): Distribution {
  return new Family("Normal", { loc: [loc, real], scale: [scale, positive] }, ({ loc, scale }) =>
    locationScale(standardNormal, loc, scale, Normal),
  );
}
