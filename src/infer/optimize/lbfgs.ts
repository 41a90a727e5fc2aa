// Limited-memory BFGS (Liu and Nocedal 1989), as a maximizer.
import { addScaled, dot, largestMagnitude, multiply } from "../../common/vectors.js";
import type { Density } from "../density/density.js";
import { type LinePoint, searchLine } from "./line-search.js";

/** A step, the fall in the gradient over it, and their inner product. */
export interface Secant {
  readonly step: Float64Array;
  readonly fall: Float64Array;
  readonly curvature: number;
}

export interface LbfgsSettings {
  /** The number of secants remembered. */
  readonly history?: number;
  /** A first guess at the diagonal of the inverse Hessian. */
  readonly diagonal?: Float64Array;
  /** Multiplies a vector, in place, by a fixed guess at the inverse Hessian, which then replaces the diagonal. */
  readonly precondition?: (vector: Float64Array) => void;
}

/**
 * The diagonal is rescaled to fit the secant, and becomes that of the Hessian's BFGS update (Gilbert and Lemaréchal
 * 1989). Coordinates thereby learn their own scales, which outlast the history.
 */
function updatedDiagonal(old: Float64Array, { step, fall, curvature }: Secant): Float64Array {
  const diagonal = old.slice();
  let fallNorm = 0;
  let stepNorm = 0;
  for (let i = 0; i < old.length; i++) {
    fallNorm += fall[i] ** 2 * old[i];
    stepNorm += step[i] ** 2 / old[i];
  }
  for (let i = 0; i < old.length; i++) {
    const updated = curvature / ((fallNorm / old[i]) * (1 - step[i] ** 2 / old[i] / stepNorm) + fall[i] ** 2);
    if (updated > 0 && updated < Infinity) diagonal[i] = updated;
  }
  return diagonal;
}

export class Lbfgs {
  readonly position: Float64Array;
  readonly gradient: Float64Array;
  value: number;
  /** The inverse of the negated Hessian is taken to be `diagonal`, updated by each of `secants` in turn. */
  diagonal: Float64Array;
  readonly secants: Secant[] = [];
  /** The step to the top of the quadratic model. */
  readonly direction: Float64Array;

  private readonly density: Density;
  private readonly settings: LbfgsSettings;
  /** Where the line search is looking, and what it found there. */
  private readonly trial: Float64Array;
  private readonly trialGradient: Float64Array;

  constructor(density: Density, start: Float64Array, settings: LbfgsSettings = {}) {
    this.density = density;
    this.settings = settings;
    this.position = start.slice();
    this.gradient = new Float64Array(density.dim);
    this.direction = new Float64Array(density.dim);
    this.trial = new Float64Array(density.dim);
    this.trialGradient = new Float64Array(density.dim);
    this.value = density.valueAndGrad(this.position, this.gradient);
    this.diagonal = settings.diagonal ?? this.cautiousDiagonal();
    this.findDirection();
  }

  /** The squared distance to the top of the quadratic model, in its standard deviations. */
  get decrement(): number {
    return dot(this.gradient, this.direction);
  }

  /** Takes one step, or returns false if the line search finds no higher point. */
  step(): boolean {
    const { density, position, gradient, direction, trial, trialGradient } = this;
    const origin = { step: 0, value: this.value, slope: this.decrement };
    if (!(origin.slope > 0 && Number.isFinite(origin.slope + origin.value))) return false;
    const from = position.slice();
    const fall = gradient.slice();
    const tryStep = (step: number): LinePoint => {
      trial.set(from);
      addScaled(trial, step, direction);
      return { step, value: density.valueAndGrad(trial, trialGradient), slope: dot(trialGradient, direction) };
    };
    const keep = (): void => {
      position.set(trial);
      gradient.set(trialGradient);
    };
    this.value = searchLine(tryStep, keep, origin).value;
    const step = position.slice();
    addScaled(step, -1, from);
    addScaled(fall, -1, gradient);
    if (largestMagnitude(step) === 0) return false;
    this.remember({ step, fall, curvature: dot(step, fall) });
    this.findDirection();
    return true;
  }

  /** Makes the first step no longer than 1. */
  private cautiousDiagonal(): Float64Array {
    const { gradient } = this;
    const squares = dot(gradient, gradient);
    const length = squares < Infinity ? Math.sqrt(squares) : largestMagnitude(gradient) * Math.sqrt(gradient.length);
    return new Float64Array(gradient.length).fill(1 / Math.max(1, length));
  }

  private remember(secant: Secant): void {
    const { curvature } = secant;
    const { secants } = this;
    if (!(curvature > 0 && curvature < Infinity)) return;
    if (secants.push(secant) > (this.settings.history ?? 10)) secants.shift();
    this.diagonal = updatedDiagonal(this.diagonal, secant);
  }

  /** The two-loop recursion. */
  private findDirection(): void {
    const { secants, diagonal, direction, settings } = this;
    const shares = new Array<number>(secants.length);
    direction.set(this.gradient);
    for (let k = secants.length - 1; k >= 0; k--) {
      shares[k] = dot(secants[k].step, direction) / secants[k].curvature;
      addScaled(direction, -shares[k], secants[k].fall);
    }
    if (settings.precondition) settings.precondition(direction);
    else multiply(direction, diagonal);
    for (let k = 0; k < secants.length; k++) {
      addScaled(direction, shares[k] - dot(secants[k].fall, direction) / secants[k].curvature, secants[k].step);
    }
  }
}

export interface Ascent {
  readonly position: Float64Array;
  readonly value: number;
}

/**
 * A quick climb, with no proof that it ends at a mode. It stops once three steps together gain less than `leastGain`,
 * and never ends lower than it began.
 */
export function maximize(
  density: Density,
  start: Float64Array,
  { maxIterations, leastGain = 0 }: { maxIterations: number; leastGain?: number },
): Ascent {
  const search = new Lbfgs(density, start);
  const values = [search.value];
  while (values.length <= maxIterations && search.step() && search.decrement >= 1e-12) {
    if (values.push(search.value) > 3 && search.value - values[values.length - 4] < leastGain) break;
  }
  return search.value > values[0]
    ? { position: search.position, value: search.value }
    : { position: start.slice(), value: values[0] };
}
