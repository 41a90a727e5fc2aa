import { uniformValue } from "../../tensor/apply.js";
import { formatShape, type Shape, unravel } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";

/** A smooth one-to-one map from unconstrained ("free") values onto a set. Leading axes are a batch. */
export interface Bijector {
  /** The shape of the free values behind one event. */
  freeShape(eventShape: Shape): Shape;
  /** The constrained value, and the log-Jacobian of the map for each element of the batch. */
  forward(free: Tensor, eventShape: Shape): { value: Tensor; logJacobian: Tensor };
  inverse(value: Tensor): Tensor;
}

/** A set of values: the support of a distribution, or the domain of a parameter. */
export interface Constraint {
  /** Completes the sentence "the value must be …". */
  readonly description: string;
  /** How many trailing axes make one value: 0 for scalars, 1 for vectors, 2 for matrices. */
  readonly eventRank: number;
  /** 1 for each element of the batch that is in the set, and 0 for the others and for NaN. */
  check(value: Tensor): Tensor;
  /** Absent for a discrete set, and for one with atoms. */
  readonly bijector?: Bijector;
  /** True for a continuum in which single points carry mass, as the bounds of a censored distribution do. */
  readonly hasAtoms?: boolean;
  /** Bounds on every element, where there are any. They may depend on latents. */
  readonly low?: Tensor;
  readonly high?: Tensor;
}

export function isDiscrete({ bijector, hasAtoms }: Constraint): boolean {
  return !bijector && !hasAtoms;
}

/**
 * Describes the first element of `value` that is outside the set, as in "is -1 at [3]". Elements where `mask` is 0
 * are passed over, and so is a value or a bound that is not known yet.
 */
export function findViolation(
  constraint: Constraint,
  value: Tensor,
  mask?: Tensor,
  firstIndex: number = 0,
): string | undefined {
  if (!value.isConcrete) return undefined;
  const inside = constraint.check(value);
  const excused = mask ? inside.logicalOr(mask.logicalNot()) : inside;
  const flat = excused.isConcrete && uniformValue(excused) !== 1 ? excused.values.indexOf(0) : -1;
  if (flat < 0) return undefined;
  const eventShape = value.shape.slice(value.rank - constraint.eventRank);
  const position = unravel(flat, excused.shape);
  const offender = value.broadcastTo([...excused.shape, ...eventShape]).at(...position);
  const shown = offender.rank === 0 ? String(offender.item()) : String(offender);
  return value.rank > constraint.eventRank
    ? `is ${shown} at ${formatShape(position.map((index) => index + firstIndex))}`
    : `is ${shown}`;
}
