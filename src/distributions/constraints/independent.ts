import { checkInteger } from "../../common/options.js";
import { sumLast } from "../../tensor/reduce.js";
import { checkConstraint } from "./check.js";
import type { Constraint } from "./constraint.js";
import { real } from "./interval.js";

interface Repeated extends Constraint {
  readonly element: Constraint;
}

/** What `independent` was applied to; any other constraint is returned as it is. */
export function elementOf(constraint: Constraint): Constraint {
  return "element" in constraint ? elementOf((constraint as Repeated).element) : constraint;
}

/** Arrays of values from `element`: the last `axes` batch axes become part of the event. */
export function independent(element: Constraint, axes: number): Constraint {
  const { description, eventRank, bijector, hasAtoms, low, high } = checkConstraint(
    "The first argument of independent",
    element,
  );
  if (checkInteger("The number of axes given to independent", axes, 0) === 0) return element;
  const set: Repeated = {
    description: `${description} throughout`,
    eventRank: eventRank + axes,
    check: (value) => sumLast(element.check(value).logicalNot(), axes).logicalNot(),
    bijector: bijector && {
      freeShape: (eventShape) => [...eventShape.slice(0, axes), ...bijector.freeShape(eventShape.slice(axes))],
      forward(free, eventShape) {
        const { value, logJacobian } = bijector.forward(free, eventShape.slice(axes));
        const batch = value.shape.slice(0, value.rank - eventRank);
        return { value, logJacobian: sumLast(logJacobian.broadcastTo(batch), axes) };
      },
      inverse: (value) => bijector.inverse(value),
    },
    hasAtoms,
    low,
    high,
    element,
  };
  return set;
}

/** Vectors of finite numbers, each of which is one event. */
export const realVector: Constraint = { ...independent(real, 1), description: "a vector of finite numbers" };
export const realMatrix: Constraint = { ...independent(real, 2), description: "a matrix of finite numbers" };
