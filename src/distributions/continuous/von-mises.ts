import { tensor, type TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { besselI1OverI0, logBesselI0Scaled } from "../../tensor/special/bessel.js";
import { polynomial } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { interval, positive, real } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family, type Formulas } from "../family.js";
import { logIntegral } from "../../tensor/special/quadrature.js";
import { implicitDraw } from "./implicit-draw.js";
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

/** (1 − cos θ) / 2, in a form that keeps its digits near the mode. */
function haversine(angle: Tensor): Tensor {
  return angle.mul(0.5).sin().square();
}

function logDensity(angle: Tensor, concentration: Tensor): Tensor {
  const logNormalizer = logBesselI0Scaled(concentration).add(Math.log(2 * Math.PI));
  return haversine(angle).mul(concentration.mul(-2)).sub(logNormalizer);
}

/** The log mass from `angle` ≥ 0 to π. The integral stops early where the log density has fallen by 40. */
function logTail(angle: Tensor, concentration: Tensor): Tensor {
  const reach = haversine(angle).add(tensor(20).div(concentration)).minimum(1);
  const end = reach.div(reach.neg().add(1)).sqrt().atan().mul(2).stopGradient();
  return logIntegral((t) => logDensity(t, concentration), angle, end.sub(angle));
}

const drawAngle = implicitDraw("vonMises", (angle, concentration) => ({
  isLower: angle.less(0),
  logDensity: logDensity(angle, concentration),
  logTail: (at) => logTail(angle.abs(), at),
}));

/** 1 − I₁/I₀, from its asymptotic series where the difference cancels. */
function circularVariance(concentration: Tensor): Tensor {
  const series = polynomial(concentration.reciprocal(), [0, 1 / 2, 1 / 8, 1 / 8]);
  return where(concentration.greater(1e4), series, besselI1OverI0(concentration).neg().add(1));
}

function vonMisesFormulas(loc: Tensor, concentration: Tensor): Formulas {
  const logCdf = symmetricLogCdf((angle) => logTail(angle, concentration));
  return {
    support: anglesAround(loc),
    logProb: (x) => logDensity(x.sub(loc), concentration),
    sample: (key, shape) => loc.add(drawAngle(key, shape, concentration)),
    mean: () => loc,
    variance: () => circularVariance(concentration),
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
