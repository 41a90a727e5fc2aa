// Where a transform takes a support.
import { uniformValue } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { sumLast } from "../../tensor/reduce.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { elementOf, independent } from "../constraints/independent.js";
import { interval } from "../constraints/interval.js";
import { isRange } from "../constraints/restrict.js";
import type { Transform } from "../transform.js";

/** The point of `set` that goes to `y`, if any does. Among whole numbers it is the nearest. */
export function preimage(transform: Transform, set: Constraint, y: Tensor): Tensor {
  const x = tensor(transform.inverse(y));
  return set.bijector ? x : x.round();
}

/** The log-Jacobian of each whole value of `set`. */
export function eventLogJacobian(transform: Transform, set: Constraint, x: Tensor, y: Tensor): Tensor {
  const { eventRank = 0 } = transform;
  const each = tensor(transform.logJacobian(x, y));
  if (eventRank === set.eventRank) return each;
  return sumLast(each.broadcastTo(y.shape.slice(0, y.rank - eventRank)), set.eventRank - eventRank);
}

/** Whether an elementwise transform increases on a range. A continuous one-to-one map goes one way throughout. */
export function increasesOn(transform: Transform, range: Constraint): Tensor {
  if (transform.facts) return tensor(transform.facts.increasing());
  const [a, b] = [0, 1].map((free) => range.bijector!.forward(tensor(free), []).value);
  return tensor(transform.forward(a)).less(transform.forward(b)).equal(a.less(b));
}

/** The image of a range. For a transform of your own, only if its ends can be worked out now and make sense. */
function imageOfRange(transform: Transform, range: Constraint): Constraint | undefined {
  const { facts } = transform;
  const ends = [range.low ?? tensor(-Infinity), range.high ?? tensor(Infinity)];
  const atLimit = [facts?.domainLow, Infinity].map((limit, side) => facts && uniformValue(ends[side]) === limit);
  if (atLimit[0] && atLimit[1]) return facts!.codomain;
  const increasing = increasesOn(transform, range);
  const limits = [facts?.codomain.low ?? -Infinity, facts?.codomain.high ?? Infinity];
  const [first, second] = ends.map((end, side) =>
    atLimit[side] ? where(increasing, limits[side], limits[1 - side]) : transform.forward(end),
  );
  const [low, high] = [where(increasing, first, second), where(increasing, second, first)];
  return facts || uniformValue(low.less(high)) === 1 ? interval(low, high) : undefined;
}

/** Any image at all: its bijector is that of the set, followed by the transform. */
function pushForward(transform: Transform, set: Constraint): Constraint {
  const { bijector, eventRank } = set;
  return {
    description: `what ${transform.name ?? "the transform"} makes of a value that is ${set.description}`,
    eventRank,
    check(y) {
      // An inverse may give an answer for a value that nothing maps to, as squaring does for a negative root.
      const x = preimage(transform, set, y);
      const tolerance = y
        .abs()
        .add(1)
        .mul(bijector ? 1e-6 : 1e-12);
      const strays = y.sub(transform.forward(x)).abs().lessEqual(tolerance).logicalNot();
      return set.check(x).logicalAnd(sumLast(strays, eventRank).logicalNot());
    },
    bijector: bijector && {
      freeShape: (eventShape) => bijector.freeShape(eventShape),
      forward(free, eventShape) {
        const { value: x, logJacobian } = bijector.forward(free, eventShape);
        const value = tensor(transform.forward(x));
        return { value, logJacobian: logJacobian.add(eventLogJacobian(transform, set, x, value)) };
      },
      inverse: (y) => bijector.inverse(tensor(transform.inverse(y))),
    },
  };
}

export function imageOf(transform: Transform, set: Constraint): Constraint {
  const element = elementOf(set);
  const range = !transform.eventRank && element.bijector && isRange(element) && imageOfRange(transform, element);
  return range ? independent(range, set.eventRank) : pushForward(transform, set);
}
