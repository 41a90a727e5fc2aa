// Compounds of exp and log that stay accurate in both tails. Mächler (2012), "Accurately computing log(1 − exp(−|a|))".
import { elementwise } from "../apply.js";
import { tensor, type TensorLike } from "../convert.js";
import { formula } from "../formula.js";
import { where } from "../select.js";
import type { Tensor } from "../tensor.js";

/** `a * b`, but 0 wherever `a` is 0, even if `b` is infinite or NaN. */
export function mulOrZero(a: TensorLike, b: TensorLike): Tensor {
  return elementwise("mulOrZero", tensor(a), tensor(b));
}

/** x·log y, with 0·log 0 = 0. */
export function xlogy(x: TensorLike, y: TensorLike): Tensor {
  return mulOrZero(x, tensor(y).log());
}

/** x·log(1 + y), with 0·log 0 = 0. */
export function xlog1py(x: TensorLike, y: TensorLike): Tensor {
  return mulOrZero(x, tensor(y).log1p());
}

// sigmoid and softplus spell exp(−|x|) alike, so that a density and its gradient share one exponential.
export const sigmoid: (x: TensorLike) => Tensor = formula(
  "sigmoid",
  (x: Tensor) => {
    const small = x.abs().neg().exp();
    return where(x.less(0), small, 1).mul(small.add(1).reciprocal());
  },
  [(y, x) => y.mul(sigmoid(x.neg()))],
);

/** log(1 + exp x) */
export const softplus: (x: TensorLike) => Tensor = formula(
  "softplus",
  (x: Tensor) => x.relu().add(x.abs().neg().exp().log1p()),
  [(_, x) => sigmoid(x)],
);

export function logSigmoid(x: TensorLike): Tensor {
  return softplus(tensor(x).neg()).neg();
}

/** The inverse of `sigmoid`. */
export function logit(p: TensorLike): Tensor {
  const x = tensor(p);
  // Near ½ the two logarithms cancel.
  const oddsLessOne = x.mul(2).sub(1).div(x.neg().add(1));
  return where(oddsLessOne.abs().less(0.5), oddsLessOne.log1p(), x.log().sub(x.neg().log1p()));
}

export const tanh: (x: TensorLike) => Tensor = formula(
  "tanh",
  (x: Tensor) => {
    const drop = x.abs().mul(-2).expm1();
    const magnitude = drop.neg().div(drop.add(2));
    return where(x.less(0), magnitude.neg(), magnitude);
  },
  [(_, x) => tanhSlope(x)],
);

/** 1 − tanh² x, which as written would round to 0 in the tails. */
const tanhSlope: (x: TensorLike) => Tensor = formula(
  "tanhSlope",
  (x: Tensor) => {
    const decay = x.abs().mul(-2).exp();
    return decay.mul(4).div(decay.add(1).square());
  },
  [(slope, x) => slope.mul(tanh(x)).mul(-2)],
);

/** log(1 − exp x), for x ≤ 0. */
export const log1mexp: (x: TensorLike) => Tensor = formula(
  "log1mexp",
  (x: Tensor) => where(x.greater(-Math.LN2), x.expm1().neg().log(), x.exp().neg().log1p()),
  [(_, x) => x.neg().expm1().reciprocal().neg()],
);

/** log(exp a + exp b). Where both are −∞ so is the result, with a zero gradient. */
export const logAddExp: (a: TensorLike, b: TensorLike) => Tensor = formula(
  "logAddExp",
  (a: Tensor, b: Tensor) => where(a.less(b), b, a).add(gap(a, b).abs().neg().exp().log1p()),
  [(_, a, b) => share(a, b, gap(a, b)), (_, a, b) => share(a, b, gap(a, b).neg())],
);

/** a − b, but 0 for equal infinities. */
function gap(a: Tensor, b: Tensor): Tensor {
  return where(a.equal(b).logicalAnd(a.abs().equal(Infinity)), 0, a.sub(b));
}

/** It does not read the result, whose logarithm can then be summed with others as that of a product. */
function share(a: Tensor, b: Tensor, lead: Tensor): Tensor {
  return where(a.equal(-Infinity).logicalAnd(b.equal(-Infinity)), 0, sigmoid(lead));
}

/** log(exp a − exp b), for a ≥ b. */
export function logSubExp(a: TensorLike, b: TensorLike): Tensor {
  const [high, low] = [tensor(a), tensor(b)];
  return where(low.equal(-Infinity), high, high.add(log1mexp(low.sub(high))));
}

/** c₀ + c₁x + c₂x² + …, by Horner's rule. */
export function polynomial(x: Tensor, coefficients: readonly number[]): Tensor {
  const highest = tensor(coefficients[coefficients.length - 1]);
  return coefficients.slice(0, -1).reduceRight((sum, coefficient) => sum.mul(x).add(coefficient), highest);
}

/** A ratio of two polynomials. */
export function rational(x: Tensor, parts: Record<"numerator" | "denominator", readonly number[]>): Tensor {
  return polynomial(x, parts.numerator).div(polynomial(x, parts.denominator));
}

/** `x` with its sign turned where `by` is negative. Unlike `abs`, `flipSign(x, x)` has slope 1 at 0. */
export function flipSign(x: Tensor, by: Tensor): Tensor {
  return where(by.less(0), x.neg(), x);
}
