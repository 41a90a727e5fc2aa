// Trains until the guide stops changing. Steps are grouped in ever longer rounds, each round's iterates are averaged
// (Polyak and Juditsky 1992), and successive averages are compared. The comparison reads differences alone, so it cannot
// depend on the density's constants, and it is in nats, so it does not depend on the parameters' units.
import { count } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { formatPlain } from "../fit/digits.js";
import { yieldToEventLoop } from "../threads/event-loop.js";
import { advance, type Ascent, type Round } from "./ascent.js";

/** What training needs of an estimator of the objective. Restoring its feeder's state repeats its draws. */
interface Estimator {
  readonly feeder: { readonly state: Int32Array };
  readonly value: Float64Array;
  readonly gradient: Float64Array;
  estimate(position: Float64Array): boolean;
}

/** What `svi` reports to `onProgress`. */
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
  /** Whether the parameters can wander for ever at no cost, as a network's can, so that only the objective settles. */
  readonly wanders: boolean;
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: SviProgress) => void;
}

export interface Trained {
  readonly position: Float64Array;
  /** Between the last two rounds, in the units of `tolerance`. NaN if there were too few steps to tell. */
  readonly change: number;
  readonly converged: boolean;
}

const growth = 1.5;
const shortestRun = 200;
const comparisonSteps = 16;

function roundEnds(steps: number): number[] {
  const ends = [steps];
  while (ends[0] > shortestRun * growth || (ends.length < 3 && ends[0] > 2)) ends.unshift(Math.floor(ends[0] / growth));
  return ends;
}

function along(from: Round, to: Round, gradient: Float64Array): number {
  return gradient.reduce((total, slope, i) => total + slope * (to.position[i] - from.position[i]), 0);
}

/** The mean change in `measure` from one round's average to the other's, on the same draws. */
function meanChange(from: Round, to: Round, estimator: Estimator, measure: () => number): number {
  const { feeder } = estimator;
  let [total, usable] = [0, 0];
  for (let step = 0; step < comparisonSteps; step++) {
    const state = feeder.state.slice();
    const before = estimator.estimate(from.position) ? measure() : NaN;
    feeder.state.set(state);
    if (!estimator.estimate(to.position) || Number.isNaN(before)) continue;
    total += measure() - before;
    usable++;
  }
  return total / usable;
}

/**
 * The larger of two measures. The fall in the slope from one average to the other is their squared distance in the
 * objective's curvature, which near the optimum is their symmetric KL divergence. The length of a Newton step onwards
 * shows a slow creep along a valley, which that distance hides.
 */
function squaredDistance(from: Round, to: Round, estimator: Estimator): number {
  const curvature = Math.abs(meanChange(from, to, estimator, () => along(from, to, estimator.gradient)));
  const slope = along(from, to, to.gradient);
  return Math.max(curvature, slope > 0 ? slope ** 2 / curvature : 0);
}

function changeBetween(from: Round, to: Round, estimator: Estimator, { wanders, freedom }: TrainingPlan): number {
  if (!wanders) return Math.sqrt(squaredDistance(from, to, estimator) / freedom);
  // To reach an optimum from a distance d gains d² / 2.
  return Math.sqrt((2 * Math.abs(meanChange(from, to, estimator, () => estimator.value[0]))) / freedom);
}

export function notConverged(steps: number, change: number, tolerance: number, subsampled: boolean): Warning {
  const evidence =
    change > tolerance
      ? `the guide was still changing by ${formatPlain(change, 2)} standard deviations, above the tolerance of ${tolerance}`
      : "it is too soon to tell whether the guide has stopped changing";
  const message =
    `After ${count(steps, "step")}, ${evidence}. Try more steps, ${subsampled ? "a larger subsample" : "more drawsPerStep"}, ` +
    "or centering and scaling the predictors.";
  return { code: "not-converged", message, variables: [] };
}

export async function train(ascent: Ascent, estimator: Estimator, plan: TrainingPlan): Promise<Trained> {
  const { stopEarly, tolerance, signal, onProgress } = plan;
  const { course, position } = ascent;
  let reported = 0;
  async function report(total: number): Promise<void> {
    if (!onProgress) return;
    await ascent.catchUp("course");
    const recent = course.curve.subarray(reported).filter(Number.isFinite);
    const elbo = recent.reduce((sum, value) => sum + value, 0) / recent.length;
    onProgress({ phase: "training", completed: (reported = ascent.steps), total, elbo });
  }

  async function roundUntil(end: number): Promise<Round> {
    course.reserve(end);
    ascent.startRound();
    await advance(ascent, end, async () => {
      if (ascent.steps > reported) await report(plan.steps);
      await yieldToEventLoop();
      signal?.throwIfAborted();
    });
    return ascent.endRound();
  }

  let result: Trained = { position, change: NaN, converged: false };
  let previous: Round | undefined;
  for (const end of roundEnds(plan.steps)) {
    const round = await roundUntil(end);
    const change = previous?.steps && round.steps ? changeBetween(previous, round, estimator, plan) : NaN;
    const converged = change <= tolerance && end >= shortestRun;
    // Two rounds that agree are better together than the last alone.
    const share = converged && !plan.wanders ? previous!.steps / (previous!.steps + round.steps) : 0;
    const earlier = (previous ?? round).position;
    const settled = converged && result.change <= 2 * tolerance;
    result = { position: round.position.map((x, i) => x + share * (earlier[i] - x)), change, converged };
    previous = round;
    if (end === plan.steps || (settled && stopEarly)) break;
    await report(plan.steps);
    signal?.throwIfAborted();
  }
  await report(ascent.steps);
  return result;
}
