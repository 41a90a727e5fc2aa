// Families that are a shift and a stretch of one standard form.
import type { TensorLike } from "../../tensor/convert.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import { real } from "../constraints/interval.js";
import { asFamily } from "../custom.js";
import type { Distribution } from "../distribution.js";
import type { Formulas } from "../family.js";

/** The log density is `logKernel(z) - logNormalizer`, kept apart so that the second is not computed per element. */
export interface StandardDensity {
  logKernel(z: Tensor): Tensor;
  readonly logNormalizer: TensorLike;
}

/** A family at location 0 and scale 1. */
export interface Standard
  extends
    StandardDensity,
    Required<Pick<Formulas, "sample" | "mean" | "variance" | "logCdf" | "logSurvival">>,
    Pick<Formulas, "quantile"> {
  /** The real line unless given. Shifting and scaling must leave it as it is. */
  readonly support?: Constraint;
}

export function standardLogProb(density: StandardDensity, z: Tensor): Tensor {
  return density.logKernel(z).sub(density.logNormalizer);
}

/** The formulas of `loc + scale * z`. `at` is the family itself, with any other parameters held. */
export function locationScale(
  standard: Standard,
  loc: Tensor,
  scale: Tensor,
  at: (loc: TensorLike, scale: TensorLike) => Distribution,
): Formulas {
  const toStandard = (x: Tensor): Tensor => x.sub(loc).div(scale);
  const fromStandard = (z: TensorLike): Tensor => loc.add(scale.mul(z));
  const { quantile } = standard;
  return {
    support: standard.support ?? real,
    locationScale: { loc, scale, at: (newLoc, newScale) => asFamily(at(newLoc, newScale)) },
    logProb: (x) => standard.logKernel(toStandard(x)).sub(scale.log().add(standard.logNormalizer)),
    sample: (key, shape) => fromStandard(standard.sample(key, shape)),
    mean: () => fromStandard(standard.mean()),
    variance: () => scale.square().mul(standard.variance()),
    logCdf: (x) => standard.logCdf(toStandard(x)),
    logSurvival: (x) => standard.logSurvival(toStandard(x)),
    quantile: quantile && ((logBelow, logAbove) => fromStandard(quantile(logBelow, logAbove))),
  };
}
