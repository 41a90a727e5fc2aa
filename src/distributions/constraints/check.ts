import { describeValue, EffigyError } from "../../common/errors.js";
import type { Constraint } from "./constraint.js";

/** Refuses anything that is not a constraint. */
export function checkConstraint(what: string, value: Constraint): Constraint {
  if (typeof value?.check === "function" && Number.isInteger(value.eventRank)) return value;
  throw new EffigyError(
    `${what} must be a constraint, such as constraints.positive or constraints.interval(0, 1), ` +
      `but is ${describeValue(value)}.`,
  );
}
