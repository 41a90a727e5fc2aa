// The full metric that minimizes the Fisher divergence from a standard normal: the Σ with Σ·cov(gradient)·Σ = cov(x)
// (Seyboldt, Carlson and Carpenter 2026). For a Gaussian it is exact once the draws span the space.
import { Eigensystem, symmetricEigen } from "./eigen";
import { cholesky, emptyBasis, extendBasis, solveTransposed } from "./factor";
import { Matrix } from "./matrix";
import { addScaled, allocate, copy, get, multiply, scaleBy, Vector } from "./vector";

/** γ. It makes the variance 1 in the directions that the draws do not reach. It grows to outweigh rounding. */
const regularizer = 1e-5;

/** Centers the rows, and multiplies each by `units`. */
export function standardize(rows: Matrix, units: Vector): void {
  const bytes = rows.stride;
  const mean = allocate(bytes);
  for (let i = 0; i < rows.rows; i++) addScaled(mean, 1 / (rows.rows as f64), rows.row(i), bytes);
  for (let i = 0; i < rows.rows; i++) {
    addScaled(rows.row(i), -1, mean, bytes);
    multiply(rows.row(i), units, rows.row(i), bytes);
  }
}

/** Rows that span roughly the `count` directions in which the given rows spread most, by subspace iteration. */
function widestSpan(rows: Matrix, count: i32): Matrix {
  if (count >= rows.rows) return rows;
  let span = new Matrix(count, rows.columns);
  for (let i = 0; i < count; i++) copy(rows.row((i * rows.rows) / count), span.row(i), rows.stride);
  const columns = rows.transposed();
  for (let step = 0; step < 2; step++)
    span = extendBasis(emptyBasis(count, rows.columns), span).times(columns).times(rows);
  return span;
}

function scatterOf(rows: Matrix): Matrix {
  return rows.gram().addToDiagonal(max(regularizer, 1e-13 * rows.sumOfSquares()));
}

/** With cov(gradient) = LLᵀ, Σ = L⁻ᵀ(Lᵀ·cov(x)·L)^½L⁻¹. */
function allAxes(positions: Matrix, gradients: Matrix): Eigensystem {
  const lower = cholesky(scatterOf(gradients));
  const inner = symmetricEigen(lower.transposed().times(scatterOf(positions)).times(lower));
  const vectors = inner.vectors;
  for (let i = 0; i < vectors.rows; i++) scaleBy(vectors.row(i), sqrt(sqrt(abs(get(inner.values, i)))), vectors.stride);
  const root = solveTransposed(lower, vectors.transposed());
  return symmetricEigen(root.times(root.transposed()));
}

/** The axes of Σ within a subspace of at most `size` dimensions, which holds the widest and the stiffest directions. */
export function fisherAxes(positions: Matrix, gradients: Matrix, size: i32): Eigensystem {
  const dim = positions.columns;
  if (!(positions.sumOfSquares() + gradients.sumOfSquares() < 1e60)) return new Eigensystem(0, new Matrix(0, dim));
  if (dim <= min(size, 2 * positions.rows)) return allAxes(positions, gradients);
  const basis = emptyBasis(min(size, 2 * positions.rows), dim);
  extendBasis(basis, widestSpan(positions, size / 2));
  extendBasis(basis, widestSpan(gradients, size / 2));
  const columns = basis.transposed();
  const inside = allAxes(positions.times(columns), gradients.times(columns));
  return new Eigensystem(inside.values, inside.vectors.times(basis));
}

/** The lower triangle L with LLᵀ = I + Σ (variance − 1)·uuᵀ, over the rows u of `directions`. */
export function lowerFactor(directions: Matrix, variances: Vector): Matrix {
  const columns = directions.transposed();
  for (let k = 0; k < directions.rows; k++) scaleBy(directions.row(k), get(variances, k) - 1, directions.stride);
  return cholesky(columns.times(directions).addToDiagonal(1));
}
