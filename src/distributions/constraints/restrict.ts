// The intersection of two sets, with a bijector onto exactly that: one that covered less would bias the posterior,
// and one that covered more would leave walls for the sampler to run into.
import { EffigyError } from "../../common/errors.js";
import { unwatched } from "../../tensor/conditions.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { checkConstraint } from "./check.js";
import type { Constraint } from "./constraint.js";
import { corrCholesky, corrMatrix } from "./correlation.js";
import { lowerCholesky, positiveDefinite } from "./covariance.js";
import { elementOf, independent } from "./independent.js";
import { integerInterval } from "./integer.js";
import { interval, real } from "./interval.js";
import { isOrdered, orderedWithin } from "./ordered.js";

function isRealLine(set: Constraint): boolean {
  return set.description === real.description && set.eventRank === 0 && !set.low && !set.high;
}

/** Whether the bounds say all there is to say: the set is an interval, or the whole numbers in one. */
export function isRange(set: Constraint): boolean {
  return isRealLine(set) || (set.eventRank === 0 && !set.hasAtoms && (set.low ?? set.high) !== undefined);
}

function knownToHold(test: Tensor): boolean {
  return test.isConcrete && !test.values.includes(0);
}

/** Whether `outer` is known to hold all of `inner`, give or take its edge. */
function contains(outer: Constraint, inner: Constraint): boolean {
  if (outer === inner || isRealLine(outer)) return true;
  if (inner === corrMatrix && outer === positiveDefinite) return true;
  if (inner === corrCholesky && outer === lowerCholesky) return true;
  // Between scalars the edge matters: it may be a whole number, or an observation.
  if (!isRange(outer) || !outer.bijector || inner.eventRank === 0) return false;
  const { low, high } = outer;
  return (
    (!low || knownToHold(low.lessEqual(inner.low ?? -Infinity))) &&
    (!high || knownToHold(high.greaterEqual(inner.high ?? Infinity)))
  );
}

function overlap(a: Constraint, b: Constraint): Constraint {
  const check = (value: Tensor): Tensor => a.check(value).logicalAnd(b.check(value));
  const low = a.low && b.low ? a.low.maximum(b.low) : (a.low ?? b.low);
  const high = a.high && b.high ? a.high.minimum(b.high) : (a.high ?? b.high);
  // A whole bound is left out by an open interval.
  const inwards = (edge: Tensor, step: number): Tensor => where(check(edge), edge, edge.add(step));
  const set =
    a.bijector && b.bijector
      ? { ...interval(low ?? -Infinity, high ?? Infinity), check, description: `${a.description} and ${b.description}` }
      : integerInterval(low ? inwards(low.ceil(), 1) : -Infinity, high ? inwards(high.floor(), -1) : Infinity);
  const empty = set.high && (set.bijector ? set.low?.greaterEqual(set.high) : set.low?.greater(set.high));
  if (empty && knownToHold(empty.any())) {
    throw new EffigyError(`The constraint leaves nothing of the support: ${demands(a, b)}. Check its bounds.`);
  }
  return set;
}

function intersect(a: Constraint, b: Constraint): Constraint | undefined {
  if (contains(a, b)) return b;
  if (contains(b, a)) return a;
  if (isRange(a) && isRange(b)) return overlap(a, b);
  const [first, second] = [a, b].map((set) => (isOrdered(set) ? set.within : set));
  if (![first, second].every((set) => isRange(set) && set.bijector)) return undefined;
  return orderedWithin(intersect(first, second)!);
}

function demands(support: Constraint, constraint: Constraint): string {
  return `the distribution needs a value to be ${support.description}, and the constraint ${constraint.description}`;
}

/** The values of `support` that also meet `constraint`. Its event has as many axes as the larger of theirs. */
export function restrict(support: Constraint, constraint: Constraint): Constraint {
  checkConstraint("The constraint", constraint);
  const common = unwatched(() => intersect(elementOf(support), elementOf(constraint)));
  if (common) return independent(common, Math.max(support.eventRank, constraint.eventRank) - common.eventRank);
  throw new EffigyError(
    `Cannot combine the constraint with the support: ${demands(support, constraint)}. ` +
      "Choose a distribution whose support holds the whole of the constraint, or build the value from simpler sites.",
  );
}
