// Initial value problems, with derivatives by forward sensitivities. Differentiating the steps in reverse would store
// every one, and would be wrong wherever the state is easier to integrate than its derivatives, as at an equilibrium.
import { EffigyError } from "../common/errors.js";
import { checkBetween, checkBoolean, checkFunctions, checkInteger, checkOptions } from "../common/options.js";
import { callBatched } from "../compiler/batch.js";
import { rowsOf } from "../compiler/batch-rules.js";
import { scalar } from "../tensor/apply.js";
import { unwatched } from "../tensor/conditions.js";
import { tensor, type TensorLike, zeros } from "../tensor/convert.js";
import { formula } from "../tensor/formula.js";
import { traceGraph } from "../tensor/graph.js";
import { concat } from "../tensor/join.js";
import { where } from "../tensor/select.js";
import { formatShape, totalSize } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { assignColumns, readersOf } from "./columns.js";
import { dormandPrince } from "./dormand-prince.js";
import { integrate, type Problem, type Solution } from "./integrate.js";
import { justAfter, type Method, withTangents } from "./method.js";
import { rosenbrock } from "./rosenbrock.js";
import { type Parts, type System, traceSystem } from "./system.js";

/** The options of `odeint`. */
export interface OdeOptions {
  /** Whether to use the implicit method, for a system with rates on very different scales. False by default. */
  readonly stiff?: boolean;
  /** The error allowed in each step is `atol + rtol * |y|`, for each element and for its derivatives. 1e-6 by default. */
  readonly rtol?: number;
  /** 1e-12 by default. It should be well below the smallest values that matter. */
  readonly atol?: number;
  /** The most steps from one time to the next. 10,000 by default. */
  readonly maxSteps?: number;
}

interface Settings extends Required<OdeOptions> {
  readonly method: Method;
}

function readOptions(options: OdeOptions): Settings {
  checkOptions("odeint", options, ["stiff", "rtol", "atol", "maxSteps"]);
  const stiff = checkBoolean('The option "stiff"', options.stiff ?? false);
  return {
    stiff,
    method: stiff ? rosenbrock : dormandPrince,
    rtol: checkBetween('The option "rtol"', options.rtol ?? 1e-6, 0, 1),
    atol: checkBetween('The option "atol"', options.atol ?? 1e-12, 0),
    maxSteps: checkInteger('The option "maxSteps"', options.maxSteps ?? 10_000, 1, 2 ** 31 - 1),
  };
}

function checkTimes(times: Tensor): void {
  if (times.rank !== 1 || times.size === 0) {
    throw new EffigyError(
      `The times of odeint must be a vector that begins with the initial time, but have shape ${formatShape(times.shape)}.`,
    );
  }
  if (!times.isConcrete) return;
  const { values } = times;
  const at = values.findIndex((time, i) => !Number.isFinite(time) || time < values[i - 1]);
  if (at < 0) return;
  throw new EffigyError(
    `The times of odeint must be finite and must not decrease, but time ${at} is ${values[at]}` +
      (at > 0 ? `, after ${values[at - 1]}.` : "."),
  );
}

function refuseFailure({ finished, time, step }: Solution, { stiff, maxSteps }: Settings): void {
  if (!finished.isConcrete || finished.item() !== 0) return;
  const stalled = !(time.item() + step.item() > time.item());
  throw new EffigyError(
    stalled
      ? `odeint cannot get past time ${time.item()}: there the solution blows up, or its derivative is not finite.`
      : `odeint had only reached time ${time.item()} after ${maxSteps} steps. ` +
          `${stiff ? "Raise" : "If the system is stiff, pass { stiff: true }. Otherwise raise"} maxSteps or the tolerances.`,
  );
}

/** Zero, with the derivative `slope` in `x`. A second derivative is the derivative of `slope`. */
const withSlope = formula("withSlope", (_x: Tensor, _slope: Tensor) => scalar(0), [
  (_, __, slope) => slope,
  () => scalar(0),
]);

function stateProblem(system: System, settings: Settings, state: Parts, start: Tensor): Problem {
  const f = (time: Tensor, parts: Parts): Parts => system.slope(time, parts, system.parameters);
  return {
    ...settings,
    state,
    slope: f(justAfter(start), state),
    atol: state.map(() => scalar(settings.atol)),
    attempt: (...args) => settings.method.attempt(f, ...args),
  };
}

interface Sensitivities {
  /** The derivatives of the initial state and of the parameters, with a row for each column of sensitivities. */
  readonly ofState: Tensor;
  readonly ofParameters: Parts;
  /** For each column and element of the state, the value that it is a derivative in. */
  readonly sources: Tensor;
}

