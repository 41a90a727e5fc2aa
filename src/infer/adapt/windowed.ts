// Stan's diagonal metric: the variance of the draws, over windows that double in length.
import type { Point } from "../mcmc/point.js";
import { type FisherState, learnFisher, startFisher } from "./fisher.js";
import { addToMoments, clearMoments, emptyMoments, type Moments } from "./moments.js";

export interface WindowedState {
  readonly kind: "windowed";
  /** The iterations done when the first window opens and when each window closes. */
  readonly boundaries: readonly number[];
  readonly positions: Moments;
  /**
   * Sets the metric until the first window opens. Stan keeps the unit metric there, but a window widens a scale only
   * as far as the chain has moved, and five windows do not get from there to scales that differ by 10¹⁰ or more.
   */
  readonly opening: FisherState;
}

/** Before the windows the chain finds the typical set, and after them the step size settles. */
export function windowBoundaries(warmup: number): number[] {
  if (warmup < 150) return [Math.floor(0.15 * warmup), warmup - Math.max(10, Math.floor(0.1 * warmup))];
  const last = warmup - 50;
  const boundaries = [75];
  for (let end = 75, length = 25; end < last; length *= 2) {
    // A window whose successor would not fit takes the rest.
    end = end + 3 * length > last ? last : end + length;
    boundaries.push(end);
  }
  return boundaries;
}

export function startWindowed(dim: number, warmup: number): WindowedState {
  return {
    kind: "windowed",
    boundaries: windowBoundaries(warmup),
    positions: emptyMoments(dim),
    opening: startFisher(dim),
  };
}

/** Learns from the draw of iteration number `done`. Returns whether to tune the step size afresh. */
export function updateWindowed(
  { boundaries, positions, opening }: WindowedState,
  draw: Point,
  done: number,
  stepSize: number,
  scale: Float64Array,
): boolean {
  if (done <= boundaries[0]) learnFisher(opening, draw, scale);
  if (done <= boundaries[0] || done > boundaries[boundaries.length - 1]) return false;
  addToMoments(positions, draw.position);
  if (!boundaries.includes(done)) return false;
  const { count, squares } = positions;
  for (let i = 0; i < scale.length; i++) {
    // Stan shrinks towards 0.001, which swamps a small variance. In units of the present step it suits any scale.
    const prior = 1e-3 * (stepSize * scale[i]) ** 2;
    const estimate = Math.sqrt(((count * squares[i]) / (count - 1) + 5 * prior) / (count + 5));
    if (estimate > 0) scale[i] = estimate;
  }
  clearMoments(positions);
  return true;
}
