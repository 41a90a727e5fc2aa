import type { TensorLike } from "../tensor/convert.js";
import type { Key } from "../tensor/random/key.js";
import type { Shape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Constraint } from "./constraints/constraint.js";

/**
 * A distribution of your own: one object, accepted wherever a built-in one is. Write its functions in tensor
 * operations, and they are compiled and differentiated like any other.
 */
export interface DistributionLike {
  readonly name?: string;
  readonly support: Constraint;
  /** The shape of one value. Needed if the support is of vectors or matrices. */
  readonly eventShape?: Shape;
  /** The parameters' common shape. Worked out from `logProb` if absent. */
  readonly batchShape?: Shape;
  /** The log density of each element of the batch. */
  logProb(value: Tensor): TensorLike;
  /** Independent draws for a whole batch of `shape`. Without it the distribution can be scored but not drawn from. */
  sample?(key: Key, shape: Shape): TensorLike;
  readonly mean?: TensorLike;
  readonly variance?: TensorLike;
  /** `Truncated` and `Censored` need `cdf`, or for accuracy in the tails `logCdf` and `logSurvival`. */
  cdf?(value: Tensor): TensorLike;
  logCdf?(value: Tensor): TensorLike;
  logSurvival?(value: Tensor): TensorLike;
  icdf?(probability: Tensor): TensorLike;
}

/** A distribution with every part filled in. A part that it does not have throws an error that says so. */
export interface Distribution {
  readonly name: string;
  readonly parameters: Readonly<Record<string, Tensor>>;
  readonly support: Constraint;
  readonly batchShape: Shape;
  readonly eventShape: Shape;
  /** −∞ outside the support. */
  logProb(value: TensorLike): Tensor;
  /** `shape` is the whole batch shape, to which the parameters broadcast. Event axes follow it. */
  sample(key: Key, shape?: Shape): Tensor;
  /** NaN where undefined, and Infinity where infinite. */
  readonly mean: Tensor;
  /** Of each element. */
  readonly variance: Tensor;
  /** P(X ≤ value) */
  cdf(value: TensorLike): Tensor;
  logCdf(value: TensorLike): Tensor;
  /** log P(X > value) */
  logSurvival(value: TensorLike): Tensor;
  /** The least value whose `cdf` reaches `probability`. */
  icdf(probability: TensorLike): Tensor;
}
