/** Solvers, inverses, determinants and decompositions. */
import { eye, ones } from "../../tensor/convert.js";
import { choleskyOrNaN, diagPart, matrixTranspose, triangularSolve, tril } from "../../tensor/linalg.js";
import { det, eigh, eigvalsh, expm, inv, qr, slogdet, solve, svd, svdvals } from "../../tensor/matrix/index.js";
import { where } from "../../tensor/select.js";
import { concat } from "../../tensor/join.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Builtin } from "./builtin.js";
import { checkEqual, intBetween, provided, square, symmetric } from "./checks.js";
import { define } from "./define.js";
import { product } from "./operators.js";

type Solver = (a: Tensor, b: Tensor) => Tensor;

function choleskyOf(a: Tensor): Tensor {
  const factor = choleskyOrNaN(symmetric(a));
  // An unknown factor is NaN by itself.
  return factor.isConcrete
    ? provided(factor.equal(factor), "The matrix must be positive definite, and is not.", factor)
    : factor;
}

function solveByFactor(factor: Tensor, b: Tensor): Tensor {
  return triangularSolve(factor, triangularSolve(factor, b), { transpose: true });
}

function inverseByFactor(factor: Tensor): Tensor {
  const inverse = triangularSolve(factor, eye(factor.length));
  return inverse.matMul(inverse, true);
}

/** A \ B and B / A. The second is (Aᵀ \ Bᵀ)ᵀ. */
function divisions(suffix: string, left: Solver, transposed: Solver): Builtin[] {
  const checked = (solver: Solver, a: Tensor, b: Tensor): Tensor => {
    checkEqual("The sizes of the divisor and of the dividend", square(a).length, b.length);
    return b.size === 0 ? b : solver(a, b);
  };
  return [
    define(`mdivide_left${suffix}`, "matrix, vector -> vector; matrix, matrix -> matrix", ([a, b]) =>
      checked(left, a, b),
    ),
    define(`mdivide_right${suffix}`, "row|matrix, matrix -> same", ([b, a]) =>
      checked(transposed, a, b.transpose()).transpose(),
    ),
  ];
}

const solveSpd: Solver = (a, b) => solveByFactor(choleskyOf(a), b);

function power(a: Tensor, n: number): Tensor {
  if (n <= 1) return n === 0 ? eye(a.length) : a;
  const half = power(a.matMul(a), Math.floor(n / 2));
  return n % 2 === 0 ? half : half.matMul(a);
}

/** Stan makes the diagonal of R nonnegative. */
function signedQr(a: Tensor, mode: "reduced" | "complete"): Tensor[] {
  const [q, r] = qr(a, { mode });
  const side = Math.min(...a.shape);
  const signs = concat([where(diagPart(r.slice([0, 0], [side, side])).less(0), -1, 1), ones([r.length - side])]);
  return [q.mul(signs), r.mul(signs.expandDims(1))];
}

function singularParts(a: Tensor): Tensor[] {
  const [u, values, vTransposed] = svd(a);
  return [u, values, matrixTranspose(vTransposed)];
}

/** Singular values that are zero to rounding are left out. */
function pseudoInverse(a: Tensor): Tensor {
  if (a.size === 0) return matrixTranspose(a);
  const [u, values, v] = singularParts(a);
  const kept = values.greater(values.max().mul(Math.max(...a.shape) * Number.EPSILON));
  return v.mul(where(kept, values.reciprocal(), 0)).matMul(u, false, true);
}

function ofMatrix(returns: string, functions: Record<string, (a: Tensor) => Tensor | Tensor[]>): Builtin[] {
  return Object.entries(functions).map(([name, f]) => define(name, `matrix -> ${returns}`, ([a]) => f(a)));
}

export const linearAlgebra: Builtin[] = [
  ...divisions("", solve, (a, b) => solve(matrixTranspose(a), b)),
  ...divisions("_tri_low", triangularSolve, (a, b) => triangularSolve(a, b, { transpose: true })),
  ...divisions("_spd", solveSpd, solveSpd),
  ...ofMatrix("real", {
    determinant: (a) => det(square(a)),
    log_determinant: (a) => slogdet(square(a))[1],
    log_determinant_spd: (a) => diagPart(choleskyOf(a)).log().sum().mul(2),
  }),
  ...ofMatrix("matrix", {
    cholesky_decompose: choleskyOf,
    inverse: (a) => inv(square(a)),
    inverse_spd: (a) => inverseByFactor(choleskyOf(a)),
    chol2inv: (a) => provided(square(a).equal(tril(a)), "The matrix must be lower triangular.", inverseByFactor(a)),
    generalized_inverse: pseudoInverse,
    matrix_exp: (a) => expm(square(a)),
    eigenvectors_sym: (a) => eigh(symmetric(a))[1],
    qr_Q: (a) => signedQr(a, "complete")[0],
    qr_R: (a) => signedQr(a, "complete")[1],
    qr_thin_Q: (a) => signedQr(a, "reduced")[0],
    qr_thin_R: (a) => signedQr(a, "reduced")[1],
    svd_U: (a) => singularParts(a)[0],
    svd_V: (a) => singularParts(a)[2],
  }),
  ...ofMatrix("vector", { eigenvalues_sym: (a) => eigvalsh(symmetric(a)), singular_values: svdvals }),
  ...ofMatrix("matrix & matrix", { qr: (a) => signedQr(a, "complete"), qr_thin: (a) => signedQr(a, "reduced") }),
  ...ofMatrix("matrix & vector", { eigendecompose_sym: (a) => eigh(symmetric(a)).reverse() }),
  ...ofMatrix("matrix & vector & matrix", { svd: singularParts }),
  define("matrix_power", "matrix, int -> matrix", ([a, n]) => power(square(a), intBetween("The power", n, 0))),
  define("matrix_exp_multiply", "matrix, matrix -> matrix", ([a, b]) => product(expm(square(a)), b)),
  define("scale_matrix_exp_multiply", "real, matrix, matrix -> matrix", ([t, a, b]) =>
    product(expm(square(a).mul(t)), b),
  ),
];
