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
  const ratio = scale.div(anchor.scale);
  const widening = weight.neg().add(1).add(weight.mul(ratio.square())).sqrt();
  const stretch = ratio.div(widening);
  const offset = pull.sub(weight.mul(loc.sub(anchor.loc)));
  return { baseLoc: anchor.loc.add(pull).sub(stretch.mul(offset)), baseScale: anchor.scale.mul(widening), stretch };
}
