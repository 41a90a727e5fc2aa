// Rodas5 (Di Marzo 1993), a Rosenbrock pair of orders 5 and 4 for stiff systems. It is L-stable, and each of its eight
// stages is one linear solve with the same matrix, so a step has no Newton iteration and can be differentiated.
import { pushForward } from "../autodiff/forward.js";
import { scalar } from "../tensor/apply.js";
import { eye } from "../tensor/convert.js";
import { callGraph, traceGraph } from "../tensor/graph.js";
import { frozenInverse } from "../tensor/matrix/elimination.js";
import { where } from "../tensor/select.js";
import type { Tensor } from "../tensor/tensor.js";
import { advance, combine, justAfter, type Method, type Slope, withTangents } from "./method.js";
import type { Parts } from "./system.js";

const gamma = 0.19;
const nodes = [0.38, 0.3878509998321533, 0.483971893787384, 0.457047700881958, 1, 1, 1];
const timeWeights = [gamma, -0.18230792253337146, -0.3192318321868749, 0.3449828624725343, -0.3774175643920898];
/** Each stage after these is taken at the last stage's state plus its increment, and so is the new state. */
const stages = [
  [2],
  [3.040894194418781, 1.041747909077569],
  [2.576417536461461, 1.62208306077664, -0.9089668560264532],
  [2.760842080225597, 1.446624659844071, -0.3036980084553738, 0.2877498600325443],
  [-14.09640773051259, 6.925207756232704, -41.47510893210728, 2.343771018586405, 24.13215229196062],
];
// prettier-ignore
const couplings = [
  [-10.31323885133993],
  [-21.04823117650003, -7.234992135176716],
  [32.22751541853323, -4.943732386540191, 19.44922031041879],
  [-20.69865579590063, -8.816374604402768, 1.260436877740897, -0.7495647613787146],
  [-46.22004352711257, -17.49534862857472, -289.6389582892057, 93.60855400400906, 318.3822534212147],
  [34.20013733472935, -14.1553540271769, 57.82335640988400, 25.83362985412365, 1.408950972071624, -6.551835421242162],
  [42.57076742291101, -13.80770672017997, 93.98938432427124, 18.77919633714503, -31.58359187223370, -6.685968952921985,
    -5.810979938412932],
];

/** Gauss–Jordan elimination with partial pivoting, on scalars. */
function invertScalars(matrix: readonly Parts[]): Parts[] {
  const size = matrix.length;
  const rows: Parts[] = matrix.map((row, i) => [...row, ...row.map((_, j) => scalar(Number(i === j)))]);
  for (let k = 0; k < size; k++) {
    for (let i = k + 1; i < size; i++) {
      const larger = rows[i][k].abs().greater(rows[k][k].abs());
      const pick = (a: Parts, b: Parts): Parts => a.map((entry, j) => where(larger, entry, b[j]));
      [rows[k], rows[i]] = [pick(rows[i], rows[k]), pick(rows[k], rows[i])];
    }
    const reciprocal = rows[k][k].reciprocal();
    rows[k] = rows[k].map((entry) => entry.mul(reciprocal));
    for (let i = 0; i < size; i++) if (i !== k) rows[i] = advance(rows[i], rows[i][k].neg(), rows[k]);
  }
  return rows.map((row) => row.slice(size));
}

/** The derivatives of `f` in the time and in each scalar of the state, if it has scalars. Zero is left out. */
function scalarPartials(f: Slope, time: Tensor, state: Parts): (Tensor | undefined)[][] {
  const args = [time, ...state];
  const shapes = args.map(({ shape }) => shape);
  const graph = traceGraph(shapes, "a value inside odeint", ([t, ...y]) => [...f(t, y)]);
  const changes = graph.inputs
    .filter(({ rank }) => rank === 0)
    .map((input) => pushForward({ ...graph, inputs: [input] }, [scalar(1)]));
  const values = callGraph({ ...graph, outputs: changes.flat().filter((change) => change !== undefined) }, args);
  return changes.map((column) => column.map((change) => change && values.shift()));
}

/** Multiplies by γ (I − γhJ)⁻¹, where J is the Jacobian. `columns` is J if the state is in scalars. */
function solverFor(
  f: (state: Parts) => Parts,
  step: Tensor,
  state: Parts,
  columns: readonly (Tensor | undefined)[][],
): (right: Parts) => Parts {
  if (columns.length === 0) {
    const identity = eye(state[0].size);
    const [transposed] = withTangents(f, state, [identity], identity.length).tangents;
    const matrix = identity.div(gamma).sub(transposed.mul(step));
    const inverse = frozenInverse(matrix);
    // Each refinement makes one more order of derivative exact, for far less than differentiating the inverse.
    const refine = (x: Tensor, right: Tensor): Tensor => x.add(right.sub(x.matMul(matrix)).matMul(inverse));
    return ([right]) => [refine(refine(right.matMul(inverse), right), right)];
  }
  const inverse = invertScalars(
    state.map((_, i) => columns.map((column, j) => scalar(Number(i === j) / gamma).sub(column[i]?.mul(step) ?? 0))),
  );
  return (right) => inverse.map((row) => row.map((entry, j) => entry.mul(right[j])).reduce((a, b) => a.add(b)));
}

export const rosenbrock: Method = {
  mostScalars: 5,
  attempt(f, time, step, start, slope) {
    const [inTime, ...columns] = scalarPartials(f, justAfter(time), start);
    const solve = solverFor((state) => f(justAfter(time), state), step, start, columns);
    const drive = (stage: number, slope: Parts): Parts =>
      slope.map((part, i) => {
        const drift = stage < timeWeights.length ? inTime[i]?.mul(step.mul(timeWeights[stage])) : undefined;
        return (drift?.add(part) ?? part).mul(step);
      });
    const increments = [solve(drive(0, slope))];
    let state = start;
    couplings.forEach((weights, i) => {
      state = stages[i] ? advance(start, 1, combine(stages[i], increments)) : advance(state, 1, increments[i]);
      const driven = drive(i + 1, f(time.add(step.mul(nodes[i])), state));
      increments.push(solve(advance(driven, 1, combine(weights, increments))));
    });
    const error = increments.at(-1)!;
    state = advance(state, 1, error);
    return { state, slope: f(justAfter(time.add(step)), state), error };
  },
};
