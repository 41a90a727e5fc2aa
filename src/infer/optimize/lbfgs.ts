// Limited-memory BFGS (Liu and Nocedal 1989), as a maximizer.
import type { Density } from "../density.js";
import { type LinePoint, searchLine } from "./line-search.js";
import { addScaled, dot } from "./vectors.js";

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

export class Lbfgs {
  readonly position: Float64Array;
  readonly gradient: Float64Array;
  value: number;
  /** The inverse of the negated Hessian is taken to be `diagonal`, updated by each of `secants` in turn. */
  diagonal: Float64Array;
  readonly secants: Secant[] = [];
  /** The step to the top of the quadratic model. */
  direction: Float64Array;

  private readonly density: Density;
  private readonly settings: LbfgsSettings;

  constructor(density: Density, start: Float64Array, settings: LbfgsSettings = {}) {
    this.density = density;
    this.settings = settings;
    this.position = start.slice();
    this.gradient = new Float64Array(density.dim);
    this.value = density.valueAndGrad(this.position, this.gradient);
    this.diagonal = settings.diagonal ?? this.cautiousDiagonal();
    this.direction = this.newtonDirection();
  }

  /** The squared distance to the top of the quadratic model, in its standard deviations. */
  get decrement(): number {
    return dot(this.gradient, this.direction);
  }

  /** Takes one step, or returns false if the line search finds no higher point. */
  step(): boolean {
    const { density, position, gradient, direction } = this;
    const origin = { step: 0, value: this.value, slope: this.decrement };
    if (!(origin.slope > 0 && Number.isFinite(origin.slope + origin.value))) return false;
    const [from, fromGradient] = [position.slice(), gradient.slice()];
    const [trial, trialGradient] = [position.slice(), gradient.slice()];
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
    const [step, fall] = [position.map((x, i) => x - from[i]), gradient.map((slope, i) => fromGradient[i] - slope)];
    if (step.every((change) => change === 0)) return false;
    this.remember({ step, fall, curvature: dot(step, fall) });
    this.direction = this.newtonDirection();
    return true;
  }

  /** Makes the first step no longer than 1. */
  private cautiousDiagonal(): Float64Array {
    const length = this.gradient.reduce((total, slope) => Math.hypot(total, slope), 0);
    return this.gradient.map(() => 1 / Math.max(1, length));
  }

  /**
   * The diagonal is rescaled to fit the secant, and becomes that of the Hessian's BFGS update (Gilbert and Lemaréchal
   * 1989). Coordinates thereby learn their own scales, which outlast the history.
   */
  private remember(secant: Secant): void {
    const { step, fall, curvature } = secant;
    const { diagonal, secants } = this;
    if (!(curvature > 0 && curvature < Infinity)) return;
    if (secants.push(secant) > (this.settings.history ?? 10)) secants.shift();
    let [fallNorm, stepNorm] = [0, 0];
    for (let i = 0; i < step.length; i++) {
      fallNorm += fall[i] ** 2 * diagonal[i];
      stepNorm += step[i] ** 2 / diagonal[i];
    }
    this.diagonal = diagonal.map((old, i) => {
      const updated = curvature / ((fallNorm / old) * (1 - step[i] ** 2 / old / stepNorm) + fall[i] ** 2);
      return updated > 0 && updated < Infinity ? updated : old;
    });
  }

  /** The two-loop recursion. */
  private newtonDirection(): Float64Array {
    const { secants, diagonal, settings } = this;
    const direction = this.gradient.slice();
    const shares: number[] = [];
    for (let k = secants.length - 1; k >= 0; k--) {
      shares[k] = dot(secants[k].step, direction) / secants[k].curvature;
      addScaled(direction, -shares[k], secants[k].fall);
    }
    if (settings.precondition) settings.precondition(direction);
    else for (let i = 0; i < direction.length; i++) direction[i] *= diagonal[i];
    secants.forEach(({ step, fall, curvature }, k) =>
      addScaled(direction, shares[k] - dot(fall, direction) / curvature, step),
    );
    return direction;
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
