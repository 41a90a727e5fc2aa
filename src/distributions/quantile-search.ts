// The inverse CDF of a family that has only a CDF, by bisection.
import { whileLoop } from "../tensor/control.js";
import { fill } from "../tensor/convert.js";
import { where } from "../tensor/select.js";
import { broadcastShapes } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { isDiscrete } from "./constraints/constraint.js";
import type { Distribution } from "./distribution.js";

/** The search is over asinh of the unconstrained value: ±710 then spans all of float64, and 66 halvings resolve it. */
const [reach, halvings] = [710, 66];
const finest = (2 * reach) / 2 ** halvings;

/** The answer is at most `width` below `top`. */
type Bracket = Record<"top" | "width", Tensor>;

export function searchQuantile(dist: Distribution, logBelow: Tensor, logAbove: Tensor): Tensor {
  const { bijector } = dist.support;
  const valueAt = (t: Tensor): Tensor => {
    const free = t.expm1().sub(t.neg().expm1()).mul(0.5);
    return bijector ? bijector.forward(free, []).value : free;
  };
  const isLower = logBelow.less(logAbove);
  /** Increases through 0 at the answer. */
  const excess = (x: Tensor): Tensor => where(isLower, dist.logCdf(x).sub(logBelow), logAbove.sub(dist.logSurvival(x)));

  const discrete = isDiscrete(dist.support);
  // The slack lets icdf(cdf(k)) be k in spite of rounding.
  const fallsShort = (x: Tensor): Tensor => excess(x).less(discrete ? -1e-12 : 0);
  const unsettled = ({ top, width }: Bracket): Tensor => {
    const [first, last] = [top.sub(width), top].map((t) => valueAt(t).floor());
    return width.greater(finest).logicalAnd(discrete ? last.sub(first).lessEqual(1).logicalNot().any() : 1);
  };
  const halve = ({ top, width }: Bracket): Bracket => {
    const middle = top.sub(width.mul(0.5));
    return { top: where(fallsShort(valueAt(middle)), top, middle), width: width.mul(0.5) };
  };
  const start = { top: fill(broadcastShapes(isLower.shape, dist.batchShape), reach), width: 2 * reach };
  const x = valueAt(whileLoop(unsettled, halve, start, { maxSteps: halvings }).top).stopGradient();
  if (discrete) return x.floor().maximum(dist.support.low ?? -Infinity);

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
