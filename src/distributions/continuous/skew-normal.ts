import { tensor, type TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { splitKey } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import { log1mexp, logSubExp } from "../../tensor/special/elementary.js";
import { erf, logNormalCdf } from "../../tensor/special/normal.js";
import type { Tensor } from "../../tensor/tensor.js";
import { positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { logIntegral } from "../../tensor/special/quadrature.js";
import { locationScale, type Standard, type StandardDensity, standardLogProb } from "./location-scale.js";
import { standardNormal } from "./normal.js";

/** log P(Z > z) for z ≥ 0 at skew −`steepness` ≤ 0: the thin tail, from which the others follow without cancelling. */
function logThinTail(z: Tensor, steepness: Tensor): Tensor {
  // The log density falls at least as fast as −(1 + steepness²) z² / 2, so by 40 within this width.
  const room = tensor(80).div(steepness.square().add(1));
  const width = room.div(z.square().add(room).sqrt().add(z)).stopGradient();
  const density = skewDensity(steepness.neg());
  return logIntegral((t) => standardLogProb(density, t), z, width);
}

// With F(z; a) + F(z; −a) = 2Φ(z) and F(z; a) = 1 − F(−z; −a). Azzalini (1985).
function logCdf(z: Tensor, skew: Tensor): Tensor {
  const [isLeft, leansLeft] = [z.less(0), skew.less(0)];
  const thin = logThinTail(where(isLeft, z.neg(), z), where(leansLeft, skew.neg(), skew));
  const thick = logSubExp(logNormalCdf(where(isLeft, z, z.neg())).add(Math.LN2), thin);
  const pastCenter = where(thick.less(-Math.LN2), log1mexp(thick), erf(z.div(Math.SQRT2)).add(thin.exp()).log());
  return where(isLeft, where(leansLeft, thick, thin), where(leansLeft, log1mexp(thin), pastCenter));
}

function skewDensity(skew: Tensor): StandardDensity {
  return {
    logKernel: (z) => standardNormal.logKernel(z).add(logNormalCdf(z.mul(skew))),
    logNormalizer: standardNormal.logNormalizer - Math.LN2,
  };
}

function standardSkewNormal(skew: Tensor): Standard {
  const shrink = skew.square().add(1).rsqrt();
  const mean = skew.mul(shrink).mul(Math.sqrt(2 / Math.PI));
  return {
    ...skewDensity(skew),
    sample(key, shape) {
      const [folded, plain] = splitKey(key).map((each) => draw("normal", each, shape));
      return skew.mul(folded.abs()).add(plain).mul(shrink);
    },
    mean: () => mean,
    variance: () => mean.square().neg().add(1),
    logCdf: (z) => logCdf(z, skew),
    logSurvival: (z) => logCdf(z.neg(), skew.neg()),
  };
}

/** Density 2 φ(z) Φ(skew · z) / scale at z = (x − loc) / scale. `loc` is the mean only when `skew` is 0. */
export function SkewNormal(loc: TensorLike, scale: TensorLike, skew: TensorLike): Distribution {
  return new Family(
    "SkewNormal",
    { loc: [loc, real], scale: [scale, positive], skew: [skew, real] },
    ({ loc, scale, skew }) =>
      locationScale(standardSkewNormal(skew), loc, scale, (newLoc, newScale) => SkewNormal(newLoc, newScale, skew)),
  );
}
