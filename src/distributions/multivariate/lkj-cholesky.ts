// Lewandowski, Kurowicka and Joe (2009). Under their distribution the partial correlations are independent.
// In column j, counted from 0, each has density proportional to (1 − z²)^(b − 1),
// with b = concentration + (dimension − 2 − j) / 2.
import { checkInteger } from "../../common/options.js";
import { eye, range, type TensorLike } from "../../tensor/convert.js";
import { diag, diagPart, tril } from "../../tensor/linalg.js";
import { type Key, splitKey } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import type { Shape } from "../../tensor/shape.js";
import { lbeta, logRising } from "../../tensor/special/gamma.js";
import type { Tensor } from "../../tensor/tensor.js";
import { corrCholesky } from "../constraints/correlation.js";
import { positive } from "../constraints/interval.js";
import { Triangle } from "../constraints/triangle.js";
import { drawLogGamma } from "../continuous/gamma.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";

function shapeInColumns(columns: Tensor, dimension: number, concentration: Tensor): Tensor {
  return concentration.expandDims(-1).add(
    columns
      .neg()
      .add(dimension - 2)
      .div(2),
  );
}

/** The log of the integral of det(R)^(concentration − 1) over correlation matrices. */
export function lkjLogNormalizer(dimension: number, concentration: Tensor): Tensor {
  const perCorrelation = lbeta(0.5, shapeInColumns(range(dimension - 1), dimension, concentration));
  return perCorrelation.mul(range(dimension - 1, 0, -1)).sum(-1);
}

export function drawLkjFactor(key: Key, shape: Shape, dimension: number, concentration: Tensor): Tensor {
  const eventShape = [dimension, dimension];
  const { columns, size } = new Triangle(eventShape, false);
  const b = shapeInColumns(columns, dimension, concentration);
  // (1 + z) / 2 is Beta(b, b), so atanh z, the constraint's free value, is half the log ratio of two gammas.
  const [first, second] = splitKey(key).map((each) => drawLogGamma(each, [...shape, size], b));
  const { value } = corrCholesky.bijector!.forward(first.sub(second).div(2), eventShape);
  return where(eye(dimension), value.maximum(2 ** -1022), value);
}

/** The variance of each correlation, and of each element below the factor's diagonal. */
export function lkjVariance(dimension: number, concentration: Tensor): Tensor {
  return concentration
    .mul(2)
    .add(dimension - 1)
    .reciprocal()
    .reshape([...concentration.shape, 1, 1]);
}

/** The lower Cholesky factor of an `LKJ` correlation matrix. Cheaper and better conditioned than the matrix itself. */
export function LKJCholesky(dimension: number, concentration: TensorLike = 1): Distribution {
  checkInteger("The dimension of LKJCholesky", dimension, 1);
  return new Family("LKJCholesky", { concentration: [concentration, positive] }, ({ concentration }) => {
    // The square of L[i,i] is Beta(b[i], i / 2).
    const b = shapeInColumns(range(-1, dimension - 1), dimension, concentration);
    const first = b.gather([0], -1);
    const diagonalMean = (): Tensor => logRising(b, 0.5).sub(logRising(first, 0.5)).exp();
    return {
      support: corrCholesky,
      eventShape: [dimension, dimension],
      logProb(factor) {
        const powers = b.sub(1).mul(range(dimension).minimum(1).mul(2));
        return diagPart(factor).log().mul(powers).sum(-1).sub(lkjLogNormalizer(dimension, concentration));
      },
      sample: (key, shape) => drawLkjFactor(key, shape, dimension, concentration),
      mean: () => diag(diagonalMean()),
      variance() {
        const below = lkjVariance(dimension, concentration).broadcastTo([...b.shape, dimension]);
        return tril(below, -1).add(diag(b.div(first).sub(diagonalMean().square())));
      },
    };
  });
}
