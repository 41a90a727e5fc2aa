// What makes latents depend on each other in a joint family: a learnt one-to-one map of the whole vector of noise. It
// acts before each site's location and scale, so its parameters are pure numbers whatever the latents' units.
import { eye, zeros } from "../../../tensor/convert.js";
import { cholesky, diagPart, triangularSolve, tril } from "../../../tensor/linalg.js";
import { draw } from "../../../tensor/random/draw.js";
import { foldKey, randomKey } from "../../../tensor/random/key.js";
import type { Shape } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Mapped } from "../../model/free-site.js";
import type { Parts } from "./parameters.js";

export interface CouplingOptions {
  readonly rank?: number;
  readonly layers?: number;
  readonly hidden?: number;
  readonly gradient?: "reverse" | "moonwalk";
}

export interface Coupling<Part extends string = string> {
  initial(dim: number, options: CouplingOptions): Parts<Part>;
  /** The size of a modest change in every parameter at once. */
  unit(dim: number): number;
  apply(noise: Tensor, parameters: Parts<Part>, options: CouplingOptions): Mapped;
}

/** Breaks a symmetry among initial weights, in the same way on every run. */
export function fixedNoise(label: string, shape: Shape): Tensor {
  return draw("normal", foldKey(randomKey(0), label), shape);
}

/** A lower triangular factor with ones on its diagonal. Only the entries below the diagonal are read. */
export const fullRank: Coupling<"lower"> = {
  initial: (dim) => ({ lower: zeros([dim, dim]) }),
  unit: (dim) => 1 / Math.sqrt(dim),
  apply: (noise, { lower }) => ({ value: noise.add(tril(lower, -1).matMul(noise)), logJacobian: zeros([]) }),
};

/**
 * The covariance I + WWᵀ, in O(dim × rank²). With CCᵀ = I + WᵀW, the matrix I + W(I + C)⁻¹Wᵀ is a square root of it,
 * with the determinant of C. Unlike the usual sum of two noises, that is one-to-one.
 */
export const lowRank: Coupling<"factor"> = {
  // The gradient vanishes at W = 0.
  initial: (dim, { rank = Math.ceil(Math.sqrt(dim)) }) => ({
    factor: fixedNoise("factor", [dim, rank]).mul(0.1 / Math.sqrt(dim)),
  }),
  unit: (dim) => 1 / Math.sqrt(dim),
  apply(noise, { factor }) {
    const identity = eye(factor.shape[1]);
    const root = cholesky(identity.add(factor.matMul(factor, true)));
    const value = noise.add(factor.matMul(triangularSolve(identity.add(root), noise.matMul(factor))));
    return { value, logJacobian: diagPart(root).log().sum() };
  },
};
