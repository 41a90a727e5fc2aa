// Limited-memory BFGS (Liu and Nocedal 1989), as a maximizer.
import type { Density } from "../density.js";
import { type LinePoint, searchLine } from "./line-search.js";

export interface Ascent {
  readonly position: Float64Array;
  readonly value: number;
}

/** A step and the fall in the gradient over it. */
interface Secant {
  readonly step: Float64Array;
  readonly fall: Float64Array;
  readonly curvature: number;
}

const memory = 10;

function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

function addScaled(target: Float64Array, factor: number, added: Float64Array): void {
  for (let i = 0; i < target.length; i++) target[i] += factor * added[i];
}

/** The gradient times the inverse Hessian that the secants imply, by the two-loop recursion. */
function newtonDirection(gradient: Float64Array, secants: readonly Secant[]): Float64Array {
  const direction = gradient.slice();
  const shares: number[] = [];
  for (let k = secants.length - 1; k >= 0; k--) {
    shares[k] = dot(secants[k].step, direction) / secants[k].curvature;
    addScaled(direction, -shares[k], secants[k].fall);
  }
  const last = secants.at(-1);
  const scale = last ? last.curvature / dot(last.fall, last.fall) : 1 / Math.max(1, Math.sqrt(dot(gradient, gradient)));
  for (let i = 0; i < direction.length; i++) direction[i] *= scale;
  secants.forEach(({ step, fall, curvature }, k) =>
    addScaled(direction, shares[k] - dot(fall, direction) / curvature, step),
  );
  return direction;
}

export function maximize(density: Density, start: Float64Array, { maxIterations }: { maxIterations: number }): Ascent {
  const [position, gradient] = [start.slice(), new Float64Array(density.dim)];
  const [trial, trialGradient] = [start.slice(), gradient.slice()];
  let value = density.valueAndGrad(position, gradient);
  const secants: Secant[] = [];
  for (let iteration = 0; iteration < maxIterations; iteration++) {
    const direction = newtonDirection(gradient, secants);
    const origin = { step: 0, value, slope: dot(gradient, direction) };
    if (!(origin.slope > 1e-14 * Math.max(1, Math.abs(value)))) break;
    const [from, fromGradient] = [position.slice(), gradient.slice()];
    const tryStep = (step: number): LinePoint => {
      for (let i = 0; i < trial.length; i++) trial[i] = from[i] + step * direction[i];
      return { step, value: density.valueAndGrad(trial, trialGradient), slope: dot(trialGradient, direction) };
    };
    const keep = (): void => {
      position.set(trial);
      gradient.set(trialGradient);
    };
    const reached = searchLine(tryStep, keep, origin, 1);
    if (reached === origin) break;
    value = reached.value;
    const [step, fall] = [position.map((x, i) => x - from[i]), gradient.map((slope, i) => fromGradient[i] - slope)];
    const curvature = dot(step, fall);
    if (curvature > 0 && secants.push({ step, fall, curvature }) > memory) secants.shift();
  }
  return { position, value };
}
