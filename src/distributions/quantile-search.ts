// The inverse CDF of a family that has only a CDF, by bisection.
import { scan } from "../tensor/control.js";
import { fill } from "../tensor/convert.js";
import { where } from "../tensor/select.js";
import { broadcastShapes } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { isDiscrete } from "./constraints/constraint.js";
import type { Distribution } from "./distribution.js";

/** The search is over asinh of the unconstrained value: ±710 then spans all of float64, and 66 halvings resolve it. */
const [reach, halvings] = [710, 66];

export function searchQuantile(dist: Distribution, logBelow: Tensor, logAbove: Tensor): Tensor {
  const { bijector } = dist.support;
  const valueAt = (t: Tensor): Tensor => {
    const free = t.expm1().sub(t.neg().expm1()).mul(0.5);
    return bijector ? bijector.forward(free, []).value : free;
  };
  const isLower = logBelow.less(logAbove);
  /** Increases through 0 at the answer. */
  const excess = (x: Tensor): Tensor => where(isLower, dist.logCdf(x).sub(logBelow), logAbove.sub(dist.logSurvival(x)));

  const shape = broadcastShapes(isLower.shape, dist.batchShape);
  const halve = ({ top, width }: { top: Tensor; width: Tensor }): [{ top: Tensor; width: Tensor }, null] => {
    const middle = top.sub(width);
    return [{ top: where(excess(valueAt(middle)).less(0), top, middle), width: width.mul(0.5) }, null];
  };
  const [{ top }] = scan(halve, { top: fill(shape, reach), width: reach }, null, { length: halvings });
  const x = valueAt(top).stopGradient();
  if (isDiscrete(dist.support)) return x.floor();

  // A Newton step of length zero leaves the value alone and gives it the first derivative of an implicit function.
  const slope = dist
    .logProb(x)
    .sub(where(isLower, logBelow, logAbove))
    .exp()
    .stopGradient();
  const residual = excess(x);
  const step = residual.sub(residual.stopGradient()).div(slope);
  return where(residual.isNaN(), NaN, x.sub(where(step.isFinite(), step, 0)));
}
