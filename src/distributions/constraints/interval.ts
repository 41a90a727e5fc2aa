// Sets of real scalars. Bounds may be tensors, and may depend on other latents.
import { uniformValue } from "../../tensor/apply.js";
import { tensor, type TensorLike } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { logSigmoid, sigmoid } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Bijector, Constraint } from "./constraint.js";

export function describeBound(bound: Tensor): string {
  return String(uniformValue(bound) ?? "its bound");
}

type Branch = () => Tensor;

/** As `where`, but a condition that is one known number builds only the branch that it takes. */
function choose(condition: Tensor, ifTrue: Branch, ifFalse: Branch): Tensor {
  if (condition.isConcrete && condition.rank === 0) return uniformValue(condition) ? ifTrue() : ifFalse();
  return where(condition, ifTrue(), ifFalse());
}

/** Shifted exponentials for one bound and a scaled sigmoid for two. A bound may be infinite in some elements only. */
function boundedBijector(low: Tensor, high: Tensor): Bijector {
  const byBounds = (both: Branch, onlyLow: Branch, onlyHigh: Branch, neither: Branch): Tensor => {
    const [hasLow, hasHigh] = [low.notEqual(-Infinity), high.notEqual(Infinity)];
    return choose(
      hasLow,
      () => choose(hasHigh, both, onlyLow),
      () => choose(hasHigh, onlyHigh, neither),
    );
  };
  return {
    freeShape: () => [],
    forward(free) {
      const width = (): Tensor => high.sub(low);
      // Measuring from the nearer bound keeps small distances to it exact.
      const between = (): Tensor =>
        where(free.less(0), low.add(width().mul(sigmoid(free))), high.sub(width().mul(sigmoid(free.neg()))));
      const betweenJacobian = (): Tensor => width().log().add(logSigmoid(free)).add(logSigmoid(free.neg()));
      const itself = (): Tensor => free;
      return {
        value: byBounds(
          between,
          () => low.add(free.exp()),
          () => high.sub(free.exp()),
          itself,
        ),
        logJacobian: byBounds(betweenJacobian, itself, itself, () => tensor(0).broadcastTo(free.shape)),
      };
    },
    inverse(value) {
      const [above, below] = [(): Tensor => value.sub(low).log(), (): Tensor => high.sub(value).log()];
      return byBounds(
        () => above().sub(below()),
        above,
        below,
        () => value,
      );
    },
  };
}

/** The finite numbers between two bounds, either of which may be infinite. `open` leaves the bounds themselves out. */
export function bounded(lowLike: TensorLike, highLike: TensorLike, open: boolean): Constraint {
  const [low, high] = [tensor(lowLike), tensor(highLike)];
  const [hasLow, hasHigh] = [uniformValue(low) !== -Infinity, uniformValue(high) !== Infinity];
  const limits = [
    ...(hasLow ? [`${open ? "greater than" : "at least"} ${describeBound(low)}`] : []),
    ...(hasHigh ? [`${open ? "less than" : "at most"} ${describeBound(high)}`] : []),
  ];
  // An infinite bound is never itself included.
  const check = (value: Tensor): Tensor =>
    open
      ? low.less(value).logicalAnd(value.less(high))
      : value.greaterEqual(low.maximum(-Number.MAX_VALUE)).logicalAnd(value.lessEqual(high.minimum(Number.MAX_VALUE)));
  return {
    description: limits.join(" and ") || "a finite number",
    eventRank: 0,
    check,
    bijector: boundedBijector(low, high),
    low: hasLow ? low : undefined,
    high: hasHigh ? high : undefined,
  };
}

/** From `low` to `high`, both included. */
export function interval(low: TensorLike, high: TensorLike): Constraint {
  return bounded(low, high, false);
}

/** Above `low`, which is excluded. */
export function greaterThan(low: TensorLike): Constraint {
  return bounded(low, Infinity, true);
}

/** Below `high`, which is excluded. */
export function lessThan(high: TensorLike): Constraint {
  return bounded(-Infinity, high, true);
}

/** Any finite number. */
export const real: Constraint = bounded(-Infinity, Infinity, true);
/** Above 0. */
export const positive: Constraint = greaterThan(0);
/** From 0 up. */
export const nonnegative: Constraint = interval(0, Infinity);
/** From 0 to 1, both included. */
export const unitInterval: Constraint = interval(0, 1);
