// L-BFGS in rounds. Its own idea of the distance left can be far too small, so where the Hessian is affordable that
// judges the end of each round, and preconditions the next.
import { Curvature } from "./curvature.js";
import type { NegatedHessian } from "./hessian.js";
import { Lbfgs } from "./lbfgs.js";
import { roundingOf } from "./line-search.js";
import type { CountedDensity, Work } from "./work.js";

/** Where a search ended, which need not be a mode. */
export interface Summit {
  readonly position: Float64Array;
  readonly value: number;
  readonly gradient: Float64Array;
  /** The step that Newton's method would take next. */
  readonly direction: Float64Array;
  /** The scale of each coordinate. */
  readonly widths: Float64Array;
  readonly curvature: Curvature | undefined;
  readonly iterations: number;
  readonly ranOut: boolean;
}

const history = 20;
/** In squared standard deviations. */
const tolerance = 1e-16;
/** Once the narrow directions are solved a wide one may still appear, so a round goes on for a few steps. */
const patience = 5;

/** Returns the number of steps taken. */
function* climb(search: Lbfgs, mostSteps: number): Work<number> {
  let steps = 0;
  for (let calm = 0; steps < mostSteps && calm < patience && search.step(); steps++) {
    calm = search.decrement < tolerance ? calm + 1 : 0;
    yield;
  }
  return steps;
}

export function* findMode(
  density: CountedDensity,
  hessianAt: NegatedHessian | undefined,
  start: Float64Array,
  maxIterations: number,
): Work<Summit> {
  const { dim } = density;
  // A round should cost about as much as the Hessian after it.
  const roundLength = hessianAt ? 100 + 2 * dim : Infinity;
  let search = new Lbfgs(density, start, { history });
  for (let round = 0, iterations = 0; ; round++) {
    const before = search.value;
    iterations += yield* climb(search, Math.min(roundLength, maxIterations - iterations));
    const { position, value, gradient, diagonal } = search;
    const curvature = hessianAt && new Curvature(yield* hessianAt(position), dim);
    const precondition = curvature && ((vector: Float64Array) => curvature.solve(vector));
    const next = new Lbfgs(density, position, { history, precondition });
    const isIdle = round > 0 && !(value - before > 1e-9 + roundingOf(value));
    const ranOut = iterations >= maxIterations;
    if (isIdle || ranOut || (curvature && next.decrement < tolerance)) {
      const { direction } = curvature ? next : search;
      const widths = curvature?.widths ?? diagonal.map(Math.sqrt);
      return { position, value, gradient, direction, widths, curvature, iterations, ranOut };
    }
    search = next;
  }
}
