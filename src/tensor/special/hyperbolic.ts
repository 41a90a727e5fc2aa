// Hyperbolic functions, in forms that stay accurate near 0 and far from it.
import { where } from "../select.js";
import type { Tensor } from "../tensor.js";

export function sinh(x: Tensor): Tensor {
  return x.expm1().sub(x.neg().expm1()).mul(0.5);
}

export function cosh(x: Tensor): Tensor {
  return x.exp().add(x.neg().exp()).mul(0.5);
}

/** Beyond this, x² ± 1 rounds to x². */
export const far: number = 1e9;

export function acosh(x: Tensor): Tensor {
  const excess = x.sub(1);
  const near = excess.add(excess.sqrt().mul(x.add(1).sqrt())).log1p();
  return where(x.greater(far), x.log().add(Math.LN2), near);
}
