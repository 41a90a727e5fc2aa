// Correlation matrices and their Cholesky factors. The tanh of each free value is a partial correlation:
// Lewandowski, Kurowicka and Joe (2009), "Generating random correlation matrices based on vines and extended
// onion method".
import { eye, tensor } from "../../tensor/convert.js";
import { diagPart } from "../../tensor/linalg.js";
import { where } from "../../tensor/select.js";
import { softplus } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Bijector, Constraint } from "./constraint.js";
import { factorOf, fromFactor, lowerCholesky, positiveDefinite } from "./covariance.js";
import { roundingTolerance } from "./simplex.js";
import { Triangle } from "./triangle.js";

/** log √(1 − tanh² y), which stays accurate after tanh y has rounded to 1. */
function logSech(y: Tensor): Tensor {
  return y.add(Math.LN2).sub(softplus(y.mul(2)));
}

function allNearOne(values: Tensor): Tensor {
  const tolerance = 2 * roundingTolerance(values.shape[values.rank - 1]);
  return values.sub(1).abs().lessEqual(tolerance).all(-1);
}

/** LLᵀ, without the rounding error on its diagonal. */
export function correlationFromFactor(factor: Tensor): Tensor {
  return where(eye(factor.shape[factor.rank - 1]), 1, fromFactor(factor));
}

/** Each row has unit length, and each element takes a signed share of the length that is left. */
const factorBijector: Bijector = {
  freeShape: (eventShape) => [new Triangle(eventShape, false).size],
  forward(free, eventShape) {
    const triangle = new Triangle(eventShape, false);
    const logKept = logSech(free);
    const lengthLeft = triangle.unpack(logKept).cumsum(-1, true).exp();
    return {
      value: triangle.unpack(free.tanh()).add(eye(triangle.side)).mul(lengthLeft),
      // Twice for the slope of tanh, and once for each later free value in the row.
      logJacobian: logKept.mul(triangle.rows.sub(triangle.columns).add(1)).sum(-1),
    };
  },
  inverse(factor) {
    const triangle = new Triangle(factor.shape.slice(-2), false);
    // The element over the length that follows it is sinh y.
    const sinh = triangle.pack(factor).div(triangle.pack(factor.square().cumsum(-1, true, true)).sqrt());
    const sign = where(sinh.less(0), -1, 1);
    return sinh.mul(sign).add(sinh.square().add(1).sqrt()).log().mul(sign);
  },
};

/** The lower Cholesky factors of correlation matrices. */
export const corrCholesky: Constraint = {
  description: "a lower triangular matrix with a positive diagonal and rows of length 1",
  eventRank: 2,
  check: (value) => lowerCholesky.check(value).logicalAnd(allNearOne(value.square().sum(-1))),
  bijector: factorBijector,
  low: tensor(-1),
  high: tensor(1),
};

/** Positive definite matrices with ones on the diagonal. */
export const corrMatrix: Constraint = {
  description: "a symmetric, positive definite matrix with 1 on its diagonal",
  eventRank: 2,
  check: (value) => positiveDefinite.check(value).logicalAnd(allNearOne(diagPart(value))),
  bijector: {
    freeShape: factorBijector.freeShape,
    forward(free, eventShape) {
      const { side, columns } = new Triangle(eventShape, false);
      return {
        value: correlationFromFactor(factorBijector.forward(free, eventShape).value),
        logJacobian: logSech(free).mul(columns.neg().add(side)).sum(-1),
      };
    },
    inverse: (matrix) => factorBijector.inverse(factorOf(matrix)),
  },
  low: tensor(-1),
  high: tensor(1),
};
