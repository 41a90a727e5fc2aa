import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { logFailure, logHazardOf } from "./hazard.js";
import { locationScale, type Standard } from "./location-scale.js";

const eulerGamma = 0.5772156649015329;

// −z is the log of a standard exponential, so the tails are those of a hazard, mirrored.
const standardGumbel: Standard = {
  logKernel: (z) => z.neg().sub(z.neg().exp()),
  logNormalizer: 0,
  sample: (key, shape) => draw("uniform", key, shape).log().neg().log().neg(),
  mean: () => eulerGamma,
  variance: () => Math.PI ** 2 / 6,
  logCdf: (z) => z.neg().exp().neg(),
  logSurvival: (z) => logFailure(z.neg()),
  quantile: (logBelow, logAbove) => logHazardOf(logAbove, logBelow).neg(),
};

/** The extreme value distribution of maxima, with its mode at `loc` and its long tail to the right. */
export function Gumbel(loc: TensorLike, scale: TensorLike): Distribution {
  return new Family("Gumbel", { loc: [loc, real], scale: [scale, positive] }, ({ loc, scale }) =>
    locationScale(standardGumbel, loc, scale, Gumbel),
  );
}
