import { range, type TensorLike } from "../../tensor/convert.js";
import { diag, diagPart, triangularSolve, tril } from "../../tensor/linalg.js";
import { draw } from "../../tensor/random/draw.js";
import { type Key, splitKey } from "../../tensor/random/key.js";
import type { Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { factorOf, fromFactor, positiveDefinite } from "../constraints/covariance.js";
import { greaterThan } from "../constraints/interval.js";
import { drawLogGamma } from "../continuous/gamma.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { logDetOfFactor, ScaleMatrix } from "./scale-matrix.js";

/** The scale matrix, or its lower Cholesky factor. */
export type WishartOptions = { scaleMatrix: TensorLike } | { scaleTril: TensorLike };

function halfDegrees(df: Tensor, side: number): Tensor {
  return df.expandDims(-1).sub(range(side)).div(2);
}

/**
 * The log of det(M)^(df / 2) exp(−tr M / 2), over the Wishart normalizer, for M = B⁻¹A and given the factors of A and B.
 * Divided by det(X)^((side + 1) / 2), it is Wishart's density when X is A, and the inverse Wishart's when X is B.
 */
export function wishartKernel(df: Tensor, factorOfA: Tensor, factorOfB: Tensor): Tensor {
  const side = factorOfA.shape[factorOfA.rank - 1];
  const logMultivariateGamma = halfDegrees(df, side)
    .lgamma()
    .sum(-1)
    .add((side * (side - 1) * Math.log(Math.PI)) / 4);
  const logRatio = logDetOfFactor(factorOfA)
    .sub(logDetOfFactor(factorOfB))
    .sub((side * Math.LN2) / 2);
  const trace = triangularSolve(factorOfB, factorOfA).square().sum([-2, -1]);
  return df.mul(logRatio).sub(trace.div(2)).sub(logMultivariateGamma);
}

/** The Cholesky factor of a Wishart matrix with the identity for its scale, by Bartlett's decomposition. */
export function drawBartlett(key: Key, shape: Shape, df: Tensor, side: number): Tensor {
  const [normalKey, gammaKey] = splitKey(key);
  const chi = drawLogGamma(gammaKey, [...shape, side], halfDegrees(df, side))
    .add(Math.LN2)
    .div(2)
    .exp();
  return tril(draw("normal", normalKey, [...shape, side, side]), -1).add(diag(chi));
}

/** S[i,i]·S[j,j] */
export function diagonalProducts(matrix: Tensor): Tensor {
  const diagonal = diagPart(matrix);
  return diagonal.expandDims(-1).mul(diagonal.expandDims(-2));
}

/** Positive definite matrices with mean `concentration` × scale. The concentration is the degrees of freedom. */
export function Wishart(concentration: TensorLike, matrix: WishartOptions): Distribution {
  const scale = new ScaleMatrix("Wishart", matrix, ["scaleMatrix", "scaleTril"]);
  const { side } = scale;
  const parameters = { concentration: [concentration, greaterThan(side - 1)], ...scale.argument } as const;
  return new Family("Wishart", parameters, ({ concentration }) => {
    const df = concentration.reshape([...concentration.shape, 1, 1]);
    return {
      support: positiveDefinite,
      eventShape: [side, side],
      logProb: (x) =>
        wishartKernel(concentration, factorOf(x), scale.scaleTril).sub(logDetOfFactor(factorOf(x)).mul(side + 1)),
      sample: (key, shape) => fromFactor(scale.scaleTril.matMul(drawBartlett(key, shape, concentration, side))),
      mean: () => df.mul(fromFactor(scale.scaleTril)),
      variance() {
        const s = fromFactor(scale.scaleTril);
        return df.mul(s.square().add(diagonalProducts(s)));
      },
    };
  });
}
