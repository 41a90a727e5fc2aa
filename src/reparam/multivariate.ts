// Centering for a multivariate normal, as a chain of conditionals: with x = μ + Le, element i given those before it
// has location μᵢ + Σⱼ₍ⱼ<ᵢ₎ Lᵢⱼeⱼ and scale Lᵢᵢ. Centering each of those gives another multivariate normal. Unlike the
// eigenvectors of Gorinova (2022), this needs no further factorization, and its weights belong to the user's elements.
// Where the covariance is latent, weights that follow it do better: see conjugate-vector.ts.
import { Independent } from "../distributions/combinators/independent.js";
import { Normal } from "../distributions/continuous/normal.js";
import { MultivariateNormal } from "../distributions/multivariate/multivariate-normal.js";
import { uniformValue } from "../tensor/apply.js";
import { sortNodes } from "../tensor/graph.js";
import { diag, diagPart, tril } from "../tensor/linalg.js";
import { broadcastShapes } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import {
  baseLoc,
  type Centering,
  type CenteringForm,
  isCentered,
  type Position,
  type PulledChange,
  splitScale,
  toBaseAt,
} from "./centering.js";
import { conjugateVector } from "./conjugate-vector.js";
import { solveVectors } from "./precision-root.js";
import type { ChangeOfVariable } from "./reparameterizer.js";

interface Parameters {
  readonly loc: Tensor;
  readonly scaleTril: Tensor;
}

/** Standardizing takes a factorization for each vector, which may cost this many times the site's own arithmetic. */
const mostExtraWork = 16;

function isWorthStandardizing(scaleTril: Tensor, elements: number): boolean {
  const side = scaleTril.shape[scaleTril.rank - 1];
  const isFactored = sortNodes([scaleTril]).some(({ op }) => op.kind === "cholesky");
  return !scaleTril.isConcrete && elements * side <= mostExtraWork * (elements + (isFactored ? scaleTril.size : 0));
}

/** `elements` counts those of the whole site. */
export function multivariateForm({ loc, scaleTril }: Parameters, elements: number): CenteringForm {
  const chain = chainOfConditionals({ loc, scaleTril });
  const pulled = (centering: Centering, pull: Tensor): PulledChange => conjugateVector(loc, scaleTril, centering, pull);
  const recenter = (centering: Centering): ChangeOfVariable =>
    centering.pull ? pulled(centering, centering.pull) : chain.recenter(centering);
  if (!isWorthStandardizing(scaleTril, elements)) return { ...chain, recenter };
  const positionAt = (): Position => ({ loc, scale: scaleTril.square().sum(-1).sqrt() });
  return { reads: chain.reads, unpulled: chain, positionAt, recenter, pulled };
}

function chainOfConditionals({ loc, scaleTril }: Parameters): CenteringForm {
  const scale = diagPart(scaleTril);
  const positionAt = (value: Tensor): Position => ({
    loc: value.sub(scale.mul(solveVectors(scaleTril, value.sub(loc)))),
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
        isCentered(centering) ? base : correlate(solveVectors(baseTril, base.sub(shift)));
      return { dist: MultivariateNormal(shift, { scaleTril: baseTril }), toValue, toBase };
    },
  };
}
