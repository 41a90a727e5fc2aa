// Trains until the guide stops changing. Steps are grouped in ever longer rounds, each round's iterates are averaged
// (Polyak and Juditsky 1992), and successive averages are compared. The comparison reads gradients alone, so it cannot
// depend on the density's constants, and it is in nats, so it does not depend on the parameters' units.
import { yieldToEventLoop } from "../threads/event-loop.js";
import type { Ascent } from "./ascent.js";
import type { Estimator } from "./estimator.js";

export interface SviProgress {
  readonly phase: "training";
  /** Steps taken. The last report has `completed === total`. */
  readonly completed: number;
  /** The most steps that may be taken. */
  readonly total: number;
  /** The mean of the objective since the last report. */
  readonly elbo: number;
}

export interface TrainingPlan {
  readonly steps: number;
  readonly stopEarly: boolean;
  /** The change between rounds that counts as none: a root mean square, in standard deviations. */
  readonly tolerance: number;
  /** How many quantities that mean is over. */
  readonly freedom: number;
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: SviProgress) => void;
}

export interface Trained {
  readonly position: Float64Array;
  /** Between the last two rounds, in the units of `tolerance`. NaN if there were too few steps to tell. */
  readonly change: number;
  readonly converged: boolean;
}

/** The means over one round. */
interface Round {
  readonly position: Float64Array;
  readonly gradient: Float64Array;
  readonly steps: number;
}

const growth = 1.5;
const shortestRun = 200;
const comparisonSteps = 16;
const millisecondsBetweenPauses = 50;

function roundEnds(steps: number): number[] {
  const ends = [steps];
  while (ends[0] > shortestRun * growth || (ends.length < 3 && ends[0] > 2)) ends.unshift(Math.floor(ends[0] / growth));
  return ends;
}

function along(from: Round, to: Round, gradient: Float64Array): number {
  return gradient.reduce((total, slope, i) => total + slope * (to.position[i] - from.position[i]), 0);
}

/**
 * The larger of two measures. The fall in the slope from one average to the other, on the same draws, is their squared
 * distance in the objective's curvature, which near the optimum is their symmetric KL divergence. The length of a
 * Newton step onwards shows a slow creep along a valley, which that distance hides.
 */
function changeBetween(from: Round, to: Round, estimator: Estimator, freedom: number): number {
  const state = estimator.state.slice();
  let [distance, usable] = [0, 0];
  for (let step = 0; step < comparisonSteps; step++) {
    state.set(estimator.state);
    const before = estimator.estimate(from.position) ? along(from, to, estimator.gradient) : NaN;
    estimator.state.set(state);
    if (!estimator.estimate(to.position) || Number.isNaN(before)) continue;
    distance += before - along(from, to, estimator.gradient);
    usable++;
  }
  const [curvature, slope] = [Math.abs(distance / usable), along(from, to, to.gradient)];
  const ahead = slope > 0 ? slope ** 2 / curvature : 0;
  return Math.sqrt(Math.max(curvature, ahead) / freedom);
}

function accumulate(totals: Float64Array, values: Float64Array): void {
  for (let i = 0; i < totals.length; i++) totals[i] += values[i];
}

export async function train(ascent: Ascent, plan: TrainingPlan): Promise<Trained> {
  const { stopEarly, tolerance, signal, onProgress } = plan;
  const { estimator, position } = ascent;
  let [reported, lastPause] = [0, performance.now()];
  function report(total: number): void {
    const recent = ascent.curve.subarray(reported).filter(Number.isFinite);
    const elbo = recent.reduce((sum, value) => sum + value, 0) / recent.length;
    onProgress?.({ phase: "training", completed: (reported = ascent.steps), total, elbo });
  }

  async function roundUntil(end: number): Promise<Round> {
    const [positions, gradients] = [new Float64Array(position.length), new Float64Array(position.length)];
    let steps = 0;
    ascent.reserve(end);
    while (ascent.steps < end) {
      // The clock decides only when to pause, never what is computed.
      if (ascent.steps % 16 === 0 && performance.now() - lastPause > millisecondsBetweenPauses) {
        if (ascent.steps > reported) report(plan.steps);
        await yieldToEventLoop();
        signal?.throwIfAborted();
        lastPause = performance.now();
      }
      if (!ascent.step()) continue;
      accumulate(positions, position);
      accumulate(gradients, estimator.gradient);
      steps++;
    }
    if (steps === 0) return { position: position.slice(), gradient: gradients, steps };
    return {
      position: positions.map((total) => total / steps),
      gradient: gradients.map((total) => total / steps),
      steps,
    };
  }

  let result: Trained = { position, change: NaN, converged: false };
  let previous: Round | undefined;
  for (const end of roundEnds(plan.steps)) {
    const round = await roundUntil(end);
    const change = previous?.steps && round.steps ? changeBetween(previous, round, estimator, plan.freedom) : NaN;
    const converged = change <= tolerance && end >= shortestRun;
    // Two rounds that agree are better together than the last alone.
    const share = converged ? previous!.steps / (previous!.steps + round.steps) : 0;
    const earlier = (previous ?? round).position;
    const settled = converged && result.change <= 2 * tolerance;
    result = { position: round.position.map((x, i) => x + share * (earlier[i] - x)), change, converged };
    previous = round;
    if (end === plan.steps || (settled && stopEarly)) break;
    report(plan.steps);
    signal?.throwIfAborted();
  }
  report(ascent.steps);
  return result;
}
