/** The functions of C's math.h that the library's tensors lack, in forms that stay accurate near 0 and far from it. */
import { formula } from "../../tensor/formula.js";
import { where } from "../../tensor/select.js";
import { flipSign } from "../../tensor/special/elementary.js";
import { far } from "../../tensor/special/hyperbolic.js";
import type { Tensor } from "../../tensor/tensor.js";

export { acosh, cosh, sinh } from "../../tensor/special/hyperbolic.js";

type Unary = (x: Tensor) => Tensor;

/** `x`, with no gradient where it is 0. A root's infinite slope there would make NaN of a term that stays 0. */
export function stillAtZero(x: Tensor): Tensor {
  return where(x.equal(0), x.stopGradient(), x);
}

/** Finite in slope at a base of 0, as a dose of 0 needs in `(dose / half) ^ hill`. */
export function power(x: Tensor, y: Tensor): Tensor {
  const isSmooth = x.isConcrete || (y.isConcrete && y.values.every((exponent) => exponent >= 1 || exponent < 0));
  return (isSmooth ? x : stillAtZero(x)).pow(y);
}

export function truncate(x: Tensor): Tensor {
  const whole = x.abs().floor();
  return where(x.lessEqual(-1), whole.neg(), whole);
}

/** Halves round away from zero. */
export function round(x: Tensor): Tensor {
  return flipSign(x.abs().round(), x);
}

export function cbrt(x: Tensor): Tensor {
  const guess = flipSign(x.abs().pow(1 / 3), x);
  // One step of Newton's method makes up for the rounding of 1/3.
  const step = guess.sub(x.div(guess.square())).div(3);
  return where(step.isFinite(), guess.sub(step), guess);
}

/** √(1 − x²) */
function cosineOf(x: Tensor): Tensor {
  return x.neg().add(1).mul(x.add(1)).sqrt();
}

export const asin: Unary = formula("asin", (x: Tensor) => x.div(cosineOf(x)).atan(), [
  (_, x) => cosineOf(x).reciprocal(),
]);

export const acos: Unary = formula("acos", (x: Tensor) => x.neg().add(1).div(x.add(1)).sqrt().atan().mul(2), [
  (_, x) => cosineOf(x).reciprocal().neg(),
]);

export const atan2: (y: Tensor, x: Tensor) => Tensor = formula(
  "atan2",
  (y: Tensor, x: Tensor) => {
    const acute = where(y.equal(0).logicalAnd(x.equal(0)), 0, y.div(x).abs().atan());
    return flipSign(where(x.less(0), acute.neg().add(Math.PI), acute), y);
  },
  [(_, y, x) => x.div(x.square().add(y.square())), (_, y, x) => y.neg().div(x.square().add(y.square()))],
);

export const hypot: (x: Tensor, y: Tensor) => Tensor = formula(
  "hypot",
  (x: Tensor, y: Tensor) => {
    const [long, short] = [x.abs().maximum(y.abs()), x.abs().minimum(y.abs())];
    return long.mul(where(long.equal(short), 1, short.div(long)).square().add(1).sqrt());
  },
  [(length, x) => x.div(length), (length, _, y) => y.div(length)],
);

export const asinh: Unary = formula(
  "asinh",
  (x: Tensor) => {
    const [size, squared] = [x.abs(), x.square()];
    const near = size.add(squared.div(squared.add(1).sqrt().add(1))).log1p();
    return flipSign(where(size.greater(far), size.log().add(Math.LN2), near), x);
  },
  [(_, x) => x.square().add(1).rsqrt()],
);

export function atanh(x: Tensor): Tensor {
  return x.log1p().sub(x.neg().log1p()).mul(0.5);
}
