// Matrices live on the last two axes; the axes before them are a batch, and broadcast.
import { EffigyError } from "../common/errors.js";
import { checkBoolean, checkOptions } from "../common/options.js";
import { apply } from "./apply.js";
import { eye, range, tensor, type TensorLike } from "./convert.js";
import { moveAxis } from "./layout.js";
import { where } from "./select.js";
import { formatShape } from "./shape.js";
import type { Tensor } from "./tensor.js";

/** The side of a square matrix. */
export function sideOf(owner: string, a: Tensor): number {
  if (a.rank >= 2 && a.shape[a.rank - 1] === a.shape[a.rank - 2]) return a.shape[a.rank - 1];
  throw new EffigyError(`${owner} needs a square matrix, but got shape ${formatShape(a.shape)}.`);
}

export function matrixTranspose(a: Tensor): Tensor {
  return moveAxis(a, -1, -2);
}

/** NumPy's `@`: a vector on the left is a row, on the right a column, and its axis is dropped from the result. */
export function matMul(a: Tensor, b: Tensor, transposeA: boolean, transposeB: boolean): Tensor {
  const depthA = a.shape[a.rank - (transposeA && a.rank > 1 ? 2 : 1)];
  const depthB = b.shape[b.rank - (transposeB || b.rank === 1 ? 1 : 2)];
  if (a.rank === 0 || b.rank === 0 || depthA !== depthB) {
    const mend = a.rank === 0 || b.rank === 0 ? "Use mul for a scalar." : "The inner lengths must agree.";
    throw new EffigyError(`matMul cannot multiply shapes ${formatShape(a.shape)} and ${formatShape(b.shape)}. ${mend}`);
  }
  if (b.rank === 1) return matMul(a, b.expandDims(-1), transposeA, false).squeeze(-1);
  if (a.rank === 1) return matMul(a.expandDims(0), b, false, transposeB).squeeze(-2);
  if (a.rank > 2 && b.rank === 2 && !transposeA && a.size > 0) {
    const tall = matMul(a.reshape([-1, depthA]), b, false, transposeB);
    return tall.reshape([...a.shape.slice(0, -1), tall.shape[1]]);
  }
  return apply({ kind: "matMul", transposeA, transposeB }, [a, b]);
}

/** Zeroes everything above the diagonal, or above the diagonal `offset` places to its right. */
export function tril(matrix: TensorLike, offset: number = 0): Tensor {
  const a = tensor(matrix);
  if (a.rank < 2) throw new EffigyError(`tril needs a matrix, but got shape ${formatShape(a.shape)}.`);
  const [rows, columns] = a.shape.slice(-2);
  return where(range(columns).lessEqual(range(rows).add(offset).expandDims(-1)), a, 0);
}

/** The matrix with `entries` on its diagonal. */
export function diag(entries: TensorLike): Tensor {
  const column = tensor(entries).expandDims(-1);
  if (column.rank < 2) throw new EffigyError("diag needs a vector, but got a scalar. Use eye(n).mul(x).");
  return where(eye(column.shape[column.rank - 2]), column, 0);
}

/** The diagonal of a square matrix. */
export function diagPart(matrix: TensorLike): Tensor {
  const a = tensor(matrix);
  const n = sideOf("diagPart", a);
  return a.reshape([...a.shape.slice(0, -2), n * n]).gather(range(0, n * n, n + 1), -1);
}

/** Passes a matrix that is not known yet. */
export function checkSymmetric(owner: string, a: Tensor): void {
  if (!a.isConcrete) return;
  const tolerance = a.abs().max([-2, -1], true).mul(1e-8);
  if (a.sub(matrixTranspose(a)).abs().greater(tolerance).any().item()) {
    throw new EffigyError(`${owner} needs a symmetric matrix, but this one differs from its transpose.`);
  }
}

/** As `cholesky`, but a matrix that has no factor gives NaN instead of an error. */
export function choleskyOrNaN(a: Tensor): Tensor {
  sideOf("cholesky", a);
  // Reading both triangles makes the gradient symmetric.
  return apply({ kind: "cholesky" }, [a.add(matrixTranspose(a)).mul(0.5)]);
}

/** The lower triangular L with LLᵀ = `matrix`, which must be symmetric and positive definite. */
export function cholesky(matrix: TensorLike): Tensor {
  const a = tensor(matrix);
  const factor = choleskyOrNaN(a);
  if (!a.isConcrete) return factor;
  checkSymmetric("cholesky", a);
  if (factor.values.some(Number.isNaN)) {
    throw new EffigyError(
      "cholesky needs a positive definite matrix, and this one is not. If it fails only by rounding, " +
        "add a little to its diagonal: matrix.add(eye(n).mul(1e-9)).",
    );
  }
  return factor;
}

/** Solves AX = B (or AᵀX = B) for a triangular A, lower unless said otherwise. B may be a vector. */
export function triangularSolve(
  matrix: TensorLike,
  rightSide: TensorLike,
  options: { lower?: boolean; transpose?: boolean } = {},
): Tensor {
  checkOptions("triangularSolve", options, ["lower", "transpose"]);
  const lower = checkBoolean('The option "lower"', options.lower ?? true);
  const transpose = checkBoolean('The option "transpose"', options.transpose ?? false);
  const [a, b] = [tensor(matrix), tensor(rightSide)];
  if (sideOf("triangularSolve", a) !== b.shape[Math.max(b.rank - 2, 0)]) {
    throw new EffigyError(
      `triangularSolve got a matrix of shape ${formatShape(a.shape)} and a right side of shape ` +
        `${formatShape(b.shape)}: they must have the same number of rows.`,
    );
  }
  if (b.rank === 1) return triangularSolve(a, b.expandDims(-1), options).squeeze(-1);
  if (!lower) return triangularSolve(matrixTranspose(a), b, { transpose: !transpose });
  return apply({ kind: "triangularSolve", transpose }, [a, b]);
}
