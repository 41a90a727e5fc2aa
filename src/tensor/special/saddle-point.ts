// Log probabilities as a peak height less a deviance. Written the textbook way they are differences of terms as large
// as n log n; here no term is larger than the result. Loader (2000).
import type { TensorLike } from "../convert.js";
import { formula } from "../formula.js";
import { where } from "../select.js";
import type { Tensor } from "../tensor.js";
import { deviance, stirlingError } from "./gamma.js";

/** log(xˣ e⁻ˣ / Γ(x)), for x > 0: the log density of Gamma(x, x) at 1. */
export function logGammaPeak(x: Tensor): Tensor {
  return x
    .div(2 * Math.PI)
    .log()
    .mul(0.5)
    .sub(stirlingError(x));
}

/** log(xᵃ e⁻ˣ / Γ(a)): the log density of the log of a gamma variable. */
export function logGammaKernel(a: Tensor, x: Tensor): Tensor {
  return logGammaPeak(a).sub(deviance(a, x));
}

/** log(xᵃ yᵇ / B(a, b)) where y = 1 − x: the log density of the logit of a beta variable. */
export function logBetaKernel(a: Tensor, b: Tensor, x: Tensor, y: Tensor): Tensor {
  const total = a.add(b);
  return logGammaKernel(a, total.mul(x))
    .add(logGammaKernel(b, total.mul(y)))
    .sub(logGammaPeak(total));
}

/** log(kᵏ e⁻ᵏ / k!): the log probability of k under a Poisson with mean k. */
export const logPoissonPeak: (k: TensorLike) => Tensor = formula("logPoissonPeak", (k: Tensor) =>
  where(k.equal(0), 0, logGammaPeak(k).sub(k.log())),
);

/** The log probability of `k` under a Poisson. Not one formula, so that the peak of a known count folds away. */
export function logPoissonMass(k: Tensor, rate: Tensor): Tensor {
  return logPoissonPeak(k).sub(deviance(k, rate));
}
