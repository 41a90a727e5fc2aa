import { tensor, type TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { besselI1OverI0, logBesselI0Scaled } from "../../tensor/special/bessel.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { interval, positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family, type Formulas } from "../family.js";
import { logIntegral } from "../quadrature.js";
import { type StandardDensity, standardLogProb } from "./location-scale.js";
import { symmetricLogCdf } from "./symmetric.js";

/**
 * Any angle can be scored, so data need not be wrapped and a latent `center` can move freely. A latent angle lies
 * within π of the center, which puts the seam at the least likely point and leaves the sampler a single mode.
 */
function anglesAround(center: Tensor): Constraint {
  const turn = interval(center.sub(Math.PI), center.add(Math.PI));
  const bijector = turn.bijector!;
  const wrap = (angle: Tensor): Tensor =>
    angle.sub(
      angle
        .sub(center)
        .div(2 * Math.PI)
        .round()
        .mul(2 * Math.PI),
    );
  return {
    ...turn,
    description: "a finite angle in radians",
    check: (angle) => angle.isFinite(),
    bijector: { ...bijector, inverse: (angle) => bijector.inverse(wrap(angle)) },
  };
}

function vonMisesFormulas(loc: Tensor, concentration: Tensor): Formulas {
  // cos θ − 1 = −2 sin²(θ / 2), which keeps its digits near the mode.
  const halfChordSquared = (angle: Tensor): Tensor => angle.mul(0.5).sin().square();
  const density: StandardDensity = {
    logKernel: (angle) => halfChordSquared(angle).mul(concentration.mul(-2)),
    logNormalizer: logBesselI0Scaled(concentration).add(Math.log(2 * Math.PI)),
  };
  const logTail = (angle: Tensor): Tensor => {
    // Integrate to π, or to where the log density has fallen by 40.
    const reach = halfChordSquared(angle).add(tensor(20).div(concentration)).minimum(1);
    const end = reach.div(reach.neg().add(1)).sqrt().atan().mul(2).stopGradient();
    return logIntegral((t) => standardLogProb(density, t), angle, end.sub(angle));
  };
  const logCdf = symmetricLogCdf(logTail);
  return {
    support: anglesAround(loc),
    logProb: (x) => standardLogProb(density, x.sub(loc)),
    sample: (key, shape) => loc.add(draw("vonMises", key, shape, concentration)),
    mean: () => loc,
    variance: () => besselI1OverI0(concentration).neg().add(1),
    logCdf: (x) => logCdf(x.sub(loc)),
    logSurvival: (x) => logCdf(loc.sub(x)),
  };
}

/**
 * An angle in radians, with density proportional to exp(concentration · cos(x − loc)). Draws, latents and the CDF
 * run from `loc` − π to `loc` + π. The variance is the circular one, 1 − E cos(x − loc).
 */
export function VonMises(loc: TensorLike, concentration: TensorLike): Distribution {
  return new Family(
    "VonMises",
    { loc: [loc, real], concentration: [concentration, positive] },
    ({ loc, concentration }) => vonMisesFormulas(loc, concentration),
  );
}
