import { EffigyError } from "../../common/errors.js";
import { range, zeros } from "../../tensor/convert.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { concat } from "../../tensor/join.js";
import { formatShape } from "../../tensor/shape.js";
import { softplus } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "./constraint.js";
import { unitInterval } from "./interval.js";

/** How far a sum of `terms` numbers may be from 1, when each was rounded to float32 or to six digits. */
export function roundingTolerance(terms: number): number {
  return 5e-7 * (terms + 10);
}

/** The log odds of each break that leave all the pieces equal. */
function evenBreaks(breaks: number): Tensor {
  return range(breaks, 0, -1).log().neg();
}

/**
 * The log lengths of the pieces of a unit stick, each free value saying how much of what is left to break off.
 * Their sum is also the log-Jacobian. Under a Dirichlet the free values are independent, which suits a diagonal metric.
 */
export function breakStick(free: Tensor): Tensor {
  const logOdds = free.add(evenBreaks(free.shape[free.rank - 1]));
  const zero = zeros([...free.shape.slice(0, -1), 1]);
  const shrinkage = softplus(logOdds);
  const logShare = concat([logOdds.sub(shrinkage), zero], -1);
  return logShare.sub(concat([zero, shrinkage.cumsum(-1)], -1));
}

/** The inverse of `breakStick`, given the lengths on any scale. */
export function mendStick(pieces: Tensor): Tensor {
  const breaks = pieces.shape[pieces.rank - 1] - 1;
  const rest = sliceAxis(pieces, -1, 1, breaks).cumsum(-1, false, true);
  return sliceAxis(pieces, -1, 0, breaks).log().sub(rest.log()).sub(evenBreaks(breaks));
}

/** Vectors of K probabilities that sum to 1. K − 1 free zeros give the uniform one. */
export const simplex: Constraint = {
  description: "a vector of probabilities that sum to 1",
  eventRank: 1,
  check(value) {
    const tolerance = roundingTolerance(value.shape[value.rank - 1]);
    return value.greaterEqual(0).all(-1).logicalAnd(value.sum(-1).sub(1).abs().lessEqual(tolerance));
  },
  bijector: {
    freeShape(eventShape) {
      if (eventShape.length === 1 && eventShape[0] > 0) return [eventShape[0] - 1];
      throw new EffigyError(`A simplex is a vector of at least one element, not of shape ${formatShape(eventShape)}.`);
    },
    forward(free) {
      const logPieces = breakStick(free);
      return { value: logPieces.exp(), logJacobian: logPieces.sum(-1) };
    },
    inverse: mendStick,
  },
  low: unitInterval.low,
  high: unitInterval.high,
};
