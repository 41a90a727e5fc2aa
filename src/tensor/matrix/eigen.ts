// The symmetric eigendecomposition. The iteration sees values alone, and derivatives come from perturbation theory:
// the series in a change of the matrix is added to the result, at a change of zero.
import { EffigyError } from "../../common/errors.js";
import { scalar } from "../apply.js";
import { unwatched } from "../conditions.js";
import { range, tensor, type TensorLike, zeros } from "../convert.js";
import { formula } from "../formula.js";
import { checkSymmetric, diag, diagPart, matrixTranspose, sideOf } from "../linalg.js";
import { where } from "../select.js";
import { argsort, permuteRows } from "../sort.js";
import { needingFloat64 } from "../special/precision.js";
import type { Tensor } from "../tensor.js";
import { diagonalize } from "./jacobi.js";

function refuseThirdDerivative(): never {
  throw new EffigyError("eigh and svd have first and second derivatives only.");
}

/** x less its present value. The series stops at the second order, so a third derivative is an error. */
const changeOf = formula("change", (_x: Tensor) => scalar(0), [(_, x) => slopeOfChange(x)]);
const slopeOfChange = formula("slope of change", (_x: Tensor) => scalar(1), [(_, x) => curvatureOfChange(x)]);
const curvatureOfChange = formula("curvature of change", (_x: Tensor) => scalar(0), [refuseThirdDerivative]);

const onHost = needingFloat64("An eigendecomposition (eigh or svd)");

/** Eigenvalues closer than this, relative to the largest, are taken to be one repeated value. */
const leastGap = 1e-13;

function decompose(a: Tensor): [Tensor, Tensor] {
  const { values, rows } = diagonalize(onHost(a));
  const order = argsort(values);
  // Any rule for the signs flips somewhere. These weights keep that away from symmetric cases, such as (1, −1).
  const weights = range(values.shape.at(-1)!).add(Math.PI).reciprocal();
  const signed = where(rows.matMul(weights).less(0).expandDims(-1), rows.neg(), rows);
  return [permuteRows(values, order), permuteRows(matrixTranspose(signed), order.expandDims(-2))];
}

/** Rayleigh and Schrödinger's series. Eigenvectors of a repeated eigenvalue are not mixed, so nothing is infinite. */
function perturbed([values, vectors]: [Tensor, Tensor], change: Tensor): [Tensor, Tensor] {
  const gaps = values.expandDims(-2).sub(values.expandDims(-1));
  const isApart = gaps.abs().greater(values.abs().max(-1, true).expandDims(-1).mul(leastGap));
  const inverseGaps = where(isApart, gaps.reciprocal(), 0);
  const turned = vectors.matMul(change.matMul(vectors), true);
  const shifts = diagPart(turned);
  const first = turned.mul(inverseGaps);
  const mixing = turned.matMul(first).sub(first.mul(shifts.expandDims(-2)));
  const second = mixing.mul(inverseGaps).sub(diag(first.square().sum(-2).mul(0.5)));
  return [values.add(shifts).add(turned.mul(first).sum(-2)), vectors.add(vectors.matMul(first.add(second)))];
}

/** The eigenvalues of a symmetric matrix, in increasing order, and the matrix whose columns are their eigenvectors. */
export function eigh(matrix: TensorLike): [values: Tensor, vectors: Tensor] {
  const given = tensor(matrix);
  if (sideOf("eigh", given) === 0 || given.size === 0) return [zeros(given.shape.slice(0, -1)), given];
  return unwatched(() => {
    checkSymmetric("eigh", given);
    // Reading both triangles makes the gradient symmetric.
    const a = given.add(matrixTranspose(given)).mul(0.5);
    return a.isConcrete ? decompose(a) : perturbed(decompose(a.stopGradient()), changeOf(a));
  });
}

/** The eigenvalues of a symmetric matrix, in increasing order. */
export function eigvalsh(matrix: TensorLike): Tensor {
  return eigh(matrix)[0];
}
