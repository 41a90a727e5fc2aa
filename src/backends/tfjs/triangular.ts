// Cholesky factors and triangular solves, one column at a time for a whole stack of matrices at once.
import { apply } from "../../tensor/apply.js";
import { eye, zeros } from "../../tensor/convert.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { concat } from "../../tensor/join.js";
import { matrixTranspose } from "../../tensor/linalg.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";

/** The outer-product form: Golub and Van Loan (2013), Matrix Computations, section 4.2. */
export function choleskyByColumns(a: Tensor): Tensor {
  const n = a.shape[a.rank - 1];
  const columns: Tensor[] = [];
  // Holds the columns from j on, and the rows from j on.
  let rest = a;
  for (let j = 0; j < n; j++) {
    const first = sliceAxis(rest, -1, 0, 1);
    const pivot = sliceAxis(first, -2, 0, 1);
    const column = first.div(where(pivot.greater(0), pivot.sqrt(), NaN));
    columns.push(j === 0 ? column : concat([zeros([...a.shape.slice(0, -2), j, 1]), column], -2));
    const left = n - j - 1;
    if (left === 0) break;
    const below = sliceAxis(column, -2, 1, left);
    rest = sliceAxis(sliceAxis(rest, -2, 1, left), -1, 1, left).sub(below.mul(matrixTranspose(below)));
  }
  return concat(columns, -1);
}

/** Substitution. A known matrix is inverted beforehand, in float64, which leaves one product. */
export function solveByRows(l: Tensor, b: Tensor, transpose: boolean): Tensor {
  const n = l.shape[l.rank - 1];
  if (l.isConcrete) return apply({ kind: "triangularSolve", transpose }, [l, eye(n)]).matMul(b);
  const matrix = transpose ? matrixTranspose(l) : l;
  const rows: Tensor[] = [];
  let rest = b;
  for (let left = n - 1; left >= 0; left--) {
    const i = transpose ? left : n - 1 - left;
    const column = sliceAxis(matrix, -1, i, 1);
    rows[i] = sliceAxis(rest, -2, transpose ? left : 0, 1).div(sliceAxis(column, -2, i, 1));
    if (left === 0) break;
    const factors = sliceAxis(column, -2, transpose ? 0 : i + 1, left);
    rest = sliceAxis(rest, -2, transpose ? 0 : 1, left).sub(factors.mul(rows[i]));
  }
  return concat(rows, -2);
}
