// Whether float32 is good enough for a guide: how far the error in a device's gradient would move the optimum.
import type { Backend } from "../../backends/backend.js";
import { dot } from "../../common/vectors.js";
import type { Warning } from "../../common/warning.js";
import type { Estimator } from "./estimator.js";

const trials = 5;
/** In standard deviations of the posterior. */
const tolerance = 0.25;
/** An error below this share of its slope is lost in the noise, or in the distance that is still to go. */
const harmlessShare = 0.01;

/** An error e moves the optimum by eᵀe / √(eᵀHe) standard deviations along e. The curvature H is seen on the same draws. */
function shiftBy(rounded: Float64Array, estimator: Estimator, position: Float64Array, state: Int32Array): number {
  if (!rounded.every(Number.isFinite)) return Infinity;
  const exact = estimator.gradient.slice();
  const error = exact.map((slope, i) => rounded[i] - slope);
  for (const [i, part] of error.entries()) if (Math.abs(part) <= harmlessShare * Math.abs(exact[i])) error[i] = 0;
  const squares = dot(error, error);
  if (squares === 0) return 0;
  const length = 1e-4 / Math.sqrt(squares);
  estimator.feeder.state.set(state);
  if (!estimator.estimate(position.map((x, i) => x + length * error[i]))) return 0;
  const curvature = Math.abs(dot(error, exact) - dot(error, estimator.gradient)) / length;
  // Where the objective is flat, an error is measured against a unit of free space.
  return squares / Math.sqrt(Math.max(curvature, squares));
}

/** The median of a few trials, since rounding may tip one draw over a threshold. It leaves the run's randomness alone. */
export async function roundingShift(estimator: Estimator, position: Float64Array, backend: Backend): Promise<number> {
  if (!backend.isDevice || position.length === 0) return 0;
  const { graph, feeder } = estimator;
  const parameters = graph.outputs.length - 1;
  const resume = feeder.bookmark();
  // The parameters are fed, since carried inputs would need outputs to match.
  const stepper = await backend.stepper(graph, 0);
  try {
    const shifts: number[] = [];
    for (let trial = 0; trial < trials; trial++) {
      const state = feeder.state.slice();
      if (!estimator.estimate(position)) continue;
      stepper.feed.set(position);
      stepper.feed.set(estimator.feed, position.length);
      await stepper.step();
      shifts.push(shiftBy(await stepper.read(1, 1 + parameters), estimator, position, state));
    }
    return shifts.sort((a, b) => a - b || 0)[shifts.length >> 1] ?? 0;
  } finally {
    stepper.dispose();
    resume();
  }
}

export function roundingWarnings({ name }: Backend, atStart: number, atEnd: number): Warning[] {
  const shift = Math.max(atStart, atEnd);
  if (shift <= tolerance) return [];
  const effect =
    shift < Infinity
      ? `was off by enough to move the guide by about ${Number(shift.toPrecision(2))} standard deviations`
      : "was not finite";
  const message =
    `The ${name} back end computes in float32, and at the ${shift === atEnd ? "end" : "start"} of training its gradient ` +
    `${effect}. Leave out the option "backend" to compute in float64, or center and scale the data so that no latent ` +
    "is known to more than about five digits.";
  return [{ code: "float32-rounding", message, variables: [] }];
}
