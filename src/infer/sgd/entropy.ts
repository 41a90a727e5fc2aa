// A step x ← x − α∇L changes the entropy of x by log det(I − αH), so long as it folds no two points into one.
import { dot } from "../../common/vectors.js";
import { choleskyInto } from "../../tensor/evaluate-matrix.js";
import type { Rng } from "../../tensor/random/rng.js";
import type { Landscape } from "./landscape.js";

export interface EntropyRule {
  /** It holds while the step size times the largest curvature is below this. */
  readonly limit: number;
  change(x: Float64Array, stepSize: number): number;
}

/** NaN if the limit is passed. */
export function exactEntropy({ loss: { dim }, curve }: Landscape): EntropyRule {
  const [jacobian, factor] = [0, 1].map(() => ({ values: new Float64Array(dim * dim), rows: dim, columns: dim }));
  const axis = new Float64Array(dim);
  function change(x: Float64Array, stepSize: number): number {
    for (let i = 0; i < dim; i++) {
      axis[i] = 1;
      const row = curve(x, axis);
      for (let j = 0; j <= i; j++) jacobian.values[i * dim + j] = axis[j] - stepSize * row[j];
      axis[i] = 0;
    }
    choleskyInto(factor, jacobian);
    let sum = 0;
    for (let i = 0; i < dim; i++) sum += 2 * Math.log(factor.values[i * dim + i]);
    return sum;
  }
  return { limit: 1, change };
}

/**
 * Unbiased for −α tr H − α² tr H², which is a lower bound since log(1 − x) ≥ −x − x² for x up to 0.68. Of all probes
 * with unit variance, random signs give the least noise (Hutchinson 1990).
 */
export function estimatedEntropy({ loss: { dim }, curve }: Landscape, rng: Rng): EntropyRule {
  const probe = new Float64Array(dim);
  function change(x: Float64Array, stepSize: number): number {
    for (let i = 0; i < dim; i++) probe[i] = rng.bits() & 1 ? 1 : -1;
    const product = curve(x, probe);
    return -stepSize * dot(probe, product) - stepSize ** 2 * dot(product, product);
  }
  return { limit: 0.68, change };
}
