// The logarithm of the gamma function, and the differences of it that cancel if they are computed as written.
import type { TensorLike } from "../convert.js";
import { formula } from "../formula.js";
import { where } from "../select.js";
import type { Tensor } from "../tensor.js";
import * as fits from "./coefficients.js";
import { mulOrZero, polynomial, rational } from "./elementary.js";

const halfLogTwoPi = 0.9189385332046728;

/** lgamma(1 + t) for t from 0 to `gammaCut` − 1. Both zeros are factors, so it is relatively accurate near them. */
export function lgammaOnePlus(t: Tensor): Tensor {
  return t.mul(t.sub(1)).mul(rational(t, fits.lgammaNear));
}

/** The correction to Stirling's formula, from `gammaCut` up. */
function stirlingSeries(x: Tensor): Tensor {
  const inverse = x.reciprocal();
  return polynomial(inverse.square(), fits.lgammaFar).mul(inverse);
}

/** Grouped so that it is infinite, not NaN, at infinity. */
function stirlingFormula(x: Tensor, logX: Tensor): Tensor {
  return x
    .sub(0.5)
    .mul(logX.sub(1))
    .add(halfLogTwoPi - 0.5);
}

function lgammaOfPositive(x: Tensor, logX: Tensor): Tensor {
  const small = x.less(1);
  const near = lgammaOnePlus(where(small, x, x.sub(1))).sub(where(small, logX, 0));
  return where(x.less(fits.gammaCut), near, stirlingFormula(x, logX).add(stirlingSeries(x)));
}

/** log x − digamma(x), from `gammaCut` up. */
function digammaSeries(x: Tensor): Tensor {
  const inverse = x.reciprocal();
  return polynomial(inverse.square(), fits.digammaFar).mul(inverse).add(0.5).mul(inverse);
}

function digammaOfPositive(x: Tensor): Tensor {
  const fromRoot = x.sub(fits.digammaRoot[0]).sub(fits.digammaRoot[1]);
  return where(
    x.less(fits.gammaCut),
    fromRoot.mul(rational(x, fits.digammaNear)).div(x),
    x.log().sub(digammaSeries(x)),
  );
}

function fromNearestInteger(x: Tensor): Tensor {
  return x.sub(x.round());
}

/** sin(πr) / π for |r| ≤ ½. */
function sinPiOverPi(r: Tensor): Tensor {
  return r.mul(polynomial(r.square(), fits.sinc));
}

/** log |Γ(x)|, which is infinite at 0, −1, −2, … */
export const lgamma: (x: TensorLike) => Tensor = formula(
  "lgamma",
  (x: Tensor) => {
    const size = x.abs();
    const logSize = size.log();
    const direct = lgammaOfPositive(size, logSize);
    const reflected = sinPiOverPi(fromNearestInteger(size)).abs().log().add(logSize).add(direct).neg();
    return where(x.less(0).logicalAnd(x.greater(-Infinity)), reflected, direct);
  },
  [(_, x) => digamma(x)],
);

/** The derivative of `lgamma`: −∞ at 0, and NaN at −1, −2, … */
export const digamma: (x: TensorLike) => Tensor = formula("digamma", (x: Tensor) => {
  const size = x.abs();
  const direct = digammaOfPositive(size);
  const r = fromNearestInteger(size);
  const cotangent = sinPiOverPi(r.abs().neg().add(0.5)).div(sinPiOverPi(r)).mul(Math.PI);
  return where(x.less(0), where(r.equal(0), NaN, direct.add(size.reciprocal()).add(cotangent)), direct);
});

/** lgamma(x) − ((x − ½) log x − x + ½ log 2π), for x ≥ 0. It is also what Stirling's formula for log x! leaves out. */
export const stirlingError: (x: TensorLike) => Tensor = formula("stirlingError", (x: Tensor) => {
  const logX = x.log();
  const near = lgammaOfPositive(x, logX).sub(stirlingFormula(x, logX));
  return where(x.equal(0), Infinity, where(x.less(fits.gammaCut), near, stirlingSeries(x)));
});

