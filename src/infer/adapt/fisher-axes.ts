// The full metric that minimizes the Fisher divergence from a standard normal: the Σ with Σ·cov(gradient)·Σ = cov(x)
// (Seyboldt, Carlson and Carpenter 2026). For a Gaussian it is exact once the draws span the space.
import { constant } from "../../tensor/apply.js";
import { eye } from "../../tensor/convert.js";
import { symmetricEigen } from "../../tensor/eigen.js";
import { concat } from "../../tensor/join.js";
import { cholesky, triangularSolve } from "../../tensor/linalg.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Point } from "../mcmc/point.js";
import { addScaled, dot } from "../optimize/vectors.js";

/** A direction of unit length, in units of the diagonal metric, and the metric's variance along it. */
export interface Axis {
  readonly direction: Float64Array;
  readonly variance: number;
}

export type Draw = Pick<Point, "position" | "gradient">;

/** Draws as the rows of matrices, centered, and in units of the diagonal metric. */
export interface Cloud {
  readonly positions: Tensor;
  readonly gradients: Tensor;
}

/** γ. It makes the variance 1 in the directions that the draws do not reach. It grows to outweigh rounding. */
const regularizer = 1e-5;

export function cloudOf(draws: readonly Draw[], scale: Float64Array): Cloud {
  const dim = scale.length;
  const matrixOf = (part: keyof Draw, units: Float64Array): Tensor => {
    const [values, mean] = [new Float64Array(draws.length * dim), new Float64Array(dim)];
    for (const draw of draws) addScaled(mean, 1 / draws.length, draw[part]);
    draws.forEach(({ [part]: row }, k) => {
      for (let i = 0; i < dim; i++) values[k * dim + i] = (row[i] - mean[i]) * units[i];
    });
    return constant(values, [draws.length, dim]);
  };
  return {
    positions: matrixOf(
      "position",
      scale.map((value) => 1 / value),
    ),
    gradients: matrixOf("gradient", scale),
  };
}

function rowsOf({ values, shape: [rows, columns] }: Tensor): Float64Array[] {
  return Array.from({ length: rows }, (_, i) => values.subarray(i * columns, (i + 1) * columns));
}

/** Orthonormal rows with the same span, by Gram and Schmidt, twice over where once loses accuracy. */
function orthonormal(matrix: Tensor): Tensor {
  const dim = matrix.shape[1];
  const values = new Float64Array(matrix.size);
  const kept: Float64Array[] = [];
  for (const given of rowsOf(matrix)) {
    const row = values.subarray(kept.length * dim, (kept.length + 1) * dim);
    row.set(given);
    const first = dot(row, row);
    let [before, after] = [Infinity, first];
    for (let pass = 0; pass < 2 && after < 1e-4 * before; pass++) {
      for (const other of kept) addScaled(row, -dot(row, other), other);
      [before, after] = [after, dot(row, row)];
    }
    if (!(after > 1e-20 * first)) continue;
    for (let i = 0; i < dim; i++) row[i] /= Math.sqrt(after);
    kept.push(row);
  }
  return constant(values.subarray(0, kept.length * dim), [kept.length, dim]);
}

/** Rows that span roughly the `count` directions in which the given rows spread most, by subspace iteration. */
function widestSpan(rows: Tensor, count: number): Tensor {
  if (count >= rows.length) return rows;
  let span = rows.gather(Array.from({ length: count }, (_, i) => Math.floor((i * rows.length) / count)));
  for (let step = 0; step < 2; step++) span = orthonormal(span).matMul(rows, false, true).matMul(rows);
  return span;
}

function eigen(matrix: Tensor): { values: Tensor; vectors: Tensor } {
  const { values, vectors } = symmetricEigen(matrix.values, matrix.length);
  return { values: constant(values, [matrix.length]), vectors: constant(vectors, matrix.shape) };
}

/** The axes of Σ within a subspace of at most `size` dimensions, which holds the widest and the stiffest directions. */
export function fisherAxes({ positions, gradients }: Cloud, size: number): Axis[] {
  const [draws, dim] = positions.shape;
  if (![positions, gradients].every(({ values }) => dot(values, values) < 1e60)) return [];
  const isWhole = dim <= Math.min(size, 2 * draws);
  const basis = isWhole
    ? undefined
    : orthonormal(concat([positions, gradients].map((rows) => widestSpan(rows, Math.floor(size / 2)))));
  if (basis?.length === 0) return [];
  const [ofPositions, ofGradients] = [positions, gradients].map((rows) => {
    const inside = basis ? rows.matMul(basis, false, true) : rows;
    const ridge = Math.max(regularizer, 1e-13 * dot(inside.values, inside.values));
    return inside.matMul(inside, true, false).add(eye(inside.shape[1]).mul(ridge));
  });
  // With cov(gradient) = LLᵀ, Σ = L⁻ᵀ(Lᵀ·cov(x)·L)^½L⁻¹.
  const lower = cholesky(ofGradients);
  const inner = eigen(lower.matMul(ofPositions, true, false).matMul(lower));
  const root = triangularSolve(lower, inner.vectors.transpose().mul(inner.values.abs().sqrt().sqrt()), {
    transpose: true,
  });
  const { values, vectors } = eigen(root.matMul(root, false, true));
  return rowsOf(basis ? vectors.matMul(basis) : vectors)
    .map((direction, i) => ({ direction, variance: values.values[i] }))
    .filter(({ variance }) => variance > 0 && variance < Infinity);
}

/** The sums of the squared positions and gradients along a direction. */
export function spreadsAlong(direction: Float64Array, { positions, gradients }: Cloud): [number, number] {
  const spread = (rows: Tensor): number => rowsOf(rows).reduce((sum, row) => sum + dot(row, direction) ** 2, 0);
  return [spread(positions), spread(gradients)];
}
