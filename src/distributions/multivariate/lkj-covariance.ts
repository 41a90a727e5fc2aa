import { EffigyError, withContext } from "../../common/errors.js";
import { tensor, type TensorLike } from "../../tensor/convert.js";
import { diagPart } from "../../tensor/linalg.js";
import { draw } from "../../tensor/random/draw.js";
import { splitKey } from "../../tensor/random/key.js";
import { broadcastShapes } from "../../tensor/shape.js";
import { factorOf, fromFactor, positiveDefinite } from "../constraints/covariance.js";
import { independent, realVector } from "../constraints/independent.js";
import { positive } from "../constraints/interval.js";
import { standardLogProb } from "../continuous/location-scale.js";
import { standardNormal } from "../continuous/normal.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { drawLkjFactor, lkjLogNormalizer } from "./lkj-cholesky.js";
import { logDetOfFactor } from "./scale-matrix.js";

/**
 * Covariance matrices whose standard deviations are `LogNormal(loc, scale)` and whose correlations are `LKJ`. The
 * density is that of the matrix. Stan's `lkj_cov` is that of those parts, and so larger by 2^K Π sd^K.
 */
export function LKJCovariance(loc: TensorLike, scale: TensorLike, concentration: TensorLike = 1): Distribution {
  const [locs, scales] = withContext("The loc and scale of LKJCovariance", () => {
    const given = [tensor(loc), tensor(scale)];
    const last = broadcastShapes(...given.map(({ shape }) => shape.slice(-1)));
    if (!(last[0] > 0)) throw new EffigyError("one must be a vector, with an element for each row of the matrix.");
    return given.map((each) => each.broadcastTo([...each.shape.slice(0, -1), ...last]));
  });
  const side = locs.shape[locs.rank - 1];
  const parameters = {
    loc: [locs, realVector],
    scale: [scales, independent(positive, 1)],
    concentration: [concentration, positive],
  } as const;
  return new Family("LKJCovariance", parameters, ({ loc, scale, concentration }) => ({
    support: positiveDefinite,
    eventShape: [side, side],
    logProb(x) {
      const logSds = diagPart(x).log().mul(0.5);
      const ofLogSds = standardLogProb(standardNormal, logSds.sub(loc).div(scale)).sub(scale.log());
      const logDetOfCorrelation = logDetOfFactor(factorOf(x)).sub(logSds.sum(-1)).mul(2);
      const ofCorrelation = logDetOfCorrelation.mul(concentration.sub(1)).sub(lkjLogNormalizer(side, concentration));
      const logJacobians = logSds.mul(side + 1).add(Math.LN2);
      return ofLogSds.sub(logJacobians).sum(-1).add(ofCorrelation);
    },
    sample(key, shape) {
      const [forSds, forCorrelation] = splitKey(key);
      const sds = loc.add(scale.mul(draw("normal", forSds, [...shape, side]))).exp();
      return fromFactor(drawLkjFactor(forCorrelation, shape, side, concentration).mul(sds.expandDims(-1)));
    },
  }));
}
