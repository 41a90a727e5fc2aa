// Triangular and orthogonal factors of a matrix.
import { Matrix } from "./matrix";
import { addScaled, bytesOf, copy, dot, scaleBy } from "./vector";

/** The lower triangle L with LLᵀ = `matrix`. It has NaNs if there is none. */
export function cholesky(matrix: Matrix): Matrix {
  const lower = new Matrix(matrix.rows, matrix.rows);
  for (let i = 0; i < matrix.rows; i++) {
    for (let j = 0; j <= i; j++) {
      const rest = matrix.get(i, j) - dot(lower.row(i), lower.row(j), bytesOf(j));
      lower.set(i, j, i == j ? Math.sqrt(rest) : rest / lower.get(j, j));
    }
  }
  return lower;
}

/** Replaces `right` by L⁻ᵀ·right. */
export function solveTransposed(lower: Matrix, right: Matrix): Matrix {
  for (let i = lower.rows - 1; i >= 0; i--) {
    scaleBy(right.row(i), 1 / lower.get(i, i), right.stride);
    for (let j = 0; j < i; j++) addScaled(right.row(j), -lower.get(i, j), right.row(i), right.stride);
  }
  return right;
}

/** Adds to the orthonormal rows of `basis` those that make it span `rows` too, by Gram and Schmidt. */
export function extendBasis(basis: Matrix, rows: Matrix): Matrix {
  const bytes = rows.stride;
  for (let i = 0; i < rows.rows; i++) {
    const row = basis.row(basis.rows);
    copy(rows.row(i), row, bytes);
    const first = dot(row, row, bytes);
    let after = first;
    // Twice over where once loses accuracy.
    for (let pass = 0, before = Infinity; pass < 2 && after < 1e-4 * before; pass++) {
      for (let k = 0; k < basis.rows; k++) addScaled(row, -dot(row, basis.row(k), bytes), basis.row(k), bytes);
      before = after;
      after = dot(row, row, bytes);
    }
    if (!(after > 1e-20 * first)) continue;
    scaleBy(row, 1 / Math.sqrt(after), bytes);
    basis.rows++;
  }
  return basis;
}

/** No rows yet, and room for so many. */
export function emptyBasis(room: i32, dim: i32): Matrix {
  const basis = new Matrix(room, dim);
  basis.rows = 0;
  return basis;
}
