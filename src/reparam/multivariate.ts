// Centering for a multivariate normal, as a chain of conditionals: with x = μ + Le, element i given those before it
// has location μᵢ + Σⱼ₍ⱼ<ᵢ₎ Lᵢⱼeⱼ and scale Lᵢᵢ. Centering each of those gives another multivariate normal. Unlike the
// eigenvectors of Gorinova (2022), this needs no further factorization, and its weights belong to the user's elements.
import { Independent } from "../distributions/combinators/independent.js";
import { Normal } from "../distributions/continuous/normal.js";
import { MultivariateNormal } from "../distributions/multivariate/multivariate-normal.js";
import { uniformValue } from "../tensor/apply.js";
import { diag, diagPart, triangularSolve, tril } from "../tensor/linalg.js";
import { broadcastShapes } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { baseLoc, type CenteringForm, isCentered, type Position, splitScale, toBaseAt } from "./centering.js";

function solve(factor: Tensor, vectors: Tensor): Tensor {
  return triangularSolve(factor, vectors.expandDims(-1)).squeeze(-1);
}

export function multivariateForm({ loc, scaleTril }: { loc: Tensor; scaleTril: Tensor }): CenteringForm {
  const scale = diagPart(scaleTril);
  const positionAt = (value: Tensor): Position => ({
    loc: value.sub(scale.mul(solve(scaleTril, value.sub(loc)))),
    scale,
  });
  const correlate = (noise: Tensor): Tensor => loc.add(noise.expandDims(-2).matMul(scaleTril, false, true).squeeze(-2));
  return {
    reads: [loc, scaleTril],
    isSequential: true,
    positionAt,
    recenter(centering) {
      const toBase = (value: Tensor): Tensor => toBaseAt(value, positionAt(value), centering);
      const shift = baseLoc(loc, centering);
      const { baseScale } = splitScale(scale, centering);
      const scales = baseScale.broadcastTo(broadcastShapes(baseScale.shape, scale.shape.slice(-1)));
      if (uniformValue(centering.weights.loc) === 0) {
        const toValue = (base: Tensor): Tensor => correlate(base.sub(shift).div(scales));
        return { dist: Independent(Normal(shift, scales), 1), toValue, toBase };
      }
      const baseTril = diag(scales).add(centering.weights.loc.expandDims(-1).mul(tril(scaleTril, -1)));
      const toValue = (base: Tensor): Tensor =>
        isCentered(centering) ? base : correlate(solve(baseTril, base.sub(shift)));
      return { dist: MultivariateNormal(shift, { scaleTril: baseTril }), toValue, toBase };
    },
  };
}
