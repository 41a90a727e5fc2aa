// Warm-up: the step size and the metric are tuned together, and then fixed.
import type { Transition } from "../mcmc/kernel.js";
import type { Point } from "../mcmc/point.js";
import { type DualAveraging, startDualAveraging, updateDualAveraging } from "./dual-averaging.js";
import { type FisherState, isFisherFrozen, startFisher, updateFisher } from "./fisher.js";
import { checkStepSize } from "./step-size.js";
import { startWindowed, updateWindowed, type WindowedState } from "./windowed.js";

export interface WarmupSettings {
  readonly warmup: number;
  readonly targetAccept: number;
  readonly metric: "fisher" | "windowed";
  readonly stepSize?: number;
  /** Whether divergences late in warm-up raise `targetAccept`. */
  readonly raiseTarget?: boolean;
}

/** A chain's step size and metric, with what warm-up needs to improve them. Plain data. */
export interface Tuning {
  stepSize: number;
  targetAccept: number;
  /** The square root of the diagonal of the inverse metric. */
  readonly scale: Float64Array;
  /** `stepSize` is only a guess, from which to search before the next transition. */
  searchDue: boolean;
  averaging: DualAveraging;
  /** Absent when the metric is not being learnt. */
  estimator: FisherState | WindowedState | undefined;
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
  if (warmup >= fewestForMetric) estimator = metric === "fisher" ? startFisher(dim) : startWindowed(dim, warmup);
  if (estimator !== undefined && inverseMetric === undefined) scaleFromGradient(start.gradient, scale);
  const searchDue = settings.stepSize === undefined;
  return { stepSize, targetAccept, scale, searchDue, averaging: averagingFrom(stepSize, warmup), estimator };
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
  tuning.averaging = averagingFrom(stepSize, remaining);
}

function averagingFrom(stepSize: number, remaining: number): DualAveraging {
  return startDualAveraging(stepSize, remaining >= fewestForOptimism ? 10 : 1);
}

/** Higher would shrink the step to nothing against a hard wall, where some trajectories diverge at any step size. */
const raisedTargets = [0.9, 0.95];

/** Dual averaging tries long steps on purpose, so a divergence counts only at a step that might be settled on. */
function heedDivergence(tuning: Tuning): void {
  const { logStepSize, logAverage } = tuning.averaging;
  if (logStepSize > logAverage + 0.3) return;
  tuning.targetAccept = raisedTargets.find((target) => target > tuning.targetAccept) ?? tuning.targetAccept;
}

/** Learns from warm-up iteration number `done`, counted from 1, which moved the chain to `draw`. */
export function updateTuning(
  tuning: Tuning,
  draw: Point,
  transition: Transition,
  done: number,
  { warmup, raiseTarget }: WarmupSettings,
): void {
  const { averaging, estimator, scale } = tuning;
  if (raiseTarget && transition.divergent && done > warmup / 2) heedDivergence(tuning);
  const { targetAccept } = tuning;
  const settled = estimator?.kind === "fisher" && isFisherFrozen(done, warmup);
  updateDualAveraging(averaging, settled ? transition.symmetricAcceptance : transition.acceptance, targetAccept);
  tuning.stepSize = checkStepSize(Math.exp(done < warmup ? averaging.logStepSize : averaging.logAverage));
  if (done === warmup) tuning.estimator = undefined;
  else if (estimator?.kind === "fisher") tuning.searchDue = updateFisher(estimator, draw, done, warmup, scale);
  else if (estimator) tuning.searchDue = updateWindowed(estimator, draw, done, tuning.stepSize, scale);
}
