import { uniformValue } from "../../tensor/apply.js";
import { tensor, type TensorLike } from "../../tensor/convert.js";
import type { Constraint } from "./constraint.js";
import { describeBound, interval } from "./interval.js";

/** The whole numbers from `low` to `high`, both included. */
export function integerInterval(low: TensorLike, high: TensorLike): Constraint {
  const range = interval(low, high);
  const limits = uniformValue(tensor(high)) === Infinity ? "up" : `to ${describeBound(tensor(high))}`;
  return {
    description: `a whole number from ${describeBound(tensor(low))} ${limits}`,
    eventRank: 0,
    check: (value) => range.check(value).logicalAnd(value.equal(value.floor())),
    low: range.low,
    high: range.high,
  };
}

/** 0 or 1. */
export const boolean: Constraint = { ...integerInterval(0, 1), description: "0 or 1" };
/** The whole numbers from 0 up. */
export const nonnegativeInteger: Constraint = integerInterval(0, Infinity);
