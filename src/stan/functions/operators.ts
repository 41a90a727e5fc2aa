/** The functions behind Stan's operators. Division by a matrix is in linear-algebra.ts. */
import { matrixTranspose } from "../../tensor/linalg.js";
import { mulOrZero } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Builtin } from "./builtin.js";
import { checkEqual, checkSameSizes, provided } from "./checks.js";
import { define, type Signatures } from "./define.js";
import { truncate } from "./elementary.js";

const ELEMENTWISE = [
  "int, int -> int; real, real -> real",
  ...["vector", "row", "matrix"].map((type) => `${type}, ${type}|real -> ${type}; real, ${type} -> ${type}`),
].join("; ");

const PRODUCTS =
  "int, int -> int; real|vector|row|matrix, real -> same; real, vector -> vector; real, row -> row; " +
  "real, matrix -> matrix; row, vector -> real; vector, row -> matrix; matrix, vector -> vector; row, matrix -> row; " +
  "matrix, matrix -> matrix";

/** Rounds toward zero. */
function quotient(a: Tensor, b: Tensor): Tensor {
  return provided(b.notEqual(0), "An int cannot be divided by 0.", truncate(a.div(b)));
}

/** Has the sign of `a`. */
export function remainder(a: Tensor, b: Tensor): Tensor {
  return a.sub(mulOrZero(truncate(a.div(b)), b));
}

/** A vector on the left is a row, and on the right a column. */
export function product(a: Tensor, b: Tensor): Tensor {
  checkEqual("The columns on the left and the rows on the right", a.shape[a.rank - 1], b.shape[0]);
  return a.rank === 1 && b.rank === 1 ? a.mul(b).sum() : a.matMul(b);
}

function binary(name: string, signatures: Signatures, f: (a: Tensor, b: Tensor, isInt: boolean) => Tensor): Builtin {
  return define(name, signatures, (args, { returns }) => {
    checkSameSizes(args);
    return f(args[0], args[1], returns.kind === "int");
  });
}

function divide(a: Tensor, b: Tensor, isInt: boolean): Tensor {
  return isInt ? quotient(a, b) : a.div(b);
}

const comparisons = {
  eq: "equal",
  neq: "notEqual",
  lt: "less",
  lte: "lessEqual",
  gt: "greater",
  gte: "greaterEqual",
  and: "logicalAnd",
  or: "logicalOr",
} as const;

export const operators: Builtin[] = [
  binary("add", ELEMENTWISE, (a, b) => a.add(b)),
  binary("subtract", ELEMENTWISE, (a, b) => a.sub(b)),
  binary("elt_multiply", ELEMENTWISE, (a, b) => a.mul(b)),
  binary("elt_divide", ELEMENTWISE, divide),
  binary("divide", "int, int -> int; real|vector|row|matrix, real -> same", divide),
  binary("modulus", "int, int -> int", (a, b) => a.sub(quotient(a, b).mul(b))),
  define("multiply", PRODUCTS, ([a, b], { types }) => {
    if (a.rank === 0 || b.rank === 0) return a.mul(b);
    return types[0].kind === "vector" ? a.expandDims(1).mul(b) : product(a, b);
  }),
  // An int has no negative zero.
  define("minus", "T -> same", ([a], { returns }) => (returns.kind === "int" ? a.neg().add(0) : a.neg())),
  define("plus", "T -> same", ([a]) => a),
  define("transpose", "vector -> row; row -> vector; matrix -> matrix", ([a]) =>
    a.rank === 1 ? a : matrixTranspose(a),
  ),
  define("logical_negation", "real -> int", ([a]) => a.logicalNot()),
  ...Object.entries(comparisons).map(([name, method]) =>
    define(`logical_${name}`, "real, real -> int", ([a, b]) => a[method](b)),
  ),
];
