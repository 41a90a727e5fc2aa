import { eye, type TensorLike } from "../../tensor/convert.js";
import { matrixTranspose, triangularSolve } from "../../tensor/linalg.js";
import type { Key } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import type { Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { factorOf, fromFactor, positiveDefinite } from "../constraints/covariance.js";
import { greaterThan } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { logDetOfFactor, ScaleMatrix } from "./scale-matrix.js";
import { diagonalProducts, drawBartlett, wishartKernel, type WishartOptions } from "./wishart.js";

export function drawInverseWishart(key: Key, shape: Shape, df: Tensor, { scaleTril, side }: ScaleMatrix): Tensor {
  const root = triangularSolve(drawBartlett(key, shape, df, side), matrixTranspose(scaleTril));
  return root.matMul(root, true);
}

/** K × K matrices whose inverses are Wishart with the inverse scale. The mean is scale / (concentration − K − 1). */
export function InverseWishart(concentration: TensorLike, matrix: WishartOptions): Distribution {
  const scale = new ScaleMatrix("InverseWishart", matrix, ["scaleMatrix", "scaleTril"]);
  const { side } = scale;
  const parameters = { concentration: [concentration, greaterThan(side - 1)], ...scale.argument } as const;
  return new Family("InverseWishart", parameters, ({ concentration }) => {
    const excess = concentration.sub(side + 1).reshape([...concentration.shape, 1, 1]);
    const withoutMean = where(eye(side), Infinity, NaN);
    return {
      support: positiveDefinite,
      eventShape: [side, side],
      logProb: (x) =>
        wishartKernel(concentration, scale.scaleTril, factorOf(x)).sub(logDetOfFactor(factorOf(x)).mul(side + 1)),
      sample: (key, shape) => drawInverseWishart(key, shape, concentration, scale),
      mean: () => where(excess.greater(0), fromFactor(scale.scaleTril).div(excess), withoutMean),
      variance() {
        const s = fromFactor(scale.scaleTril);
        const spread = excess
          .add(2)
          .mul(s.square())
          .add(excess.mul(diagonalProducts(s)));
        const finite = spread.div(excess.add(1).mul(excess.square()).mul(excess.sub(2)));
        return where(excess.greater(2), finite, where(excess.greater(0), Infinity, withoutMean));
      },
    };
  });
}
