// Covariance matrices and their Cholesky factors. The free values are the factor, with the log of its diagonal.
import { sliceAxis } from "../../tensor/indexing.js";
import { choleskyOrNaN, diag, diagPart, matrixTranspose, tril } from "../../tensor/linalg.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Bijector, Constraint } from "./constraint.js";
import { positive } from "./interval.js";
import { Triangle } from "./triangle.js";

const factors = new WeakMap<Tensor, Tensor>();

/** The Cholesky factor, or NaN. Remembered, because checking a matrix and using it both need it. */
export function factorOf(matrix: Tensor): Tensor {
  if (!factors.has(matrix)) factors.set(matrix, choleskyOrNaN(matrix));
  return factors.get(matrix)!;
}

/** LLᵀ */
export function fromFactor(factor: Tensor): Tensor {
  return factor.matMul(factor, false, true);
}

const factorBijector: Bijector = {
  freeShape: (eventShape) => [new Triangle(eventShape, true, true).size],
  forward(free, eventShape) {
    const triangle = new Triangle(eventShape, true, true);
    const onDiagonal = triangle.rows.equal(triangle.columns);
    return {
      value: triangle.unpack(where(onDiagonal, free.exp(), free)),
      logJacobian: free.mul(onDiagonal).sum(-1),
    };
  },
  inverse(factor) {
    const triangle = new Triangle(factor.shape.slice(-2), true, true);
    const packed = triangle.pack(factor);
    return where(triangle.rows.equal(triangle.columns), packed.log(), packed);
  },
};

/** It may have more rows than columns, as the loadings of a factor model do. */
export const lowerCholesky: Constraint = {
  description: "a lower triangular matrix with a positive diagonal",
  eventRank: 2,
  check(value) {
    const top = sliceAxis(value, -2, 0, Math.min(...value.shape.slice(-2)));
    const diagonalIsPositive = diagPart(top).greater(0).all(-1);
    // Subtracting also turns what is not finite into NaN.
    return diagonalIsPositive.logicalAnd(value.sub(tril(value)).abs().sum([-2, -1]).equal(0));
  },
  bijector: factorBijector,
};

/** Symmetric positive definite matrices, such as covariances. */
export const positiveDefinite: Constraint = {
  description: "a symmetric, positive definite matrix",
  eventRank: 2,
  check(value) {
    const slack = diagPart(value).mul(1e-6);
    const tolerance = slack.expandDims(-1).add(slack.expandDims(-2));
    const symmetric = value.sub(matrixTranspose(value)).lessEqual(tolerance).all([-2, -1]);
    return symmetric.logicalAnd(positive.check(diagPart(factorOf(value))).all(-1));
  },
  bijector: {
    freeShape: (eventShape) => [new Triangle(eventShape, true).size],
    forward(free, eventShape) {
      // From L to LLᵀ the Jacobian is 2^K Π L[k,k]^(K − k), counting from 0; the exponentials add a power each.
      const { side, rows, columns } = new Triangle(eventShape, true);
      const powers = where(rows.equal(columns), rows.neg().add(side + 1), 0);
      return {
        value: fromFactor(factorBijector.forward(free, eventShape).value),
        logJacobian: free
          .mul(powers)
          .sum(-1)
          .add(side * Math.LN2),
      };
    },
    inverse: (matrix) => factorBijector.inverse(factorOf(matrix)),
  },
};

/** A domain for parameters, such as the covariance of noise that leaves some elements alone. Nothing samples from it. */
export const positiveSemidefinite: Constraint = {
  description: "a symmetric, positive semidefinite matrix",
  eventRank: 2,
  check: (value) => positiveDefinite.check(value.add(diag(diagPart(value).mul(1e-6).add(1e-30)))),
};
