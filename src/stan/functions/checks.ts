/** Stan's checks on arguments. A known value that fails is an error. An unknown one gives NaN, which rejects the draw. */
import { EffigyError } from "../../common/errors.js";
import { type Constraint, findViolation } from "../../distributions/constraints/constraint.js";
import { matrixTranspose } from "../../tensor/linalg.js";
import { where } from "../../tensor/select.js";
import { formatShape, sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";

/** `result`, provided that all of `valid` holds. */
export function provided(valid: Tensor, complaint: string, result: Tensor): Tensor {
  if (!valid.isConcrete) return result.add(where(valid.all(), 0, NaN));
  if (valid.values.includes(0)) throw new EffigyError(complaint);
  return result;
}

/** `result`, provided that `value` is in `domain`. */
export function within(domain: Constraint, what: string, value: Tensor, result: Tensor = value): Tensor {
  const violation = findViolation(domain, value, undefined, 1);
  if (violation) throw new EffigyError(`${what} must be ${domain.description}, but ${violation}.`);
  return value.isConcrete ? result : provided(domain.check(value), "", result);
}

/** Unlike the library, Stan repeats only scalars: a container of one element does not stretch. */
export function checkSameSizes(args: readonly Tensor[]): void {
  const first = args.find(({ rank }) => rank > 0);
  const odd = args.find(({ rank, shape }) => rank > 0 && !sameShape(shape, first!.shape));
  if (odd)
    throw new EffigyError(`The sizes must match, but are ${formatShape(first!.shape)} and ${formatShape(odd.shape)}.`);
}

export function checkEqual(what: string, ...lengths: number[]): void {
  if (lengths.some((length) => length !== lengths[0]))
    throw new EffigyError(`${what} must match, but are ${lengths.join(" and ")}.`);
}

export function nonEmpty(x: Tensor): Tensor {
  if (x.size === 0) throw new EffigyError("The argument must have at least one element, but is empty.");
  return x;
}

export function square(a: Tensor): Tensor {
  checkEqual("The numbers of rows and columns", ...a.shape);
  return a;
}

/** To within Stan's tolerance. */
export function symmetric(a: Tensor): Tensor {
  const gap = square(a).sub(matrixTranspose(a)).abs();
  return provided(gap.greater(1e-8).logicalNot(), "The matrix must be symmetric, but differs from its transpose.", a);
}

/** Reads an int that must be known, such as a size or a position. */
export function intBetween(what: string, x: Tensor, least: number, most: number = Infinity): number {
  const value = x.item();
  if (value >= least && value <= most) return value;
  const due = most === Infinity ? `at least ${least}` : `from ${least} to ${most}`;
  throw new EffigyError(`${what} must be ${due}, but is ${value}.`);
}

export function sizeFrom(x: Tensor): number {
  return intBetween("A size", x, 0);
}
