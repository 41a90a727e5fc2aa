// Adaptive stepping, of a state and its sensitivities under one error control. Hairer, Nørsett and Wanner (1993),
// "Solving Ordinary Differential Equations I", section II.4.
import { scalar } from "../tensor/apply.js";
import { buildLoop } from "../tensor/loop.js";
import { where } from "../tensor/select.js";
import { needingFloat64 } from "../tensor/special/precision.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Attempt } from "./method.js";
import type { Parts } from "./system.js";

export interface Problem {
  readonly state: Parts;
  readonly slope: Parts;
  /** The absolute tolerance of each part of the state. */
  readonly atol: Parts;
  readonly rtol: number;
  readonly maxSteps: number;
  attempt(time: Tensor, step: Tensor, state: Parts, slope: Parts): Attempt;
}

export interface Solution {
  /** Each part of the state, with a row for each time. */
  readonly rows: Parts;
  /** How far the solver got. It goes no further once it has failed. */
  readonly time: Tensor;
  /** The length of step that it would have tried next. */
  readonly step: Tensor;
  readonly finished: Tensor;
}

const [safety, leastFactor, mostFactor] = [0.9, 0.2, 10];

const onHost = needingFloat64("odeint");

/** The largest element of any part. Parts of one shape are compared first, which leaves one reduction for each shape. */
function largest(parts: Parts): Tensor {
  const byShape = new Map<string, Tensor>();
  for (const part of parts) byShape.set(part.shape.join(), byShape.get(part.shape.join())?.maximum(part) ?? part);
  return [...byShape.values()].map((part) => part.max()).reduce((a, b) => a.maximum(b));
}

/** The size of a change, in units of the tolerance at states whose elements have the given `sizes`. */
function measure({ atol, rtol }: Problem, change: Parts, sizes: Parts): Tensor {
  return largest(change.map((part, i) => part.abs().div(sizes[i].mul(rtol).add(atol[i])))).stopGradient();
}

/** A step in which nothing changes by much. Steps grow quickly, so it errs on the short side. */
function firstStep(problem: Problem, span: Tensor): Tensor {
  const sizes = problem.state.map((part) => part.abs());
  const step = measure(problem, problem.slope, sizes)
    .mul(100 * problem.rtol)
    .reciprocal();
  return step.clipByValue(span.mul(1e-6), span.mul(0.01)).stopGradient();
}

/** One step, taken or refused, towards `end`. The carries are whether it has arrived, the time, the step, the state and the slope. */
function stepTowards(problem: Problem, end: Tensor, [, time, proposed, ...rest]: Parts): Tensor[] {
  const [state, slope] = [rest.slice(0, rest.length / 2), rest.slice(rest.length / 2)];
  const remaining = end.sub(time);
  const isLast = remaining.lessEqual(proposed.mul(1.01));
  const step = where(isLast, remaining, proposed);
  const next = problem.attempt(time, step, state, slope);
  const sizes = state.map((part, i) => part.abs().maximum(next.state[i].abs()));
  const error = onHost(measure(problem, next.error, sizes));
  const accepted = error.lessEqual(1);
  // A step that leaves the function's domain has a NaN error, and is tried again shorter.
  const factor = where(error.less(Infinity), error.log().mul(-0.2).exp().mul(safety), leastFactor);
  const resized = step.mul(factor.clipByValue(leastFactor, mostFactor)).stopGradient();
  const arrived = accepted.logicalAnd(isLast);
  return [
    arrived,
    where(accepted, where(isLast, end, time.add(step)), time),
    // A step that was cut short to land on the end says little about the next.
    where(arrived.logicalAnd(factor.greater(1)), resized.maximum(proposed), resized),
    ...[...next.state, ...next.slope].map((part, i) => where(accepted, part, rest[i])),
  ];
}

/** Steps from `start` to each of `ends` in turn, landing on each, so that the right side may jump there. */
export function integrate(problem: Problem, start: Tensor, ends: Tensor): Solution {
  const { state, slope, maxSteps } = problem;
  const { length } = ends;
  const inOrder = ends.greaterEqual(start.expandDims().concat(ends).slice(0, length)).all();
  const initial = [inOrder, start, firstStep(problem, ends.at(length - 1).sub(start)), ...state, ...slope];
  const plan = { steps: scalar(length), length, reverse: false, carries: initial, sequences: [ends] };
  const { carries, stacks } = buildLoop(plan, (current, [end]) => {
    const steps = where(current[0], maxSteps, 0);
    const reached = buildLoop({ steps, length: maxSteps, reverse: false, carries: current, sequences: [] }, (now) => {
      const next = stepTowards(problem, end, now);
      const [arrived, time, step] = next;
      return { goOn: arrived.logicalNot().logicalAnd(time.add(step).greater(time)), carries: next, rows: [] };
    }).carries;
    return { goOn: scalar(1), carries: reached, rows: reached.slice(3, 3 + state.length) };
  });
  const [finished, time, step] = carries;
  return { rows: stacks, time, step, finished };
}
