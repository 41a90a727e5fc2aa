// Metrics that correct correlations. With M⁻¹ = AAᵀ, a leapfrog step needs one product with A and one with Aᵀ.
import { choleskyInto } from "../../tensor/evaluate-matrix.js";
import type { Axis } from "../adapt/fisher-axes.js";
import { DiagonalMetric, type Metric, type PhasePoint } from "./hamiltonian.js";

/** What A does beyond the diagonal scales, as plain data. `rank` is the number of axes corrected. */
export type Correction =
  /** I + Σ stretch·uuᵀ, with the directions u end to end. */
  | {
      readonly kind: "lowRank";
      readonly rank: number;
      readonly directions: Float64Array;
      readonly stretches: Float64Array;
    }
  /** A lower triangle. */
  | { readonly kind: "dense"; readonly rank: number; readonly lower: Float64Array };

/** The nanoseconds that a correction adds to a step, roughly. */
export function metricCost(dim: number, rank: number): number {
  return rank === 0 ? 0 : 4 * dim + 0.7 * Math.min(4 * rank * dim, dim * dim);
}

/** In whichever form is cheaper to apply. */
export function correctionOf(axes: readonly Axis[], dim: number): Correction | undefined {
  const rank = axes.length;
  if (rank === 0) return undefined;
  if (4 * rank > dim) {
    const [values, lower] = [new Float64Array(dim * dim), new Float64Array(dim * dim)];
    for (let i = 0; i < dim; i++) values[i * dim + i] = 1;
    for (const { direction, variance } of axes) {
      for (let i = 0; i < dim; i++)
        for (let j = 0; j <= i; j++) values[i * dim + j] += (variance - 1) * direction[i] * direction[j];
    }
    choleskyInto({ values: lower, rows: dim, columns: dim }, { values, rows: dim, columns: dim });
    if (lower.every(Number.isFinite)) return { kind: "dense", rank, lower };
  }
  const directions = new Float64Array(rank * dim);
  axes.forEach(({ direction }, k) => directions.set(direction, k * dim));
  return {
    kind: "lowRank",
    rank,
    directions,
    stretches: Float64Array.from(axes, ({ variance }) => Math.sqrt(variance) - 1),
  };
}

/** It is symmetric, so this serves for A and for Aᵀ. Two directions at a time halve the passes over `x`. */
function stretchAlong(directions: Float64Array, stretches: Float64Array, x: Float64Array): void {
  const dim = x.length;
  for (let k = 0; k < stretches.length; k += 2) {
    const isPair = k + 1 < stretches.length;
    const first = k * dim;
    const second = isPair ? first + dim : first;
    let a = 0;
    let b = 0;
    for (let i = 0; i < dim; i++) {
      a += directions[first + i] * x[i];
      b += directions[second + i] * x[i];
    }
    a *= stretches[k];
    b *= isPair ? stretches[k + 1] : 0;
    for (let i = 0; i < dim; i++) x[i] += a * directions[first + i] + b * directions[second + i];
  }
}

function multiplyByLower(lower: Float64Array, x: Float64Array): void {
  const dim = x.length;
  for (let i = dim - 1; i >= 0; i--) {
    let sum = 0;
    for (let j = 0; j <= i; j++) sum += lower[i * dim + j] * x[j];
    x[i] = sum;
  }
}

function multiplyByUpper(lower: Float64Array, x: Float64Array): void {
  const dim = x.length;
  for (let i = 0; i < dim; i++) {
    const value = x[i];
    for (let j = 0; j < i; j++) x[j] += lower[i * dim + j] * value;
    x[i] = lower[i * dim + i] * value;
  }
}

export class CorrectedMetric implements Metric {
  private readonly scale: Float64Array;
  private readonly correction: Correction;
  private readonly velocity: Float64Array;

  constructor(scale: Float64Array, correction: Correction) {
    this.scale = scale;
    this.correction = correction;
    this.velocity = new Float64Array(scale.length);
  }

  beginStep(from: PhasePoint, to: PhasePoint, stepSize: number): void {
    const { scale, correction, velocity } = this;
    if (!from.hasForce) this.findForce(from);
    const { position, momentum, force } = from;
    const { position: nextPosition, momentum: nextMomentum } = to;
    for (let i = 0; i < scale.length; i++) velocity[i] = nextMomentum[i] = momentum[i] + 0.5 * stepSize * force[i];
    if (correction.kind === "dense") multiplyByLower(correction.lower, velocity);
    else stretchAlong(correction.directions, correction.stretches, velocity);
    for (let i = 0; i < scale.length; i++) nextPosition[i] = position[i] + stepSize * scale[i] * velocity[i];
  }

  finishStep(point: PhasePoint, stepSize: number): void {
    this.findForce(point);
    const { momentum, force } = point;
    let squares = 0;
    for (let i = 0; i < force.length; i++) squares += (momentum[i] += 0.5 * stepSize * force[i]) ** 2;
    point.setEnergy(0.5 * squares);
  }

  private findForce(point: PhasePoint): void {
    const { scale, correction } = this;
    const { gradient, force } = point;
    for (let i = 0; i < scale.length; i++) force[i] = scale[i] * gradient[i];
    if (correction.kind === "dense") multiplyByUpper(correction.lower, force);
    else stretchAlong(correction.directions, correction.stretches, force);
    point.hasForce = true;
  }
}

export function metricOf({ scale, correction }: { scale: Float64Array; correction?: Correction }): Metric {
  return correction ? new CorrectedMetric(scale, correction) : new DiagonalMetric(scale);
}
