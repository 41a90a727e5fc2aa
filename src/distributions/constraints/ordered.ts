// Strictly increasing vectors. The free values are the logs of the gaps.
import { EffigyError } from "../../common/errors.js";
import { range, tensor } from "../../tensor/convert.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { concat } from "../../tensor/join.js";
import { where } from "../../tensor/select.js";
import { formatShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Bijector, Constraint } from "./constraint.js";
import { positive, real } from "./interval.js";
import { breakStick, mendStick } from "./simplex.js";

interface Ordered extends Constraint {
  /** The interval that holds every element. */
  readonly within: Constraint;
}

export function isOrdered(constraint: Constraint): constraint is Ordered {
  return "within" in constraint;
}

function lengthOf(vector: Tensor): number {
  return vector.shape[vector.rank - 1];
}

function gapsOf(vector: Tensor): Tensor {
  const gaps = Math.max(lengthOf(vector) - 1, 0);
  return sliceAxis(vector, -1, lengthOf(vector) - gaps, gaps).sub(sliceAxis(vector, -1, 0, gaps));
}

/** One bound for the whole vector, which is therefore given a last axis of length 1. */
function sharedBound(bound: Tensor): Tensor {
  if (bound.rank === 0) return bound.reshape([1]);
  const first = sliceAxis(bound, -1, 0, 1);
  if (lengthOf(bound) === 1 || (bound.isConcrete && !bound.equal(first).values.includes(0))) return first;
  throw new EffigyError(
    `The elements of an ordered vector must share their bounds, but a bound has shape ${formatShape(bound.shape)}. ` +
      "Give one bound for the whole vector, or sample the elements one by one, each bounded by the one before.",
  );
}

function orderedBijector(low: Tensor, high: Tensor): Bijector {
  const [hasLow, hasHigh] = [low.notEqual(-Infinity), high.notEqual(Infinity)];
  const byBounds = (both: Tensor, onlyLow: Tensor, onlyHigh: Tensor, neither: Tensor): Tensor =>
    where(hasLow, where(hasHigh, both, onlyLow), where(hasHigh, onlyHigh, neither));
  const width = high.sub(low);
  return {
    freeShape(eventShape) {
      if (eventShape.length === 1) return eventShape;
      throw new EffigyError(`Only a vector can be ordered, not shape ${formatShape(eventShape)}. Give a shape.`);
    },
    forward(free) {
      const length = lengthOf(free);
      const isGap = range(length).greater(0);
      // Between two bounds, the elements are the breaks of a stick.
      const logPieces = breakStick(free);
      const value = byBounds(
        low.add(width.mul(sliceAxis(logPieces, -1, 0, length).exp().cumsum(-1))),
        low.add(free.exp().cumsum(-1)),
        high.sub(free.exp().cumsum(-1, false, true)),
        where(isGap, free.exp(), free).cumsum(-1),
      );
      const total = free.sum(-1, true);
      const between = logPieces.sum(-1, true).add(width.log().mul(length));
      return { value, logJacobian: byBounds(between, total, total, where(isGap, free, 0).sum(-1, true)).squeeze(-1) };
    },
    inverse(value) {
      const length = lengthOf(value);
      const [first, last] = [low, high].map((bound) => bound.broadcastTo([...value.shape.slice(0, -1), 1]));
      const gaps = gapsOf(concat([first, value, last], -1));
      const [before, after] = [0, 1].map((start) => sliceAxis(gaps, -1, start, length).log());
      return byBounds(mendStick(gaps), before, after, where(range(length).greater(0), before, value));
    },
  };
}

/** Increasing vectors whose elements all lie in an interval. */
export function orderedWithin(within: Constraint): Constraint {
  const [low, high] = [within.low ?? -Infinity, within.high ?? Infinity].map((bound) => sharedBound(tensor(bound)));
  const set: Ordered = {
    description: `a strictly increasing vector${within === real ? "" : ` with every element ${within.description}`}`,
    eventRank: 1,
    check: (value) => within.check(value).all(-1).logicalAnd(gapsOf(value).greater(0).all(-1)),
    bijector: orderedBijector(low, high),
    low: within.low,
    high: within.high,
    within,
  };
  return set;
}

/** Vectors whose elements increase. */
export const ordered: Constraint = orderedWithin(real);
/** Vectors whose elements are positive and increase. */
export const positiveOrdered: Constraint = orderedWithin(positive);
