import { EffigyError } from "../../common/errors.js";
import { scalar } from "../../tensor/apply.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { concat } from "../../tensor/join.js";
import { formatShape } from "../../tensor/shape.js";
import { softplus } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "./constraint.js";
import { roundingTolerance } from "./simplex.js";

/** Never quite 0, so that it can be divided by and differentiated. */
function lengthOf(x: Tensor): Tensor {
  return x.square().sum(-1, true).add(1e-24).sqrt();
}

/**
 * Unit vectors, with densities with respect to surface area. The map is the inverse stereographic projection of a
 * point at radius sinh r, which gives a uniform direction exponential tails. It covers all but (−1, 0, …, 0).
 */
export const sphere: Constraint = {
  description: "a vector of length 1",
  eventRank: 1,
  check: (value) =>
    value
      .square()
      .sum(-1)
      .sub(1)
      .abs()
      .lessEqual(roundingTolerance(value.shape[value.rank - 1])),
  bijector: {
    freeShape(eventShape) {
      if (eventShape.length === 1 && eventShape[0] > 1) return [eventShape[0] - 1];
      throw new EffigyError(`A unit vector has at least two elements, not shape ${formatShape(eventShape)}.`);
    },
    forward(free) {
      const freedom = free.shape[free.rank - 1];
      // Free values of about 1 then land near the equator, where most of the area is.
      const y = free.div(Math.sqrt(freedom));
      const r = lengthOf(y);
      const logCosh = r.add(softplus(r.mul(-2))).sub(Math.LN2);
      const sech = logCosh.neg().exp();
      const stretch = r.tanh().div(r);
      const logJacobian = stretch
        .log()
        .mul(freedom - 1)
        .sub(logCosh.mul(freedom));
      return {
        value: concat([sech.square().mul(2).sub(1), y.mul(stretch.mul(sech).mul(2))], -1),
        logJacobian: logJacobian.squeeze(-1).add(freedom * Math.log(2 / Math.sqrt(freedom))),
      };
    },
    inverse(value) {
      const freedom = value.shape[value.rank - 1] - 1;
      const [first, rest] = [sliceAxis(value, -1, 0, 1), sliceAxis(value, -1, 1, freedom)];
      const side = lengthOf(rest);
      // The tangent of half the angle from (1, 0, …, 0), in whichever form does not cancel.
      const sinh = side.div(first.add(1)).where(first.greater(0), first.neg().add(1).div(side));
      const r = sinh.add(sinh.square().div(sinh.square().add(1).sqrt().add(1))).log1p();
      return rest.mul(r.div(side).mul(Math.sqrt(freedom)));
    },
  },
  low: scalar(-1),
  high: scalar(1),
};
