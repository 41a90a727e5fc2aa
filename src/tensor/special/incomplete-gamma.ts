// The tails of the gamma distribution of unit rate, and their inverse. The tail away from the mean is computed
// directly, and the other is its complement.
import { scalar } from "../apply.js";
import type { TensorLike } from "../convert.js";
import { formula } from "../formula.js";
import { where } from "../select.js";
import type { Tensor } from "../tensor.js";
import { log1mexp, xlogy } from "./elementary.js";
import { lgamma, lgammaOnePlus } from "./gamma.js";
import { continuedFraction, integratedSeries, solveTail } from "./iteration.js";
import { logGammaKernel } from "./saddle-point.js";

/** The kernel over P, for x < a: the limit for large b of the fraction in incomplete-beta.ts. */
function lowerFraction(a: Tensor, x: Tensor, when: Tensor): Tensor {
  const lead = a.sub(x).add(1);
  const term = (n: Tensor): { a: { scale: Tensor }; b: Tensor } => {
    const shifted = a.add(n.mul(2).sub(1));
    const ratio = x.div(shifted);
    const rest = a
      .add(n)
      .div(shifted.add(2))
      .mul(lead.add(n.mul(2)));
    return {
      a: {
        scale: ratio
          .square()
          .mul(n)
          .mul(a.add(n.sub(1))),
      },
      b: n.mul(ratio.add(1)).add(rest),
    };
  };
  return continuedFraction(a.div(a.add(1)).mul(lead), term, when);
}

/** The kernel over Q, for x ≥ a, by Legendre's fraction. It is slow below 1. */
function upperFraction(a: Tensor, x: Tensor, when: Tensor): Tensor {
  const lead = x.sub(a).add(1);
  return continuedFraction(lead, (n) => ({ a: { scale: n, vanishing: a.sub(n) }, b: lead.add(n.mul(2)) }), when);
}

/** log P for a and x below 1. Each term is proportional to a, so that the complement survives however small a is. */
function lowerSeries(a: Tensor, x: Tensor, when: Tensor): Tensor {
  const sum = integratedSeries(a, (n) => ({ scale: x.neg().div(n) }), when);
  return a.mul(x.log()).sub(lgammaOnePlus(a)).add(a.mul(sum).log1p());
}

function isUpper(a: Tensor, x: Tensor): Tensor {
  return x.greaterEqual(a.maximum(1));
}

/** log Q where `isUpper`, and log P elsewhere. */
const logOuterTail: (a: TensorLike, x: TensorLike) => Tensor = formula("logOuterGammaTail", (a: Tensor, x: Tensor) => {
  const valid = a.greater(0).logicalAnd(x.greaterEqual(0));
  const regions = [isUpper(a, x), a.maximum(x).less(1), x.less(a).logicalAnd(a.greaterEqual(1))];
  const [upper, small, lower] = regions.map((region) => region.logicalAnd(valid));
  const fraction = where(upper, upperFraction(a, x, upper), lowerFraction(a, x, lower));
  const value = where(small, lowerSeries(a, x, small), logGammaKernel(a, x).sub(fraction.log()));
  const empty = x.equal(0).logicalOr(x.sub(a).abs().equal(Infinity));
  return where(valid, where(empty, -Infinity, value), NaN);
});

function logTail(upper: Tensor, a: Tensor, x: Tensor): Tensor {
  const outer = logOuterTail(a, x);
  return where(upper.equal(isUpper(a, x)), outer, where(outer.equal(-Infinity), 0, log1mexp(outer)));
}

/** The derivative of a log tail in x: the density over the tail. Far out their logs cancel, and the fraction gives it. */
const tailSlope: (upper: TensorLike, logTail: TensorLike, a: TensorLike, x: TensorLike) => Tensor = formula(
  "gammaTailSlope",
  (upper: Tensor, logTail: Tensor, a: Tensor, x: Tensor) => {
    const far = logTail.less(-30).logicalAnd(where(upper, isUpper(a, x), x.less(a)));
    const fraction = where(
      upper,
      upperFraction(a, x, far.logicalAnd(upper)),
      lowerFraction(a, x, far.logicalAnd(upper.logicalNot())),
    );
    const logDensity = where(x.equal(0), xlogy(a.sub(1), 0), logGammaKernel(a, x).sub(x.log()));
    const size = where(far, fraction.div(x), logDensity.sub(logTail).exp());
    return where(x.equal(Infinity), upper.neg(), where(upper, size.neg(), size));
  },
);

/** The log of the regularized lower incomplete gamma function. */
export const logGammaP: (a: TensorLike, x: TensorLike) => Tensor = formula(
  "logGammaP",
  (a: Tensor, x: Tensor) => logTail(scalar(0), a, x),
  [undefined, (result, a, x) => tailSlope(0, result, a, x)],
);

/** The log of the regularized upper incomplete gamma function. */
export const logGammaQ: (a: TensorLike, x: TensorLike) => Tensor = formula(
  "logGammaQ",
  (a: Tensor, x: Tensor) => logTail(scalar(1), a, x),
  [undefined, (result, a, x) => tailSlope(1, result, a, x)],
);

/** The x with the given log probabilities below and above it. Only the lesser is read, and has a derivative. */
export const gammaQuantile: (a: TensorLike, logBelow: TensorLike, logAbove: TensorLike) => Tensor = formula(
  "gammaQuantile",
  (a: Tensor, logBelow: Tensor, logAbove: Tensor) => {
    const upper = logAbove.less(logBelow);
    const target = where(upper, logAbove, logBelow);
    // P is at most xᵃ / Γ(a + 1), and equal to it for tiny x. The other bounds are Chernoff's.
    const logFactorial = where(a.less(1), lgammaOnePlus(a), lgamma(a.add(1)));
    const least = where(upper, log1mexp(target), target).add(logFactorial).div(a).exp();
    const spread = a.mul(2).sqrt().mul(target.neg().sqrt());
    const start = where(upper, a.add(spread).sub(target), least.maximum(a.sub(spread))).stopGradient();
    const [tiny, endless] = [least.less(1e-17), target.equal(-Infinity)];
    const tailAt = (logRatio: Tensor): { logTail: Tensor; slope: Tensor } => {
      const x = start.mul(logRatio.exp());
      const value = logTail(upper, a, x);
      return { logTail: value, slope: tailSlope(upper, value, a, x).mul(x) };
    };
    const root = start.mul(solveTail(scalar(0), target, tailAt, tiny.logicalOr(endless).logicalNot()).exp());
    const valid = a.greater(0).logicalAnd(logBelow.maximum(logAbove).lessEqual(0));
    return where(valid, where(endless, where(upper, Infinity, 0), where(tiny, least, root)), NaN);
  },
  [
    undefined,
    (x, a, logBelow, logAbove) => where(logAbove.less(logBelow), 0, quantileSlope(0, logBelow, a, x)),
    (x, a, logBelow, logAbove) => where(logAbove.less(logBelow), quantileSlope(1, logAbove, a, x), 0),
  ],
);

function quantileSlope(upper: number, logTail: Tensor, a: Tensor, x: Tensor): Tensor {
  return where(x.equal(0), 0, tailSlope(upper, logTail, a, x).reciprocal());
}
