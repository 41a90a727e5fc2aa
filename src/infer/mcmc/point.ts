// How a sampler asks for gradients. It never calls the density: it yields a point and pauses, and whoever drives it
// fills the point in. So one sampler serves a back end that answers at once and one that answers in batches.
import type { Density } from "../density.js";

export interface Point {
  readonly position: Float64Array;
  readonly gradient: Float64Array;
  logDensity: number;
}

/** Work that pauses at each point whose `logDensity` and `gradient` it needs. */
export type Evaluations<Result = void> = Generator<Point, Result, void>;

export function createPoint(dim: number): Point {
  return { position: new Float64Array(dim), gradient: new Float64Array(dim), logDensity: NaN };
}

export function copyPoint(from: Point, to: Point): void {
  to.position.set(from.position);
  to.gradient.set(from.gradient);
  to.logDensity = from.logDensity;
}

/** Reading the clock costs as much as a small gradient. */
const evaluationsPerClockRead = 16;

/** Answers `work` until it ends (true) or `performance.now()` passes `deadline` (false: call again to go on). */
export function answer(work: Evaluations<unknown>, density: Density, deadline: number = Infinity): boolean {
  do {
    for (let i = 0; i < evaluationsPerClockRead; i++) {
      const request = work.next();
      if (request.done) return true;
      const point = request.value;
      point.logDensity = density.valueAndGrad(point.position, point.gradient);
    }
  } while (performance.now() < deadline);
  return false;
}
