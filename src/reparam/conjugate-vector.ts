// conjugate.ts for a multivariate normal x = μ + Le. If the data act on each element like a Gaussian of precision qᵢ,
// then e has the conditional posterior precision P = I + LᵀQL, by which it is standardized. The covariance is never
// inverted, so it may be as near to singular as a Gaussian process makes it (Rasmussen and Williams 2006, section 3.4).
import { realVector } from "../distributions/constraints/independent.js";
import { Normal } from "../distributions/continuous/normal.js";
import { Family } from "../distributions/family.js";
import { timesVectors } from "../distributions/multivariate/scale-matrix.js";
import { draw } from "../tensor/random/draw.js";
import { broadcastShapes } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Centering, PulledChange } from "./centering.js";
import { gaussianData } from "./conjugate.js";
import { precisionRoot, solveVectors } from "./precision-root.js";

/**
 * The weights and the pull are those of each element taken alone, and where L is diagonal this is the scalar form.
 * Here e is held in reverse order, which makes x a lower triangular function of the base variable: as the data grow
 * strong the two become the same, rather than differ by a rotation that changes with L.
 */
export function conjugateVector(loc: Tensor, scaleTril: Tensor, centering: Centering, pull: Tensor): PulledChange {
  const { precision, force, centre, spread } = gaussianData(loc, centering, pull);
  const side = scaleTril.shape[scaleTril.rank - 1];
  const mixing = scaleTril.reverse(-1);
  const root = precisionRoot(mixing, precision);
  const pulling = timesVectors(mixing, force, true);
  const toNoise = (base: Tensor): Tensor => root.solve(pulling, base.sub(centre).div(spread).reverse(-1));
  const fromNoise = (noise: Tensor): Tensor =>
    centre.add(spread.mul(timesVectors(root.matrix, noise, true).sub(root.forward(pulling)).reverse(-1)));
  const batchShape = broadcastShapes(pulling.shape, centre.shape).slice(0, -1);
  const dist = new Family("standardized MultivariateNormal", {}, () => ({
    support: realVector,
    eventShape: [side],
    batchShape,
    logProb: (base) => Normal(0, 1).logProb(toNoise(base)).sub(spread.log()).sum(-1).sub(root.logDet),
    sample: (key, shape) => fromNoise(draw("normal", key, [...shape, side])),
  }));
  return {
    dist,
    toValue: (base) => loc.add(timesVectors(mixing, toNoise(base), false)),
    toBase: (value) => fromNoise(solveVectors(scaleTril, value.sub(loc)).reverse(-1)),
    toForce: (score) =>
      solveVectors(scaleTril, timesVectors(root.matrix, score.mul(spread).reverse(-1), false).reverse(-1), true),
  };
}
