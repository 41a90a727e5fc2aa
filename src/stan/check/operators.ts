import type { BinaryOperator, UnaryOperator } from "../syntax/tree.js";

/** The built-in behind each operator. The checker lets only ints reach `%/%`, and only scalars reach `^`. */
export const BINARY_FUNCTIONS: Record<Exclude<BinaryOperator, "&&" | "||">, string> = {
  "+": "add",
  "-": "subtract",
  "*": "multiply",
  // With a matrix on the right, it is `mdivide_right`.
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

export const UNARY_FUNCTIONS: Record<UnaryOperator, string> = {
  "-": "minus",
  "+": "plus",
  "!": "logical_negation",
  "'": "transpose",
};