/** digamma(x + n) − digamma(x) */
const digammaRise: (x: TensorLike, n: TensorLike) => Tensor = formula("digammaRise", (x: Tensor, n: Tensor) => {
  const end = x.add(n);
  const far = n
    .div(x)
    .log1p()
    .add(digammaSeries(x).sub(digammaSeries(end)));
  return where(x.minimum(end).less(fits.gammaCut), digammaOfPositive(end).sub(digammaOfPositive(x)), far);
});

/** lgamma(x + n) − lgamma(x), the log of x (x + 1) ⋯ (x + n − 1), for positive x and x + n. n need not be whole. */
export const logRising: (x: TensorLike, n: TensorLike) => Tensor = formula(
  "logRising",
  (x: Tensor, n: Tensor) => {
    const end = x.add(n);
    const logEnd = end.log();
    const near = lgammaOfPositive(end, logEnd).sub(lgammaOfPositive(x, x.log()));
    const growth = mulOrZero(n.div(x).log1p(), x.sub(0.5));
    const far = growth.add(mulOrZero(n, logEnd.sub(1))).add(stirlingSeries(end).sub(stirlingSeries(x)));
    return where(x.minimum(end).less(fits.gammaCut), near, far);
  },
  [(_, x, n) => digammaRise(x, n), (_, x, n) => digammaOfPositive(x.add(n))],
);

/** The log of the beta function, for positive arguments. */
export const lbeta: (a: TensorLike, b: TensorLike) => Tensor = formula(
  "lbeta",
  (a: Tensor, b: Tensor) => {
    const lesser = a.minimum(b);
    const value = lgammaOfPositive(lesser, lesser.log()).sub(logRising(a.maximum(b), lesser));
    return where(lesser.equal(0), Infinity, where(lesser.equal(Infinity), -Infinity, value));
  },
  [(_, a, b) => digammaRise(a, b).neg(), (_, a, b) => digammaRise(b, a).neg()],
);

/** The log of the binomial coefficient, for n ≥ 0. It is −∞ for a whole k outside 0 to n. */
export const logChoose: (n: TensorLike, k: TensorLike) => Tensor = formula(
  "logChoose",
  (n: Tensor, k: Tensor) => {
    const fewer = k.minimum(n.sub(k));
    return logRising(n.sub(fewer).add(1), fewer).sub(lgamma(fewer.add(1)));
  },
  [(_, n, k) => digammaRise(n.sub(k).add(1), k), (_, n, k) => digammaRise(k.add(1), n.sub(k.mul(2)))],
);

/** 2 (atanh r − r), for |r| ≤ ⅓. The log of (1 + r) / (1 − r) is this plus 2r. */
function logRatioRest(r: Tensor): Tensor {
  const square = r.square();
  return polynomial(square, fits.atanhRest).mul(square).mul(r.mul(2));
}

/** log(1 + x) − x */
export const log1pmx: (x: TensorLike) => Tensor = formula(
  "log1pmx",
  (x: Tensor) => {
    const r = x.div(x.add(2));
    const far = where(x.equal(Infinity), -Infinity, x.log1p().sub(x));
    return where(r.abs().less(1 / 3), logRatioRest(r).sub(r.mul(x)), far);
  },
  [(_, x) => x.neg().div(x.add(1))],
);

/** log(x / y). The square roots keep the ratio in range. */
function logRatio(x: Tensor, y: Tensor): Tensor {
  return x.sqrt().div(y.sqrt()).log().mul(2);
}

/**
 * x log(x / mean) + mean − x, for x and mean of at least 0: how far a log probability falls from its peak.
 * Loader (2000), "Fast and accurate computation of binomial probabilities".
 */
export const deviance: (x: TensorLike, mean: TensorLike) => Tensor = formula(
  "deviance",
  (x: Tensor, mean: Tensor) => {
    const excess = x.sub(mean);
    const r = excess.div(x.add(mean));
    const far = where(excess.abs().equal(Infinity), Infinity, mulOrZero(x, logRatio(x, mean)).sub(excess));
    return where(r.abs().less(1 / 3), excess.mul(r).add(x.mul(logRatioRest(r))), far);
  },
  [
    (_, x, mean) => {
      const relative = x.sub(mean).div(mean);
      return where(relative.abs().less(0.5), relative.log1p(), logRatio(x, mean));
    },
    (_, x, mean) => where(x.equal(0).logicalAnd(mean.equal(0)), 1, mean.sub(x).div(mean)),
  ],
);
