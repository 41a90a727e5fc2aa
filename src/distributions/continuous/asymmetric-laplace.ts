import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { where } from "../../tensor/select.js";
import { log1mexp } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import { bounded, positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { locationScale, type Standard } from "./location-scale.js";

function standardAsymmetricLaplace(left: Tensor): Standard {
  const right = left.neg().add(1);
  const [logLeft, logRight] = [left.log(), left.neg().log1p()];
  const logKernel = (z: Tensor): Tensor => z.mul(where(z.less(0), right, left.neg()));
  const logTail = (z: Tensor): Tensor => logKernel(z).add(where(z.less(0), logLeft, logRight));
  const quantile = (logBelow: Tensor, logAbove: Tensor): Tensor =>
    where(logBelow.less(logLeft), logBelow.sub(logLeft).div(right), logRight.sub(logAbove).div(left));
  return {
    logKernel,
    logNormalizer: logLeft.add(logRight).neg(),
    sample(key, shape) {
      const u = draw("uniform", key, shape);
      return quantile(u.log(), u.neg().log1p());
    },
    mean: () => right.sub(left).div(left.mul(right)),
    variance: () => left.square().reciprocal().add(right.square().reciprocal()),
    logCdf: (z) => where(z.less(0), logTail(z), log1mexp(logTail(z))),
    logSurvival: (z) => where(z.less(0), log1mexp(logTail(z)), logTail(z)),
    quantile,
  };
}

/**
 * The likelihood of quantile regression, with probability `quantile` below `loc`. Yu and Moyeed (2001). Stan's
 * `skew_double_exponential` has twice this `scale`.
 */
export function AsymmetricLaplaceQuantile(loc: TensorLike, scale: TensorLike, quantile: TensorLike): Distribution {
  const parameters = { loc: [loc, real], scale: [scale, positive], quantile: [quantile, bounded(0, 1, true)] } as const;
  return new Family("AsymmetricLaplaceQuantile", parameters, ({ loc, scale, quantile }) =>
    locationScale(standardAsymmetricLaplace(quantile), loc, scale, (newLoc, newScale) =>
      AsymmetricLaplaceQuantile(newLoc, newScale, quantile),
    ),
  );
}
