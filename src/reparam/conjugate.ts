// Centering that follows the scale. If the data act on z ~ N(μ, σ) like a Gaussian of precision q, the ideal weight is
// qσ²/(1 + qσ²): non-centered in the neck of a funnel and centered at its mouth. No fixed weight is right for both, so
// this standardizes z by its conditional posterior instead (as Kleppe 2019 does with a model's own Fisher information).
import type { Tensor } from "../tensor/tensor.js";
import type { Centering, Position } from "./centering.js";

/** z = loc + stretch·(z̃ − baseLoc), where z̃ has the family of z at `baseLoc` and `baseScale`. */
export interface Rescaling {
  readonly baseLoc: Tensor;
  readonly baseScale: Tensor;
  readonly stretch: Tensor;
}

/** At the anchor the weight is that of `centering`, and the conditional posterior mean is `pull` above the location. */
export function conjugateRescaling({ loc, scale }: Position, { weights, anchor }: Centering, pull: Tensor): Rescaling {
  const weight = weights.scale;
  const baseScale = weight.neg().add(1).mul(anchor.scale.square()).add(weight.mul(scale.square())).sqrt();
  const stretch = scale.div(baseScale);
  const offset = pull.sub(weight.mul(loc.sub(anchor.loc)));
  return { baseLoc: anchor.loc.add(pull).sub(stretch.mul(offset)), baseScale, stretch };
}

/** What the weights and the pull say of the data, for a vector whose elements are standardized together. */
export interface GaussianData {
  /** The q of each element, and the data's gradient in it at the given location. */
  readonly precision: Tensor;
  readonly force: Tensor;
  /** The mean and deviation that each would have at the anchor if it stood alone, which its base variable is given. */
  readonly centre: Tensor;
  readonly spread: Tensor;
}

/** Keeps the prior from being lost in rounding beside the data. */
const leastPriorShare = 1e-10;

export function gaussianData(loc: Tensor, { weights, anchor }: Centering, pull: Tensor): GaussianData {
  const variance = anchor.scale.square().mul(weights.scale.neg().add(1).maximum(leastPriorShare));
  return {
    precision: weights.scale.div(variance),
    force: pull.sub(weights.scale.mul(loc.sub(anchor.loc))).div(variance),
    centre: anchor.loc.add(pull),
    spread: variance.sqrt(),
  };
}
