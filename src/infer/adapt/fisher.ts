// The diagonal metric that minimizes the Fisher divergence from a standard normal, on nutpie's schedule (Seyboldt,
// Carlson and Carpenter 2026). Gradients reveal a scale long before the chain has crossed it.
import type { Point } from "../mcmc/point.js";
import { addToMoments, clearMoments, emptyMoments, type Moments } from "./moments.js";

interface FisherWindow {
  readonly positions: Moments;
  readonly gradients: Moments;
}

/** Both windows get every draw. The older gives the estimate, and the newer replaces it when it is long enough. */
export interface FisherState {
  readonly kind: "fisher";
  older: FisherWindow;
  newer: FisherWindow;
}

const earlyShare = 0.3;
const frozenShare = 0.15;
const earlyWindow = 10;
const lateWindow = 80;
const fewestDraws = 3;
const mostSpreads = 3;

export function startFisher(dim: number): FisherState {
  const window = (): FisherWindow => ({ positions: emptyMoments(dim), gradients: emptyMoments(dim) });
  return { kind: "fisher", older: window(), newer: window() };
}

/**
 * Sets each scale to (var x / var gradient)^¼. A coordinate that has not moved keeps the scale it has.
 *
 * Where the log density is nearly linear, as in the lower tail of a log scale, the gradient hardly varies and that
 * ratio is huge: the step size would collapse and freeze the chain. At equilibrium var x · var gradient ≥ 1, so the
 * scale is at most the standard deviation, and here it may not grow far beyond that.
 */
function estimateScale({ positions, gradients }: FisherWindow, scale: Float64Array): void {
  const perSquare = mostSpreads ** 2 / positions.count;
  for (let i = 0; i < scale.length; i++) {
    const variance = Math.sqrt(positions.squares[i] / gradients.squares[i]);
    const ceiling = Math.max(scale[i] * scale[i], perSquare * positions.squares[i]);
    if (variance > 0) scale[i] = Math.sqrt(Math.min(variance, ceiling));
  }
}

/** Whether the metric is final once `done` iterations of warm-up are done. */
export function isFisherFrozen(done: number, warmup: number): boolean {
  return done > warmup - Math.ceil(frozenShare * warmup);
}

/** Learns from the draw of iteration number `done`. Returns whether to tune the step size afresh. */
export function updateFisher(
  state: FisherState,
  draw: Point,
  done: number,
  warmup: number,
  scale: Float64Array,
): boolean {
  if (isFisherFrozen(done, warmup)) return false;
  const earlyEnd = Math.floor(earlyShare * warmup);
  learnFisher(state, draw, scale, done <= earlyEnd ? earlyWindow : lateWindow);
  return done === earlyEnd;
}

/** Estimates `scale` afresh from `draw` and those before it: between one and two times `window` in all. */
export function learnFisher(state: FisherState, draw: Point, scale: Float64Array, window: number = earlyWindow): void {
  const { older, newer } = state;
  addToWindow(older, draw);
  addToWindow(newer, draw);
  if (newer.positions.count >= window) {
    clearMoments(older.positions);
    clearMoments(older.gradients);
    state.older = newer;
    state.newer = older;
  }
  if (state.older.positions.count >= fewestDraws) estimateScale(state.older, scale);
}

function addToWindow(window: FisherWindow, draw: Point): void {
  addToMoments(window.positions, draw.position);
  addToMoments(window.gradients, draw.gradient);
}
