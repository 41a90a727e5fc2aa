// A metric as plain data. With M⁻¹ = AAᵀ, A is the diagonal of scales times a correction; ../assembly/metric.ts applies it.
import type { Axis } from "../adapt/fisher-axes.js";
import { bytesOfVectors, withScratch } from "../machine.js";

/** What A does beyond the diagonal scales. It is replaced and never changed. `rank` is the number of axes corrected. */
export interface Correction {
  readonly rank: number;
  /** The directions u of I + Σ stretch·uuᵀ, or without `stretches` a lower triangle. */
  readonly rows: readonly Float64Array[];
  readonly stretches?: Float64Array;
}

export interface Metric {
  readonly scale: Float64Array;
  correction?: Correction;
}

/** The nanoseconds that a correction adds to a step, roughly. */
export function metricCost(dim: number, rank: number): number {
  return rank === 0 ? 0 : 10 + dim + 0.15 * Math.min(4 * rank * (dim + 8), dim * (dim + 8));
}

/** In whichever form is cheaper to apply. */
export function correctionOf(axes: readonly Axis[], dim: number): Correction | undefined {
  const rank = axes.length;
  if (rank === 0) return undefined;
  const variances = Float64Array.from(axes.map(({ variance }) => variance));
  const directions = axes.map(({ direction }) => direction);
  if (4 * rank > dim) {
    const rows = withScratch(bytesOfVectors(5 * dim, dim), (machine) =>
      machine.readRows(machine.code.lowerFactor(machine.matrixOf(directions, dim), machine.vectorOf(variances)), dim),
    );
    // A NaN anywhere in a row reaches its diagonal.
    if (rows.every((row, i) => row[i] > 0 && row[i] < Infinity)) return { rank, rows };
  }
  return { rank, rows: directions, stretches: variances.map((variance) => Math.sqrt(variance) - 1) };
}
