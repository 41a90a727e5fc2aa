// The Cholesky factors of Wishart and inverse Wishart matrices, which need no factorization to score.
import { range, type TensorLike } from "../../tensor/convert.js";
import { choleskyOrNaN, diagPart } from "../../tensor/linalg.js";
import type { Tensor } from "../../tensor/tensor.js";
import { lowerCholesky } from "../constraints/covariance.js";
import { greaterThan } from "../constraints/interval.js";
import type { Distribution } from "../distribution.js";
import { Family, type Formulas } from "../family.js";
import { drawInverseWishart } from "./inverse-wishart.js";
import { ScaleMatrix } from "./scale-matrix.js";
import { drawBartlett, wishartKernel, type WishartOptions } from "./wishart.js";

type Parts = (df: Tensor, scale: ScaleMatrix) => { kernel(factor: Tensor): Tensor; sample: Formulas["sample"] };

function factorFamily(name: string, concentration: TensorLike, matrix: WishartOptions, parts: Parts): Distribution {
  const scale = new ScaleMatrix(name, matrix, ["scaleMatrix", "scaleTril"]);
  const { side } = scale;
  const parameters = { concentration: [concentration, greaterThan(side - 1)], ...scale.argument } as const;
  return new Family(name, parameters, ({ concentration }) => {
    const { kernel, sample } = parts(concentration, scale);
    // The Jacobian of LLᵀ is 2^K Π L[k,k]^(K − k), and the kernel has yet to be divided by Π L[k,k]^(K + 1).
    const logRest = (factor: Tensor): Tensor =>
      diagPart(factor)
        .log()
        .mul(range(-1, -1 - side, -1))
        .sum(-1);
    return {
      support: lowerCholesky,
      eventShape: [side, side],
      logProb: (factor) =>
        kernel(factor)
          .add(logRest(factor))
          .add(side * Math.LN2),
      sample,
    };
  });
}

/** The lower Cholesky factor of a `Wishart` matrix. */
export function WishartCholesky(concentration: TensorLike, matrix: WishartOptions): Distribution {
  return factorFamily("WishartCholesky", concentration, matrix, (df, { scaleTril, side }) => ({
    kernel: (factor) => wishartKernel(df, factor, scaleTril),
    sample: (key, shape) => scaleTril.matMul(drawBartlett(key, shape, df, side)),
  }));
}

/** The lower Cholesky factor of an `InverseWishart` matrix. */
export function InverseWishartCholesky(concentration: TensorLike, matrix: WishartOptions): Distribution {
  return factorFamily("InverseWishartCholesky", concentration, matrix, (df, scale) => ({
    kernel: (factor) => wishartKernel(df, scale.scaleTril, factor),
    sample: (key, shape) => choleskyOrNaN(drawInverseWishart(key, shape, df, scale)),
  }));
}
