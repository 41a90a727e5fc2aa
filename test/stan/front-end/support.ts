import { checkProgram } from "../../../src/stan/check/program.js";
import type { Builtin, Signature } from "../../../src/stan/functions/builtin.js";
import { StanError } from "../../../src/stan/syntax/location.js";
import { type ParseOptions, parseProgram } from "../../../src/stan/syntax/parse.js";
import { arrayOf, INT, MATRIX, rankOf, REAL, ROW_VECTOR, VECTOR } from "../../../src/stan/types.js";

const reals = { kind: "family", name: "reals", accepts: (type) => type.kind !== "tuple" && rankOf(type) <= 1 } as const;
const takes = (parameters, returns): Signature => ({ parameters, returns });
const scalars = [takes([INT, INT], INT), takes([REAL, REAL], REAL)];
const sums = [...scalars, takes([VECTOR, VECTOR], VECTOR), takes([VECTOR, REAL], VECTOR)];
const comparison = [takes([REAL, REAL], INT)];
const normal = [takes([reals, reals, reals], REAL)];

const signatures: Record<string, Signature[]> = {
  add: sums,
  subtract: sums,
  multiply: [...scalars, takes([MATRIX, VECTOR], VECTOR), takes([REAL, VECTOR], VECTOR)],
  divide: [...scalars, takes([REAL, MATRIX], MATRIX)],
  mdivide_right: [takes([ROW_VECTOR, MATRIX], ROW_VECTOR)],
  modulus: [scalars[0]],
  pow: [scalars[1]],
  logical_eq: comparison,
  logical_lt: comparison,
  logical_negation: [takes([INT], INT)],
  minus: [takes([INT], INT), takes([REAL], REAL)],
  transpose: [takes([VECTOR], ROW_VECTOR), takes([ROW_VECTOR], VECTOR)],
  abs: [takes([INT], INT), takes([REAL], REAL)],
  exp: [takes([REAL], REAL)],
  lmultiply: [scalars[1]],
  rows: [takes([VECTOR], INT)],
  rep_vector: [takes([REAL, INT], VECTOR)],
  normal_lpdf: normal,
  normal_cdf: normal,
  normal_lcdf: normal,
  normal_lccdf: normal,
  normal_rng: [scalars[1]],
  poisson_lpmf: [takes([INT, REAL], REAL)],
  poisson_log_lpmf: [takes([INT, REAL], REAL)],
  poisson_rng: [takes([REAL], INT)],
  ode_rk45: [
    {
      ...takes([VECTOR, REAL, arrayOf(REAL)], arrayOf(VECTOR)),
      variadic: true,
      dataOnly: [1],
      callback: (args) => ({ parameters: [REAL, VECTOR, ...args.slice(3)], returns: VECTOR }),
    },
  ],
};

/** A small table, so that these tests are of the checker alone. It lacks an implementation of `dae`. */
export const table = new Map<string, Builtin>([
  ...Object.entries(signatures).map(([name, list]) => [name, { name, signatures: list, apply: ([x]) => x }] as const),
  ["dae", { name: "dae", signatures: [] }],
]);

export function check(source: string, options?: ParseOptions) {
  return checkProgram(parseProgram(source, options), table);
}

export function errorOf(source: string, options?: ParseOptions): StanError {
  try {
    check(source, options);
  } catch (error) {
    if (error instanceof StanError) return error;
    throw error;
  }
  throw new Error(`This was accepted: ${source.slice(0, 200)}`);
}

/** For a program of one line with "§" before its mistake: the reason given, and whether it points there. */
export function markedError(marked: string) {
  const { reason, column } = errorOf(marked.replace("§", ""));
  const source = marked.replace("§", "");
  return { reason, marked: `${source.slice(0, column - 1)}§${source.slice(column - 1)}` };
}

/** A syntax tree without its locations. */
export function bare(tree: unknown) {
  return JSON.parse(JSON.stringify(tree, (key, value) => (key === "at" ? undefined : value)));
}
