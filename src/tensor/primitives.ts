// The whole instruction set. Everything else, derivatives and densities included, is written in these, and each
// table of rules is a mapped type over them, so a new primitive does not compile until it has all its rules.
import type { Formula } from "./formula.js";
import type { Graph } from "./graph.js";
import type { KeyWords } from "./random/rng.js";
import type { VariateName } from "./random/variates.js";
import type { Shape } from "./shape.js";
import type { Tensor } from "./tensor.js";

/** What each elementwise primitive does to one element. Truth values are 1 and 0. */
export const scalarFunctions = {
  neg: (a: number) => -a,
  abs: Math.abs,
  floor: Math.floor,
  sqrt: Math.sqrt,
  exp: Math.exp,
  expm1: Math.expm1,
  log: Math.log,
  log1p: Math.log1p,
  sin: Math.sin,
  cos: Math.cos,
  atan: Math.atan,
  stopGradient: (a: number) => a,
  add: (a: number, b: number) => a + b,
  sub: (a: number, b: number) => a - b,
  mul: (a: number, b: number) => a * b,
  /** A product in which a zero on the left beats an infinity or NaN on the right. */
  mulOrZero: (a: number, b: number) => (a === 0 ? 0 : a * b),
  div: (a: number, b: number) => a / b,
  pow: (a: number, b: number) => (a === 1 ? 1 : a ** b),
  minimum: (a: number, b: number) => Math.min(a, b),
  maximum: (a: number, b: number) => Math.max(a, b),
  less: (a: number, b: number) => Number(a < b),
  lessEqual: (a: number, b: number) => Number(a <= b),
  equal: (a: number, b: number) => Number(a === b),
  and: (a: number, b: number) => Number(a !== 0 && b !== 0),
  or: (a: number, b: number) => Number(a !== 0 || b !== 0),
  where: (condition: number, a: number, b: number) => (condition !== 0 ? a : b),
} satisfies Record<string, ScalarFunction>;

export type ScalarFunction = (a: number, b: number, c: number) => number;
export type ElementwiseName = keyof typeof scalarFunctions;

/**
 * A bounded loop, the one form behind `scan` and `whileLoop`.
 *
 * - Inputs: the number of steps (at most `length`), `carries` starting values, `sequences` tensors that are read
 *   one row per step, and then whatever the body captured.
 * - The body takes the same inputs less the first. It returns whether to go on, the next carries, and rows to stack.
 * - Results: the number of steps taken, the final carries, the stacked rows, and for each carry its history (the
 *   value that entered each step), which reverse mode reads. Rows of steps not taken are zero.
 */
export interface Loop {
  readonly body: Graph;
  readonly length: number;
  readonly carries: number;
  readonly sequences: number;
  readonly reverse: boolean;
  /** Makes the loop a call (call.ts), whose derivatives come from here and not from the body. */
  readonly pullback?: OwnPullback;
  /**
   * A way to the same cotangents that needs no history, for a loop that captures nothing unknown. From the starting
   * carries, the sequences and the cotangents of the final carries, to those of the carries and the sequences. It must
   * allow leading axes on the carries, so that it serves a batch as it is.
   */
  readonly withoutHistory?: (carries: Tensor[], sequences: Tensor[], ofFinal: Tensor[]) => (Tensor | undefined)[];
}

/** The cotangents of a call's operands, or at least of those that are `wanted`. Zero may be left out. */
export type OwnPullback = (
  operands: readonly Tensor[],
  results: readonly Tensor[],
  cotangents: readonly Tensor[],
  wanted: readonly boolean[],
) => (Tensor | undefined)[];

interface Attributes {
  constant: { data: Float64Array };
  /** A value that is not known yet: the argument of a traced function, or a latent. */
  variable: { label: string };
  /** Operands broadcast against each other. */
  elementwise: { name: ElementwiseName };
  formula: { formula: Formula };
  reshape: { shape: Shape };
  broadcast: { shape: Shape };
  transpose: { permutation: readonly number[] };
  slice: { axis: number; start: number; length: number };
  concat: { axis: number };
  /** Inputs: table, indices. An index is clamped into range, so that memory is safe whatever it holds. */
  gather: { axis: number };
  /** The transpose of `gather`. Inputs: updates, indices. Sums the updates into `length` rows of zeros. */
  scatter: { axis: number; length: number };
  /** Reduced axes are kept, with length 1. */
  reduce: { name: "sum" | "max"; axes: readonly number[] };
  cumsum: { axis: number; reverse: boolean };
  /** The three matrix primitives act on the last two axes and broadcast the rest. */
  matMul: { transposeA: boolean; transposeB: boolean };
  /** Reads the lower triangle only. NaN unless the matrix is positive definite. */
  cholesky: object;
  /** Inputs: L, B. Solves LX = B, or LᵀX = B, reading the lower triangle of L only. */
  triangularSolve: { transpose: boolean };
  loop: Loop;
  /** One of the results of the `loop` that is its input. */
  result: { index: number };
  /** Inputs: `counters` scalars that are folded into the key, then the variate's parameters, each of `shape`. */
  random: { variate: VariateName; words: KeyWords; counters: number; shape: Shape };
}

export type OpKind = keyof Attributes;
export type Op<Kind extends OpKind = OpKind> = { [K in Kind]: { readonly kind: K } & Readonly<Attributes[K]> }[Kind];

/** One rule for each primitive in `Kinds`. */
export type Rules<Args extends unknown[], Result, Kinds extends OpKind = OpKind> = {
  [K in Kinds]: (op: Op<K>, ...args: Args) => Result;
};

export function dispatch<Args extends unknown[], Result, Kinds extends OpKind>(
  rules: Rules<Args, Result, Kinds>,
  op: Op<Kinds>,
  ...args: Args
): Result {
  return rules[op.kind](op, ...args);
}

export function beforeReshaping(node: Tensor): Tensor {
  return node.op.kind === "reshape" ? beforeReshaping(node.inputs[0]) : node;
}

export function isElementwise(node: Tensor, name: ElementwiseName): boolean {
  return node.op.kind === "elementwise" && node.op.name === name;
}
