// The error function and the standard normal distribution, all from one approximation of erfcx.
import type { TensorLike } from "../convert.js";
import { formula } from "../formula.js";
import { where } from "../select.js";
import type { Tensor } from "../tensor.js";
import * as fits from "./coefficients.js";
import { flipSign, polynomial, rational } from "./elementary.js";
import { byPrecision } from "./precision.js";

const inverseRootPi = 0.5641895835477563;
const inverseRootTwoPi = 0.3989422804014327;

/** exp(factor · x²) for a factor of ±1 or ±½. It puts back the rounding error of x², which exp would magnify. */
function expOfSquare(x: Tensor, factor: number): Tensor {
  const bounded = x.clipByValue(-40, 40);
  const square = bounded.square();
  const head = bounded
    .mul(2 ** 20)
    .floor()
    .mul(2 ** -20);
  const lost = head
    .square()
    .sub(square)
    .add(bounded.sub(head).mul(bounded.add(head)));
  return square.mul(factor).exp().mul(lost.mul(factor).add(1).stopGradient());
}

function erfcxOfPositive(x: Tensor): Tensor {
  // Far out the polynomials would overflow, and the first term of the asymptotic series is exact.
  const far = x.greater(byPrecision(x, { float64: 1e9, float32: 2e3 }));
  const { numerator, denominator } = fits.erfcxPositive;
  return where(far, inverseRootPi, polynomial(x, numerator)).div(where(far, x, polynomial(x, denominator)));
}

/** exp(x²) erfc(x). Its analytic derivative cancels for large x, and that of the approximation does not. */
export const erfcx: (x: TensorLike) => Tensor = formula("erfcx", (x: Tensor) => {
  const direct = erfcxOfPositive(flipSign(x, x));
  return where(x.less(0), expOfSquare(x, 1).mul(2).sub(direct), direct);
});

function erfcOfSize(x: Tensor): Tensor {
  return erfcxOfPositive(x.abs()).mul(expOfSquare(x, -1));
}

export const erfc: (x: TensorLike) => Tensor = formula(
  "erfc",
  (x: Tensor) => {
    const tail = erfcOfSize(x);
    return where(x.less(0), tail.neg().add(2), tail);
  },
  [(_, x) => expOfSquare(x, -1).mul(-2 * inverseRootPi)],
);

export const erf: (x: TensorLike) => Tensor = formula(
  "erf",
  (x: Tensor) =>
    where(x.abs().less(0.5), x.mul(polynomial(x.square(), fits.erfNear)), flipSign(erfcOfSize(x).neg().add(1), x)),
  [(_, x) => expOfSquare(x, -1).mul(2 * inverseRootPi)],
);

/** Φ(−|x|) exp(x² / 2) */
function scaledTail(x: Tensor): Tensor {
  return erfcxOfPositive(flipSign(x, x).mul(Math.SQRT1_2)).mul(0.5);
}

/** Φ(x), the probability that a standard normal is at most x. */
export const normalCdf: (x: TensorLike) => Tensor = formula(
  "normalCdf",
  (x: Tensor) => {
    const tail = scaledTail(x).mul(expOfSquare(x, -0.5));
    return where(x.less(0), tail, tail.neg().add(1));
  },
  [(_, x) => expOfSquare(x, -0.5).mul(inverseRootTwoPi)],
);

/** φ(x) / Φ(x) */
const logNormalCdfSlope: (x: TensorLike) => Tensor = formula("logNormalCdfSlope", (x: Tensor) => {
  const [scaled, bell, left] = [scaledTail(x), expOfSquare(x, -0.5), x.less(0)];
  return where(left, 1, bell)
    .mul(inverseRootTwoPi)
    .div(where(left, scaled, scaled.mul(bell).neg().add(1)));
});

/** The logarithm of the standard normal's CDF, accurate far into the tail. */
export const logNormalCdf: (x: TensorLike) => Tensor = formula(
  "logNormalCdf",
  (x: Tensor) => {
    const [scaled, left] = [scaledTail(x), x.less(0)];
    // One logarithm serves both sides. What subtracting 1 loses on the left is nothing beside x² / 2.
    const lessOne = where(left, scaled.sub(1).maximum(2 ** -53 - 1), scaled.mul(expOfSquare(x, -0.5)).neg());
    return lessOne.log1p().sub(where(left, x.mul(0.5).mul(x), 0));
  },
  [(_, x) => logNormalCdfSlope(x)],
);

/** The quantile of a probability of at most ½, given both as its log and as its distance from ½. */
function lowerQuantile(logP: Tensor, fromHalf: Tensor): Tensor {
  const t = logP.neg().sqrt().mul(Math.SQRT2);
  const newton = (z: Tensor): Tensor => z.sub(logNormalCdf(z).sub(logP).div(logNormalCdfSlope(z)));
  const far = t.greater(byPrecision(t, { float64: 1e10, float32: 1e4 }));
  const tail = where(far, t.neg(), newton(newton(rational(t, fits.quantileTail).sub(t))));
  return where(fromHalf.greater(-0.25), fromHalf.mul(rational(fromHalf.square(), fits.quantileCenter)), tail);
}

/** The inverse of `normalCdf`. */
export const normalQuantile: (p: TensorLike) => Tensor = formula(
  "normalQuantile",
  (p: Tensor) => {
    const lesser = p.minimum(p.neg().add(1));
    return flipSign(lowerQuantile(lesser.log(), lesser.sub(0.5)), p.neg().add(0.5));
  },
  [(z) => expOfSquare(z, 0.5).div(inverseRootTwoPi)],
);

/** The z with the given log probabilities below and above it. Only the lesser is read, and has a derivative. */
export const normalQuantileOfLogs: (logBelow: TensorLike, logAbove: TensorLike) => Tensor = formula(
  "normalQuantileOfLogs",
  (logBelow: Tensor, logAbove: Tensor) => {
    const lesser = logBelow.minimum(logAbove);
    return flipSign(lowerQuantile(lesser, lesser.exp().sub(0.5)), logAbove.sub(logBelow));
  },
  [
    (z, logBelow, logAbove) => where(logAbove.less(logBelow), 0, logNormalCdfSlope(z).reciprocal()),
    (z, logBelow, logAbove) => where(logAbove.less(logBelow), logNormalCdfSlope(z.neg()).reciprocal().neg(), 0),
  ],
);