/** One for each unknown element of the parameters, the initial state and the initial time. */
function planSensitivities(system: System, initial: Tensor, start: Tensor): Sensitivities | undefined {
  const { size } = initial;
  const elements = Array.from({ length: size }, (_, i) => i);
  const parameterCount = totalSize(system.parameters);
  const readers = readersOf(system, size, parameterCount);
  const entries = [
    ...readers.slice(size),
    ...(initial.isConcrete ? [] : elements.map((i) => [i])),
    ...(start.isConcrete ? [] : [elements]),
  ];
  if (entries.length === 0) return undefined;
  const { columnOf, owners } = assignColumns(entries, readers, size);
  let next = 0;
  const seedsOf = ({ shape, size }: Tensor): Tensor => {
    const columns = columnOf.slice(next, (next += size));
    const seeds = owners.flatMap((_, column) => columns.map((own) => Number(own === column)));
    return tensor(seeds, [owners.length, ...shape]);
  };
  const ofParameters = system.parameters.map(seedsOf);
  let ofState = initial.isConcrete ? zeros([owners.length, size]) : seedsOf(initial);
  if (!start.isConcrete) {
    const slope = system.join(system.slope(start, system.split(initial), system.parameters));
    ofState = ofState.sub(seedsOf(start).expandDims(-1).mul(slope));
  }
  const unknowns = [...system.parameters, initial, start].filter((value) => !value.isConcrete);
  const all = concat([[0], ...unknowns.map((value) => value.flatten())]);
  return { ofState, ofParameters, sources: all.gather(tensor(owners).add(1)) };
}

/** The state followed by its sensitivities. The derivative of a step is the same method's step for them. */
function coupledProblem(system: System, settings: Settings, state: Parts, start: Tensor, plan: Sensitivities): Problem {
  const { parameters } = system;
  const [width, columns] = [state.length, plan.sources.length];
  /** Applies `f` to groups of parts, and takes each group's sensitivities along. */
  const coupled = (f: (groups: Parts[], parameters: Parts) => Parts[], groups: Parts[]): Parts[] => {
    const grouped = (parts: Parts): Parts[] =>
      Array.from({ length: parts.length / width }, (_, i) => parts.slice(i * width, (i + 1) * width));
    const { values, tangents } = withTangents(
      (args) => f(grouped(args.slice(parameters.length)), args.slice(0, parameters.length)).flat(),
      [...parameters, ...groups.flatMap((group) => group.slice(0, width))],
      [...plan.ofParameters, ...groups.flatMap((group) => group.slice(width))],
      columns,
    );
    return grouped(values).map((group, i) => [...group, ...grouped(tangents)[i]]);
  };
  const both = [...state, ...system.split(plan.ofState)];
  // The derivative in a large value is small, and matters in proportion.
  const atol = scalar(settings.atol).div(plan.sources.abs().maximum(1));
  return {
    ...settings,
    state: both,
    slope: coupled(([parts], given) => [system.slope(justAfter(start), parts, given)], [both])[0],
    atol: [...state.map(() => scalar(settings.atol)), ...system.split(atol)],
    attempt(time, step, ...current) {
      const [state, slope, error] = coupled(([parts, slopes], given) => {
        const next = settings.method.attempt((t, y) => system.slope(t, y, given), time, step, parts, slopes);
        return [next.state, next.slope, next.error];
      }, current);
      return { state, slope, error };
    },
  };
}

/** The slope at each of many times. */
function slopesAt(system: System, times: Tensor, states: Tensor): Tensor {
  const graph = traceGraph([[], states.shape.slice(1)], "a value inside odeint", ([time, state]) => [
    system.join(system.slope(time, system.split(state), system.parameters)),
  ]);
  const operands = [times, states].map((value) => ({ value, batched: true }));
  return rowsOf(callBatched(graph, operands, times.length)[0], times.length);
}

/** The state at each of `ends`, as a row. */
function solve(system: System, settings: Settings, initial: Tensor, start: Tensor, ends: Tensor): Tensor {
  const state = system.split(initial);
  const plan = planSensitivities(system, initial, start);
  const problem = plan
    ? coupledProblem(system, settings, state, start, plan)
    : stateProblem(system, settings, state, start);
  const solution = integrate(problem, start, ends);
  refuseFailure(solution, settings);
  let states = system.join(solution.rows.slice(0, state.length)).stopGradient();
  if (plan) states = states.add(withSlope(plan.sources, system.join(solution.rows.slice(state.length))).sum(1));
  if (!ends.isConcrete) {
    // The slope must move with the time too, for the sake of second derivatives.
    const moved = (slopes: Tensor): Tensor => states.add(withSlope(ends.expandDims(-1), slopes));
    states = moved(slopesAt(system, ends, moved(slopesAt(system, ends, states))));
  }
  return states.mul(where(solution.finished, 1, NaN));
}

/**
 * Solves dy/dt = f(y, t) from y = `initial` at `times[0]`, and returns y at each of `times`, the first included, as
 * SciPy's and JAX's `odeint` do. The result is differentiable in `initial`, in `times` and in whatever `f` captures.
 * A failure is an error, or NaN in a compiled density.
 */
export function odeint(
  f: (y: Tensor, t: Tensor) => TensorLike,
  initial: TensorLike,
  times: TensorLike,
  options: OdeOptions = {},
): Tensor {
  checkFunctions("odeint((y, t) => slope, initial, times)", f);
  const settings = readOptions(options);
  const [y0, ts] = [tensor(initial), tensor(times)];
  checkTimes(ts);
  const system = traceSystem(f, y0.shape, settings.method.mostScalars);
  if (ts.length === 1 || y0.size === 0) return y0.broadcastTo([ts.length, ...y0.shape]);
  const later = unwatched(() => solve(system, settings, y0.flatten(), ts.at(0), ts.slice(1)));
  return concat([y0.expandDims(), later.reshape([ts.length - 1, ...y0.shape])]);
}
