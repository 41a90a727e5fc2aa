// The support of a mixture: the union of its components' supports.
import { EffigyError } from "../../common/errors.js";
import { variable } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { sumLast } from "../../tensor/reduce.js";
import { where } from "../../tensor/select.js";
import { type Shape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Constraint, isDiscrete } from "../constraints/constraint.js";
import { elementOf, independent } from "../constraints/independent.js";
import { interval, real } from "../constraints/interval.js";
import { isRange } from "../constraints/restrict.js";
import type { Family } from "../family.js";

interface WithAtoms extends Constraint {
  countAtoms(value: Tensor): Tensor;
}

/** The atoms of a point mass or of a censored distribution are its bounds. */
function atBounds(value: Tensor, low?: Tensor, high?: Tensor): Tensor {
  return value.lessEqual(low ?? -Infinity).logicalOr(value.greaterEqual(high ?? Infinity));
}

/** The support of a component. Its CDF tells a lower bound with mass from one, like an Exponential's, without. */
export function supportOf(family: Family): Constraint {
  const { support } = family;
  if (!support.hasAtoms || "countAtoms" in support || !support.low || !family.has("logCdf")) return support;
  const low = where(family.logCdf(support.low).equal(-Infinity), -Infinity, support.low);
  const set: WithAtoms = { ...support, countAtoms: (x) => atBounds(x, low, support.high).mul(support.check(x)) };
  return set;
}

/** How many elements of each value lie on an atom: a point that has a probability rather than a density. */
export function countAtoms(set: Constraint, value: Tensor): Tensor {
  if (set.bijector) return tensor(0);
  if ("countAtoms" in set) return (set as WithAtoms).countAtoms(value);
  if (isDiscrete(set)) return set.check(value).mul(sizeOf(value.shape.slice(value.rank - set.eventRank)));
  const element = elementOf(set);
  if (element === set) return atBounds(value, set.low, set.high).mul(set.check(value));
  return sumLast(countAtoms(element, value), set.eventRank - element.eventRank).mul(set.check(value));
}

/** The two ways in which a union reduces over its members. */
interface Largest {
  result(of: (set: Constraint, value: Tensor) => Tensor, value: Tensor): Tensor;
  bound(bounds: Tensor[]): Tensor;
}

function unite(sets: readonly Constraint[], largest: Largest): Constraint {
  const { eventRank } = sets[0];
  const low = sets.every((set) => set.low) ? largest.bound(sets.map((set) => set.low!.neg())).neg() : undefined;
  const high = sets.every((set) => set.high) ? largest.bound(sets.map((set) => set.high!)) : undefined;
  const description = [...new Set(sets.map((set) => set.description))].join(", or ");
  const check = (value: Tensor): Tensor => largest.result((set, x) => set.check(x), value);
  const union = { description, eventRank, check, low, high };
  if (sets.every(isDiscrete)) return union;
  if (sets.some((set) => !set.bijector)) {
    const mixed: WithAtoms = { ...union, hasAtoms: true, countAtoms: (x) => largest.result(countAtoms, x) };
    return mixed;
  }
  // If the intervals leave a gap, the bijector cannot help covering that too.
  if (sets.map(elementOf).every(isRange)) {
    return { ...independent(interval(low ?? -Infinity, high ?? Infinity), eventRank), ...union };
  }
  throw new EffigyError(
    `The components must have one support, or supports that are intervals, but have: ${description}.`,
  );
}

export function unionOf(sets: readonly Constraint[]): Constraint {
  if (sets.every((set) => elementOf(set) === elementOf(sets[0]))) return sets[0];
  if (sets.includes(real) && sets.every((set) => set.bijector)) return real;
  const maximum = (all: Tensor[]): Tensor => all.reduce((a, b) => a.maximum(b));
  return unite(sets, { result: (of, value) => maximum(sets.map((set) => of(set, value))), bound: maximum });
}

/** The union of the sets along the last batch axis of `set`. */
export function unionAlongBatch(set: Constraint, eventShape: Shape): Constraint {
  if (set.check(variable(eventShape, "a value of a mixture")).rank === 0) return set;
  const axis = -1 - eventShape.length;
  return unite([set], {
    result: (of, value) => of(set, value.expandDims(axis)).max(-1),
    bound: ([bound]) => (bound.rank > eventShape.length ? bound.max(axis) : bound),
  });
}
