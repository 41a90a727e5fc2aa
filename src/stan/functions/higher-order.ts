/** Functions that take a function: differential equations, and the sums that Stan can spread over threads. */
import { odeint } from "../../ode/odeint.js";
import { scalar } from "../../tensor/apply.js";
import { zeros } from "../../tensor/convert.js";
import { concat } from "../../tensor/join.js";
import type { Tensor } from "../../tensor/tensor.js";
import { arrayOf, INT, REAL, type StanType, VECTOR } from "../types.js";
import type { Builtin, Signature, Value } from "./builtin.js";
import { checkEqual, intBetween, nonEmpty, provided } from "./checks.js";
import { define, tensorsOf } from "./define.js";
import { overloads } from "./signature.js";

export const REAL_ARRAY: StanType = arrayOf(REAL);
export const INT_ARRAY: StanType = arrayOf(INT);

/** Signatures whose function takes `first`, and then the arguments that follow the listed ones. */
export function passingOn(
  text: string,
  first: readonly StanType[],
  returns: StanType,
  dataOnly: number[] = [],
): Signature[] {
  return overloads(text).map((signature) => ({
    ...signature,
    variadic: true,
    dataOnly,
    callback: (args) => ({ parameters: [...first, ...args.slice(signature.parameters.length)], returns }),
  }));
}

/** Signatures whose function has a fixed type, as in the older solvers. */
export function taking(
  text: string,
  parameters: readonly StanType[],
  returns: StanType,
  dataOnly: number[],
): Signature[] {
  return overloads(text).map((signature) => ({ ...signature, dataOnly, callback: () => ({ parameters, returns }) }));
}

export type Callback = (args: readonly Value[]) => Value;

/** `controls` are the relative and absolute tolerances and the most steps. Stan's defaults depend on the method. */
function solveOde(
  method: string,
  f: Callback,
  problem: readonly Value[],
  controls: readonly Value[],
  rest: readonly Value[],
): Tensor {
  const [initial, start, times] = problem as Tensor[];
  const defaults = method === "bdf" || method === "adams" ? [1e-10, 1e-10, 1e8] : [1e-6, 1e-6, 1e6];
  const [rtol, atol, steps] = defaults.map((value, i) => (controls[i] as Tensor | undefined)?.item() ?? value);
  const slope = (y: Tensor, t: Tensor): Tensor => {
    const result = f([t, y, ...rest]) as Tensor;
    checkEqual("The sizes of the state and of its derivative", y.size, result.size);
    return result;
  };
  const first = provided(start.less(nonEmpty(times).at(0)), "The initial time must come before the others.", start);
  const options = { stiff: method === "bdf", rtol, atol, maxSteps: Math.min(Math.floor(steps), 2 ** 31 - 1) };
  return odeint(slope, nonEmpty(initial), concat([first.flatten(), times]), options).slice(1);
}

const PROBLEM = "vector, real, real[]";

const odeSolvers = ["rk45", "ckrk", "adams", "bdf"].flatMap((method) => [
  define<Value>(`ode_${method}`, passingOn(`${PROBLEM} -> vector[]`, [REAL, VECTOR], VECTOR), (args, { callback }) =>
    solveOde(method, callback!, args, [], args.slice(3)),
  ),
  define<Value>(
    `ode_${method}_tol`,
    passingOn(`${PROBLEM}, real, real, int -> vector[]`, [REAL, VECTOR], VECTOR, [3, 4, 5]),
    (args, { callback }) => solveOde(method, callback!, args, args.slice(3, 6), args.slice(6)),
  ),
]);

const OLD_PROBLEM = "real[], real, real[], real[], real[], int[]";

const oldOdeSolvers = ["rk45", "adams", "bdf"].map((method) =>
  define(
    `integrate_ode_${method}`,
    taking(
      `${OLD_PROBLEM} -> real[][]; ${OLD_PROBLEM}, real, real, real -> real[][]`,
      [REAL, REAL_ARRAY, REAL_ARRAY, REAL_ARRAY, INT_ARRAY],
      REAL_ARRAY,
      [4, 5, 6, 7, 8],
    ),
    (args, { callback }) => solveOde(method, callback!, args, args.slice(6), args.slice(3, 6)),
  ),
);

/** The derivatives come from forward sensitivities here too, so only the forward controls are read. */
const adjointSolver = define<Value>(
  "ode_adjoint_tol_ctl",
  passingOn(
    `${PROBLEM}, real, vector, real, vector, real, real, int, int, int, int, int -> vector[]`,
    [REAL, VECTOR],
    VECTOR,
    [3, 4, 5, 6, 7, 8],
  ),
  (args, { callback }) => {
    const [rtol, atols, , , , , steps, , , solver] = args.slice(3) as Tensor[];
    const method = intBetween("The forward solver", solver, 1, 2) === 1 ? "adams" : "bdf";
    return solveOde(method, callback!, args, [rtol, atols.min(), steps], args.slice(14));
  },
);

const PARTIAL_SUM: Signature = {
  ...overloads("any[], int -> real")[0],
  variadic: true,
  callback: ([sliced, , ...rest]) => ({ parameters: [sliced, INT, INT, ...rest], returns: REAL }),
};

/** The terms may be cut into parts anywhere, so there is one part. */
const partialSums = ["reduce_sum", "reduce_sum_static"].map((name) =>
  define<Value>(name, PARTIAL_SUM, ([sliced, grainsize, ...rest], { callback }) => {
    intBetween("The grainsize", grainsize as Tensor, 1);
    const { length } = tensorsOf(sliced)[0];
    return length === 0 ? scalar(0) : callback!([sliced, scalar(1), scalar(length), ...rest]);
  }),
);

const mapRect = define(
  "map_rect",
  taking("vector, vector[], real[][], int[][] -> vector", [VECTOR, VECTOR, REAL_ARRAY, INT_ARRAY], VECTOR, [2, 3]),
  ([shared, ...jobs], { callback }) => {
    checkEqual("The numbers of jobs", ...jobs.map(({ length }) => length));
    const results = jobs[0].unstack().map((_, i) => callback!([shared, ...jobs.map((job) => job.at(i))]) as Tensor);
    return concat([zeros([0]), ...results]);
  },
);

export const higherOrder: Builtin[] = [...odeSolvers, ...oldOdeSolvers, adjointSolver, ...partialSums, mapRect];
