// Inverses, solutions and determinants of general matrices.
//
// Elimination runs on the values alone, and its result X is only a preconditioner: XA is within rounding of the
// identity, so its normal equations are harmless and `cholesky` can finish the job. That holds for any constant X, so
// derivatives of every order are exact and never pass through the loop.
import { EffigyError } from "../../common/errors.js";
import { scalar } from "../apply.js";
import { unwatched } from "../conditions.js";
import { eye, ones, range, tensor, type TensorLike, zeros } from "../convert.js";
import { choleskyOrNaN, diagPart, matrixTranspose, sideOf, triangularSolve } from "../linalg.js";
import { buildLoop } from "../loop.js";
import { where } from "../select.js";
import { formatShape } from "../shape.js";
import type { Tensor } from "../tensor.js";

interface Eliminated {
  readonly inverse: Tensor;
  readonly sign: Tensor;
  readonly logDeterminant: Tensor;
}

/** Gauss–Jordan elimination in place, with partial pivoting. Rows are never moved: each step notes which it used. */
function eliminate(a: Tensor): Eliminated {
  const [n, batch] = [a.shape[a.rank - 1], a.shape.slice(0, -2)];
  const carries = [a, ones([...batch, n]), ones(batch), zeros(batch), zeros(a.shape)];
  const plan = { steps: scalar(n), length: n, reverse: false, carries, sequences: [range(n)] };
  const [table, , sign, logDeterminant, used] = buildLoop(plan, ([table, free, sign, logSize, used], [k]) => {
    const column = table.gather(k, -1);
    const chosen = where(free, column.abs(), -1).argMax(-1).expandDims(-1);
    const [isRow, isColumn] = [range(n).equal(chosen), range(n).equal(k)];
    const pivot = where(isRow, column, 0).sum(-1);
    const row = where(isColumn, 1, where(isRow.expandDims(-1), table, 0).sum(-2)).div(pivot.expandDims(-1));
    const cleared = where(isColumn, 0, table).sub(column.expandDims(-1).mul(row.expandDims(-2)));
    const passedOver = free.mul(range(n).less(chosen)).sum(-1);
    const isSingular = sign.equal(0);
    const next = [
      where(isRow.expandDims(-1), row.expandDims(-2), cleared),
      free.sub(isRow),
      where(isSingular, 0, sign.mul(pivot.sign()).mul(passedOver.mod(2).mul(-2).add(1))),
      where(isSingular, -Infinity, logSize.add(pivot.abs().log())),
      used.add(isColumn.expandDims(-1).mul(isRow.expandDims(-2))),
    ];
    // A NaN pivot has no sign, but is no proof of a singular matrix.
    return { goOn: scalar(1), carries: next.with(2, where(next[3].isNaN(), NaN, next[2])), rows: [] };
  }).carries;
  return { inverse: used.matMul(table).matMul(used), sign, logDeterminant };
}

/** A power of two near the largest element along an axis, since dividing by one is exact. */
function scaleAlong(a: Tensor, axis: number): Tensor {
  const largest = a.abs().max(axis, true);
  return where(largest.equal(0), 1, tensor(2).pow(largest.log().div(Math.LN2).floor()));
}

interface Preconditioned {
  readonly sign: Tensor;
  logDeterminant(): Tensor;
  solve(right: Tensor): Tensor;
}

function precondition(a: Tensor): Preconditioned {
  if (a.size === 0) {
    const batch = a.shape.slice(0, -2);
    return { sign: ones(batch), logDeterminant: () => zeros(batch), solve: (right) => a.matMul(right) };
  }
  // Rows and columns are brought to one size first, so that their units do not matter.
  const rows = scaleAlong(a.stopGradient(), -1);
  const columns = scaleAlong(a.stopGradient().div(rows), -2);
  const balanced = a.div(rows).div(columns);
  const { inverse, sign, logDeterminant } = eliminate(balanced.stopGradient());
  const near = inverse.matMul(balanced);
  const factor = choleskyOrNaN(near.matMul(near, true));
  return {
    sign,
    logDeterminant() {
      const correction = diagPart(factor).log().sum(-1);
      const scales = rows.log().add(matrixTranspose(columns).log()).sum([-2, -1]);
      // The elimination's value is as accurate as any, so the correction brings only its derivatives.
      const change = where(correction.isFinite(), correction.sub(correction.stopGradient()), 0);
      return logDeterminant.add(scales).add(change);
    },
    solve(right) {
      const projected = near.matMul(inverse.matMul(right.div(rows)), true);
      const solution = triangularSolve(factor, triangularSolve(factor, projected), { transpose: true });
      return solution.div(matrixTranspose(columns));
    },
  };
}

/** An inverse that has no derivative, and is NaN or infinite for a singular matrix. */
export function frozenInverse(a: Tensor): Tensor {
  return eliminate(a.stopGradient()).inverse;
}

function solveFor(owner: string, a: Tensor, right: Tensor): Tensor {
  const result = unwatched(() => precondition(a).solve(right));
  const isFinite = (x: Tensor): boolean => x.values.every(Number.isFinite);
  if (!result.isConcrete || isFinite(result) || !isFinite(a) || !isFinite(right)) return result;
  throw new EffigyError(`${owner} needs an invertible matrix, but this one is singular to within rounding.`);
}

/** The inverse of a square matrix. */
export function inv(matrix: TensorLike): Tensor {
  const a = tensor(matrix);
  return solveFor("inv", a, eye(sideOf("inv", a)));
}

/** Solves AX = B for a square A. B may be a vector. */
export function solve(matrix: TensorLike, rightSide: TensorLike): Tensor {
  const [a, b] = [tensor(matrix), tensor(rightSide)];
  if (sideOf("solve", a) !== b.shape[Math.max(b.rank - 2, 0)]) {
    throw new EffigyError(
      `solve got a matrix of shape ${formatShape(a.shape)} and a right side of shape ${formatShape(b.shape)}: ` +
        "they must have the same number of rows.",
    );
  }
  if (b.rank === 1) return solve(a, b.expandDims(-1)).squeeze(-1);
  return solveFor("solve", a, b);
}

/** The sign of the determinant, and the log of its size. They are 0 and −∞ for a singular matrix. */
export function slogdet(matrix: TensorLike): [sign: Tensor, logAbsDet: Tensor] {
  const a = tensor(matrix);
  sideOf("slogdet", a);
  return unwatched(() => {
    const { sign, logDeterminant } = precondition(a);
    return [sign, logDeterminant()];
  });
}

/** The determinant. Where it may overflow or underflow, use `slogdet`. */
export function det(matrix: TensorLike): Tensor {
  const a = tensor(matrix);
  sideOf("det", a);
  const [sign, logSize] = slogdet(a);
  return sign.mul(logSize.exp());
}
