/** Turns operators into calls of built-ins. A program's own functions never overload them. */
import { type Location, StanError } from "../syntax/location.js";
import type { BinaryOperator, UnaryOperator } from "../syntax/tree.js";
import { formatType, INT, isScalar, MATRIX, REAL, sameType, type StanType } from "../types.js";
import type { Context } from "./context.js";
import { matchBuiltin } from "./overloads.js";
import type { Call, Expression } from "./tree.js";

type EagerOperator = Exclude<BinaryOperator, "&&" | "||">;

/** The built-in behind each operator. The checker lets only ints reach `%/%`. */
const BINARY_FUNCTIONS: Record<EagerOperator, string> = {
  "+": "add",
  "-": "subtract",
  "*": "multiply",
  // Between a matrix or a row and a matrix, it is `mdivide_right`.
  "/": "divide",
  "%/%": "divide",
  "%": "modulus",
  "\\": "mdivide_left",
  ".*": "elt_multiply",
  "./": "elt_divide",
  "^": "pow",
  ".^": "pow",
  "==": "logical_eq",
  "!=": "logical_neq",
  "<": "logical_lt",
  "<=": "logical_lte",
  ">": "logical_gt",
  ">=": "logical_gte",
};

const UNARY_FUNCTIONS: Record<UnaryOperator, string> = {
  "-": "minus",
  "+": "plus",
  "!": "logical_negation",
  "'": "transpose",
};

function callOf(name: string, args: readonly Expression[], at: Location, context: Context): Call | undefined {
  const builtin = context.builtins.get(name);
  if (!builtin?.apply) throw new StanError(`Effigy does not support this operator, Stan's "${name}".`, at);
  const match = matchBuiltin(
    [builtin],
    args.map(({ type }) => type),
  );
  return match && { kind: "call", callee: match.callee, args, type: match.returns!, at };
}

export function applyUnary(operator: UnaryOperator, operand: Expression, at: Location, context: Context): Expression {
  if (operator === "-" && operand.kind === "literal") {
    // An int has no negative zero.
    return { ...operand, value: operand.type.kind === "int" ? 0 - operand.value : -operand.value, at };
  }
  if (operator === "!" && sameType(operand.type, REAL)) {
    return applyBinary("==", operand, { kind: "literal", value: 0, type: REAL, at }, at, context);
  }
  const call = callOf(UNARY_FUNCTIONS[operator], [operand], at, context);
  if (call) return call;
  throw new StanError(`"${operator}" cannot take ${formatType(operand.type)}.`, at);
}

export function applyBinary(
  operator: EagerOperator,
  left: Expression,
  right: Expression,
  at: Location,
  context: Context,
): Call {
  const types = [left.type, right.type];
  const solves = operator === "/" && sameType(right.type, MATRIX) && !isScalar(left.type);
  const name = solves ? "mdivide_right" : BINARY_FUNCTIONS[operator];
  const allowed = operator !== "%/%" || types.every((type) => sameType(type, INT));
  const call = allowed && callOf(name, [left, right], at, context);
  if (call) return call;
  const mend = mendFor(operator, left.type, right.type);
  throw new StanError(`"${operator}" cannot take ${types.map(formatType).join(" and ")}.${mend && ` ${mend}`}`, at);
}

function mendFor(operator: EagerOperator, left: StanType, right: StanType): string {
  if (left.kind === "tuple" || right.kind === "tuple") return "";
  if (BINARY_FUNCTIONS[operator].startsWith("logical_")) return "Compare the elements in a loop.";
  if (left.dims + right.dims > 0) return "Arrays have no arithmetic: use to_vector, or a loop.";
  if (operator === "%" || operator === "%/%")
    return `It takes ints. For reals, use ${operator === "%" ? "fmod" : '"/"'}.`;
  if (operator === "/" || (operator === "*" && sameType(left, right)))
    return `To go element by element, write ".${operator}".`;
  return [left.kind, right.kind].sort().join() === "row_vector,vector" ? `Transpose one of them with "'".` : "";
}
