import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { logit, logSigmoid, softplus } from "../../tensor/special/elementary.js";
import { positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { locationScale, type Standard } from "./location-scale.js";

const standardLogistic: Standard = {
  logKernel: (z) => z.sub(softplus(z).mul(2)),
  logNormalizer: 0,
  sample: (key, shape) => logit(draw("uniform", key, shape)),
  mean: () => 0,
  variance: () => Math.PI ** 2 / 3,
  logCdf: (z) => logSigmoid(z),
  logSurvival: (z) => logSigmoid(z.neg()),
  quantile: (logBelow, logAbove) => logBelow.sub(logAbove),
};

/** The distribution whose CDF is sigmoid((x − loc) / scale). */
export function Logistic(loc: TensorLike, scale: TensorLike): Distribution {
  return new Family("Logistic", { loc: [loc, real], scale: [scale, positive] }, ({ loc, scale }) =>
    locationScale(standardLogistic, loc, scale, Logistic),
  );
}
