// Learns a metric with correlations, in windows that grow by half each time, and says when warm-up has done its work.
import { mean } from "../../common/vectors.js";
import { correctionOf, type Metric } from "../mcmc/metrics.js";
import type { Transition } from "../mcmc/kernel.js";
import type { Point } from "../mcmc/point.js";
import { chooseAxes, type FullMetricName, stepsSaved } from "./choose-axes.js";
import { type FisherState, learnFisher, startFisher } from "./fisher.js";
import { type Axis, type Draw, measureCloud } from "./fisher-axes.js";

export interface GrowingState {
  readonly kind: "growing";
  readonly diagonal: FisherState;
  /** The latest diagonal estimate. While a correction is in force, the metric takes it up only between windows. */
  readonly latestScale: Float64Array;
  /** Some of the draws of this window and the one before. */
  draws: (Draw & { readonly iteration: number })[];
  /** The axes in force. */
  axes: readonly Axis[];
  /** Correcting correlations has been given up. */
  isCurved: boolean;
  windowStart: number;
  windowEnd: number;
  window: { steps: number; cutShort: number; divergences: number; levels: number[] };
}

export interface GrowingPlan {
  readonly metric: FullMetricName;
  /** The iteration at which the metric must be final. */
  readonly lastEnd: number;
  /** The transitions that follow warm-up, and the nanoseconds of a gradient. */
  readonly transitions: number;
  readonly gradientCost: number;
}

/** What a window showed about the metric that was in force during it. */
export interface Verdict {
  /** The chain has stopped climbing, has crossed the posterior, and a new metric would gain little. */
  readonly isSettled: boolean;
  /** The mean variance of the whitened positions and gradients: 1 for a Gaussian under its own covariance, else more. */
  readonly misfit: number;
}

const firstEnd = 20;
const growth = 1.5;
/** Draws kept for one estimate, and the numbers that they may hold. With fewer than the least, it stays diagonal. */
const kept = { least: 12, most: 300, numbers: 2e6 };

/**
 * In a curved valley, a metric that fits the middle lets the steps grow until the chain sticks in the ends. So when one
 * fits this badly and transitions diverge, the diagonal takes over, unless its trajectories would be too long.
 */
const curved = { from: 130, misfit: 1.5, mostSteps: 400 };

export function startGrowing(scale: Float64Array): GrowingState {
  const window = { steps: 0, cutShort: 0, divergences: 0, levels: [] };
  const diagonal = startFisher(scale.length);
  return {
    kind: "growing",
    diagonal,
    latestScale: scale.slice(),
    draws: [],
    axes: [],
    isCurved: false,
    windowStart: 0,
    windowEnd: firstEnd,
    window,
  };
}

/** Gradients reveal a correlation long before a chain can cross it, so long early trajectories would be wasted. */
export function earlyTreeDepth(done: number): number {
  return 5 + Math.floor(done / 40);
}

function judge(draws: readonly Draw[], scale: Float64Array, axes: readonly Axis[]): { misfit: number; virial: number } {
  const { whole, along, products } = measureCloud(draws, scale, axes);
  const squares = axes.reduce(
    (sum, { variance }, k) => sum + along[k][0] * (1 / variance - 1) + along[k][1] * (variance - 1),
    whole[0] + whole[1],
  );
  const count = draws.length * scale.length;
  // Once a chain has crossed the posterior, position and gradient have covariance −1 in every coordinate.
  const virial = -products / count;
  return { misfit: squares / (2 * count * virial), virial };
}

function closeWindow(state: GrowingState, metric: Metric, done: number, plan: GrowingPlan): Verdict {
  const { draws, latestScale, windowStart, window } = state;
  const dim = latestScale.length;
  const length = done - windowStart;
  const own = draws.filter(({ iteration }) => iteration > windowStart);
  const before = judge(own, metric.scale, state.axes);
  const costs = { gradient: plan.gradientCost, stepsToCome: ((plan.transitions + done) * window.steps) / length };
  // Few draws find little in many dimensions, so while trajectories are short anyway the search can wait.
  const canWait =
    plan.metric === "auto" &&
    done < Math.min(80, 2 * dim, plan.lastEnd) &&
    window.steps < 12 * length &&
    !metric.correction;
  const isDiagonal = state.isCurved || canWait || draws.length < kept.least || dim === 1;
  let axes = isDiagonal ? [] : chooseAxes(plan.metric, draws, latestScale, costs);
  const after = judge(own, latestScale, axes);
  if (plan.metric === "auto" && state.axes.length > 0 && done >= curved.from && window.divergences > 0) {
    const diagonalSteps = (window.steps / length / before.misfit) * stepsSaved(state.axes, dim);
    if (Math.min(before.misfit, after.misfit) > curved.misfit && diagonalSteps < curved.mostSteps)
      [state.isCurved, axes] = [true, []];
  }
  metric.scale.set(latestScale);
  metric.correction = correctionOf((state.axes = axes), dim);

  const rise = mean(window.levels.slice(length >> 1)) - mean(window.levels.slice(0, length >> 1));
  const isClimbing = !(rise < 1 + Math.sqrt(dim));
  const isCrossed = Math.abs(Math.log(before.virial)) < 0.4 && window.cutShort < 0.1 * length;
  state.draws = isClimbing ? own.slice(own.length >> 1) : own;
  state.windowStart = done;
  state.windowEnd =
    done + (isClimbing ? Math.max(firstEnd, length) : Math.max(firstEnd, Math.round((growth - 1) * done)));
  if (state.windowEnd + (state.windowEnd - done) / 2 > plan.lastEnd) state.windowEnd = plan.lastEnd;
  state.window = { steps: 0, cutShort: 0, divergences: 0, levels: [] };
  return {
    isSettled: (isDiagonal || !state.isCurved) && !isClimbing && isCrossed && before.misfit < 1.25 * after.misfit,
    misfit: before.misfit,
  };
}

/** Learns from the draw of iteration number `done`. Returns a verdict if that ends a window. */
export function updateGrowing(
  state: GrowingState,
  metric: Metric,
  draw: Point,
  transition: Transition,
  done: number,
  plan: GrowingPlan,
): Verdict | undefined {
  const { latestScale, window } = state;
  learnFisher(
    state.diagonal,
    draw,
    latestScale,
    Math.max(10, (state.windowEnd - state.windowStart) * (state.windowStart > firstEnd ? 0.7 : 0)),
  );
  if (!metric.correction) metric.scale.set(latestScale);
  window.steps += transition.leapfrogSteps;
  window.cutShort += Number(transition.cutShort);
  window.divergences += Number(transition.divergent);
  window.levels.push(draw.logDensity);

  const room = Math.min(kept.most, kept.numbers / latestScale.length) / 2;
  const every = Math.ceil((state.windowEnd - state.windowStart) / Math.max(2, room));
  if (done % every === 0)
    state.draws.push({ iteration: done, position: draw.position.slice(), gradient: draw.gradient.slice() });
  return done >= Math.min(state.windowEnd, plan.lastEnd) ? closeWindow(state, metric, done, plan) : undefined;
}
