import type { TensorLike } from "../tensor/convert.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Constraint } from "./constraints/constraint.js";

/**
 * A smooth one-to-one map, for `Transformed`. One of your own is one object, written in tensor operations. It must
 * be continuous on the whole support of the distribution that it is applied to, and keep the shape of a value.
 */
export interface Transform {
  readonly name?: string;
  /** How many trailing axes it acts on together. By default 0: each element alone. */
  readonly eventRank?: number;
  forward(x: Tensor): TensorLike;
  inverse(y: Tensor): TensorLike;
  /** log |dy/dx|, or the log of the absolute determinant, at x. It also gets y = forward(x). */
  logJacobian(x: Tensor, y: Tensor): TensorLike;
  /** @internal */
  readonly facts?: TransformFacts;
}

/** What is known of a built-in transform even when its parameters are not. */
export interface TransformFacts {
  readonly parameters: Record<string, readonly [value: Tensor, domain: Constraint]>;
  /** It maps the numbers above this one onto `codomain`. */
  readonly domainLow: number;
  readonly codomain: Constraint;
  increasing(): TensorLike;
}
