// The diagonal metric that minimizes the Fisher divergence from a standard normal, on nutpie's schedule (Seyboldt,
// Carlson and Carpenter 2026). Gradients reveal a scale long before the chain has crossed it.
import type { Point } from "../mcmc/point.js";
import { addToMoments, clearMoments, emptyMoments, type Moments } from "./moments.js";

export interface FisherWindow {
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

export function startFisher(dim: number): FisherState {
  const window = (): FisherWindow => ({ positions: emptyMoments(dim), gradients: emptyMoments(dim) });
  return { kind: "fisher", older: window(), newer: window() };
}

/** A first metric, M⁻¹ = 1/|gradient|: exact for a Gaussian whose mean is one unit away. */
export function scaleFromGradient(gradient: Float64Array, scale: Float64Array): void {
  for (let i = 0; i < scale.length; i++) {
    scale[i] = gradient[i] === 0 ? 1 : Math.min(1 / Math.sqrt(Math.abs(gradient[i])), 1e10);
  }
}

/** Sets each scale to (var x / var gradient)^¼. A coordinate that has not moved keeps the scale it has. */
export function estimateScale({ positions, gradients }: FisherWindow, scale: Float64Array): void {
  for (let i = 0; i < scale.length; i++) {
    const estimate = Math.sqrt(Math.sqrt(positions.squares[i] / gradients.squares[i]));
    if (estimate > 0 && estimate < Infinity) scale[i] = estimate;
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
  const { older, newer } = state;
  addToWindow(older, draw);
  addToWindow(newer, draw);
  const earlyEnd = Math.floor(earlyShare * warmup);
  if (newer.positions.count >= (done <= earlyEnd ? earlyWindow : lateWindow)) {
    clearMoments(older.positions);
    clearMoments(older.gradients);
    state.older = newer;
    state.newer = older;
  }
  if (done >= fewestDraws) estimateScale(state.older, scale);
  return done === earlyEnd;
}

export function addToWindow(window: FisherWindow, draw: Point): void {
  addToMoments(window.positions, draw.position);
  addToMoments(window.gradients, draw.gradient);
}
