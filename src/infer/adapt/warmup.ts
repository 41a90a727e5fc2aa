// Warm-up: the step size and the metric are tuned together, and then fixed.
import type { Transition } from "../mcmc/kernel.js";
import type { Metric } from "../mcmc/metrics.js";
import type { Point } from "../mcmc/point.js";
import type { FullMetricName } from "./choose-axes.js";
import { type DualAveraging, startDualAveraging, updateDualAveraging } from "./dual-averaging.js";
import { type FisherState, isFisherFrozen, startFisher, updateFisher } from "./fisher.js";
import { earlyTreeDepth, type GrowingState, startGrowing, updateGrowing, type Verdict } from "./growing.js";
import { checkStepSize } from "./step-size.js";
import { startWindowed, updateWindowed, type WindowedState } from "./windowed.js";

export const metricNames = ["auto", "fisher", "lowRank", "dense", "windowed"] as const;
export type MetricName = (typeof metricNames)[number];

export interface WarmupSettings {
  readonly warmup: number;
  /** Whether `warmup` is only the most that may be needed. */
  readonly mayEndEarly?: boolean;
  readonly draws: number;
  readonly thin: number;
  readonly targetAccept: number;
  readonly metric: MetricName;
  readonly stepSize?: number;
  /** Each iteration makes a transition in each of the density's two coordinate systems. */
  readonly interleaved?: boolean;
  /** Whether divergences late in warm-up raise `targetAccept`. */
  readonly raiseTarget?: boolean;
  /** The nanoseconds that a gradient takes, as estimated from its graph. */
  readonly gradientCost?: number;
}

/** A chain's step size and metric, with what warm-up needs to improve them. Plain data. */
export interface Tuning extends Metric {
  stepSize: number;
  targetAccept: number;
  /** `stepSize` is only a guess, from which to search before the next transition. */
  searchDue: boolean;
  averaging: DualAveraging;
  /** Absent when the metric is not being learnt. */
  estimator: FisherState | WindowedState | GrowingState | undefined;
  /** Once growing windows have ended, the iterations that have gone into the final step size. */
  settling?: number;
  /** The latest iteration that diverged at a step size that might be settled on. */
  lastDivergence: number;
  /** The iterations of warm-up that proved unnecessary. */
  skipped: number;
}

/** A shorter warm-up tunes the step size alone. */
const fewestForMetric = 20;
/** Dual averaging needs about this many iterations to forget an optimistic start. */
const fewestForOptimism = 50;

/** `start` has been evaluated. `inverseMetric` is a first guess at the variances, if there is one. */
export function startTuning(start: Point, inverseMetric: Float64Array | undefined, settings: WarmupSettings): Tuning {
  const { warmup, metric, targetAccept, stepSize = 1 } = settings;
  const dim = start.position.length;
  const scale = inverseMetric?.map(Math.sqrt) ?? new Float64Array(dim).fill(1);
  let estimator: Tuning["estimator"];
  if (warmup >= fewestForMetric) {
    if (inverseMetric === undefined) scaleFromGradient(start.gradient, scale);
    estimator =
      metric === "fisher" ? startFisher(dim) : metric === "windowed" ? startWindowed(dim, warmup) : startGrowing(scale);
  }
  const searchDue = settings.stepSize === undefined;
  const averaging = averagingFrom(stepSize, warmup);
  return { stepSize, targetAccept, scale, searchDue, averaging, estimator, lastDivergence: 0, skipped: 0 };
}

/** A first metric, M⁻¹ = 1/|gradient|: exact for a Gaussian whose mean is one unit away. */
function scaleFromGradient(gradient: Float64Array, scale: Float64Array): void {
  for (let i = 0; i < scale.length; i++) {
    scale[i] = gradient[i] === 0 ? 1 : Math.min(1 / Math.sqrt(Math.abs(gradient[i])), 1e10);
  }
}

/** Takes up the result of a search, with `remaining` iterations of warm-up to come. */
export function restartStepSize(tuning: Tuning, stepSize: number, remaining: number): void {
  tuning.stepSize = stepSize;
  tuning.searchDue = false;
  // Growing windows are too short to forget an optimistic start.
  tuning.averaging = averagingFrom(stepSize, tuning.estimator?.kind === "growing" ? 0 : remaining);
}

function averagingFrom(stepSize: number, remaining: number): DualAveraging {
  return startDualAveraging(stepSize, remaining >= fewestForOptimism ? 10 : 1);
}

/** Higher would shrink the step to nothing against a hard wall, where some trajectories diverge at any step size. */
const raisedTargets = [0.9, 0.95];

