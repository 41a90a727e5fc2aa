// Derivatives of the factorization and the solve. Murray (2016), "Differentiation of the Cholesky decomposition".
import { eye } from "../tensor/convert.js";
import { matrixTranspose, triangularSolve, tril } from "../tensor/linalg.js";
import type { Tensor } from "../tensor/tensor.js";

/** The lower triangle with its diagonal halved: Murray's Φ. */
function halfTriangle(a: Tensor): Tensor {
  return tril(
    a.mul(
      eye(a.shape[a.rank - 1])
        .mul(-0.5)
        .add(1),
    ),
  );
}

/** L⁻¹AᵀL⁻ᵀ, or L⁻ᵀAᵀL⁻¹. */
function solveBothSides(factor: Tensor, a: Tensor, transpose: boolean): Tensor {
  return triangularSolve(factor, matrixTranspose(triangularSolve(factor, a, { transpose })), { transpose });
}

export function choleskyTangent(factor: Tensor, change: Tensor): Tensor {
  const symmetric = tril(change).add(matrixTranspose(tril(change, -1)));
  return factor.matMul(halfTriangle(solveBothSides(factor, symmetric, false)));
}

export function choleskyCotangent(factor: Tensor, cotangent: Tensor): Tensor {
  const half = solveBothSides(factor, halfTriangle(factor.matMul(tril(cotangent), true)), true);
  return halfTriangle(half.add(matrixTranspose(half)));
}