/** Dual averaging tries long steps on purpose, so a divergence counts only at a step that might be settled on. */
function heedDivergence(tuning: Tuning, done: number, { warmup, raiseTarget, mayEndEarly }: WarmupSettings): void {
  const { averaging, settling, targetAccept } = tuning;
  if (settling === undefined && averaging.logStepSize > averaging.logAverage + 0.3) return;
  tuning.lastDivergence = done;
  if (!raiseTarget || done <= (mayEndEarly ? warmup / 4 : warmup / 2)) return;
  tuning.targetAccept = raisedTargets.find((target) => target > targetAccept) ?? targetAccept;
  if (settling === undefined) return;
  tuning.stepSize *= Math.sqrt((1 - tuning.targetAccept) / (1 - targetAccept));
  tuning.settling = Math.min(settling, 10);
}

/**
 * Robbins and Monro's (1951) rule, with the best gain if rejections grow with the square of the step. From a good
 * start it needs a few dozen iterations, where dual averaging swings so widely that it settles on too short a step.
 */
function settleStepSize(tuning: Tuning, { symmetricAcceptance }: Transition): void {
  const gain = 1 / (2 * (1 - tuning.targetAccept) * (5 + tuning.settling!++));
  tuning.stepSize = checkStepSize(
    tuning.stepSize * Math.exp(Math.max(-0.5, gain * (symmetricAcceptance - tuning.targetAccept))),
  );
}

/** The further a posterior is from a Gaussian, the longer a chain needs to meet its awkward corners. Each axis needs draws too. */
function hasLearntEnough(
  { isSettled, misfit }: Verdict,
  done: number,
  { lastDivergence, correction }: Tuning,
): boolean {
  const isSmooth = lastDivergence <= done / 2;
  const forShape = misfit < 1.2 ? 80 : misfit < 1.6 ? 180 : 400;
  return isSettled && isSmooth && done >= Math.max(forShape, Math.min(400, 10 * (correction?.rank ?? 0)));
}

function growWindows(
  tuning: Tuning,
  state: GrowingState,
  draw: Point,
  transition: Transition,
  done: number,
  settings: WarmupSettings,
): number {
  const { warmup, draws, thin, mayEndEarly, gradientCost = 10_000 } = settings;
  const lastEnd = warmup - Math.ceil(Math.max(0.15 * warmup, Math.min(40, 0.4 * warmup)));
  const plan = { metric: settings.metric as FullMetricName, lastEnd, transitions: draws * thin, gradientCost };
  const wasCorrected = tuning.correction !== undefined;
  const verdict = updateGrowing(state, tuning, draw, transition, done, plan);
  if (!verdict) return 0;
  const isEarlyEnd =
    mayEndEarly === true && !settings.interleaved && done < lastEnd && hasLearntEnough(verdict, done, tuning);
  tuning.searchDue = !verdict.isSettled && (wasCorrected || tuning.correction !== undefined || done < lastEnd);
  if (!isEarlyEnd && done < lastEnd) return 0;
  tuning.estimator = undefined;
  tuning.settling = 0;
  tuning.stepSize = checkStepSize(Math.exp(tuning.averaging.logAverage));
  return isEarlyEnd ? (tuning.skipped = Math.max(0, warmup - done - Math.max(40, Math.round(0.3 * done)))) : 0;
}

/** A guess at the iterations that will yet be skipped, for estimates of the time left. */
export function likelyToSkip(tuning: Tuning | undefined, done: number, settings: WarmupSettings): number {
  const mayEnd = settings.mayEndEarly && (tuning === undefined || tuning.estimator?.kind === "growing");
  return mayEnd ? Math.max(0, settings.warmup - 1.5 * done - 100) : 0;
}

/** A limit on the depth of the trajectory that follows `done` iterations. */
export function mostTreeDepth({ estimator }: Tuning, done: number): number | undefined {
  return estimator?.kind === "growing" ? earlyTreeDepth(done) : undefined;
}

/**
 * Learns from warm-up iteration number `done`, counted from 1, which moved the chain to `draw`. Returns the number of
 * iterations to skip.
 */
export function updateTuning(
  tuning: Tuning,
  draw: Point,
  transition: Transition,
  done: number,
  settings: WarmupSettings,
): number {
  const { averaging, estimator, scale } = tuning;
  const { warmup } = settings;
  if (transition.divergent) heedDivergence(tuning, done, settings);
  if (tuning.settling !== undefined) {
    settleStepSize(tuning, transition);
    return 0;
  }
  const isFrozen = estimator?.kind === "fisher" && isFisherFrozen(done, warmup);
  updateDualAveraging(
    averaging,
    isFrozen ? transition.symmetricAcceptance : transition.acceptance,
    tuning.targetAccept,
  );
  tuning.stepSize = checkStepSize(Math.exp(done < warmup ? averaging.logStepSize : averaging.logAverage));
  if (done === warmup) tuning.estimator = undefined;
  else if (estimator?.kind === "growing") return growWindows(tuning, estimator, draw, transition, done, settings);
  else if (estimator?.kind === "fisher") tuning.searchDue = updateFisher(estimator, draw, done, warmup, scale);
  else if (estimator) tuning.searchDue = updateWindowed(estimator, draw, done, tuning.stepSize, scale);
  return 0;
}
