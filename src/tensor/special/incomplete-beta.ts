// The tails of the beta distribution, and their inverse. The tail away from the mean is computed directly, and the
// other is its complement. Throughout, y is 1 − x, given apart so that it is accurate when x is near 1.
import type { TensorLike } from "../convert.js";
import { formula } from "../formula.js";
import { where } from "../select.js";
import type { Tensor } from "../tensor.js";
import { log1mexp, sigmoid, xlogy } from "./elementary.js";
import { digamma, lbeta, lgammaOnePlus, logRising } from "./gamma.js";
import { continuedFraction, integratedSeries, solveTail } from "./iteration.js";
import { logBetaKernel } from "./saddle-point.js";

/** Whether x < (a + 1) / (a + b + 2), where the expansions of the lower tail converge quickly. */
function isLower(a: Tensor, b: Tensor, x: Tensor, y: Tensor): Tensor {
  return b.add(1).mul(x).less(a.add(1).mul(y));
}

/** The kernel over the lower tail, by the fraction of DiDonato and Morris (1992), whose terms do not cancel. */
function fraction(a: Tensor, b: Tensor, x: Tensor, y: Tensor, when: Tensor): Tensor {
  const lead = a.mul(y).sub(b.mul(x)).add(1);
  return continuedFraction(
    a.div(a.add(1)).mul(lead),
    (n) => {
      const [before, shifted, vanishing] = [a.add(n.sub(1)), a.add(n.mul(2).sub(1)), b.sub(n)];
      const ratio = x.div(shifted);
      const scale = before.mul(ratio).mul(before.add(b).mul(ratio)).mul(n);
      const rest = a
        .add(n)
        .div(shifted.add(2))
        .mul(lead.add(n.mul(y.add(1))));
      return { a: { scale, vanishing }, b: n.mul(vanishing.mul(ratio).add(1)).add(rest) };
    },
    when,
  );
}

/** log(a B(a, b)), relatively accurate even for tiny a, when it is proportional to a. */
const logScaledBeta: (a: TensorLike, b: TensorLike) => Tensor = formula("logScaledBeta", (a: Tensor, b: Tensor) => {
  // Over a short step, lgamma rises by the integral of digamma, which three Gauss points give exactly.
  const node = (offset: number): Tensor => digamma(b.add(1).add(a.mul(0.5 + offset * Math.sqrt(0.15))));
  const integral = node(-1).add(node(1)).mul(5).add(node(0).mul(8)).mul(a.div(18));
  const rise = where(a.less(b.add(1).mul(0.01)), integral.sub(a.div(b).log1p()), logRising(b, a));
  return where(a.less(1), lgammaOnePlus(a).sub(rise), a.log().add(lbeta(a, b)));
});

/** The log lower tail for a < 1. Each term is proportional to a, so that the complement survives however small a is. */
function series(a: Tensor, b: Tensor, x: Tensor, when: Tensor): Tensor {
  const sum = integratedSeries(a, (n) => ({ scale: x.div(n), vanishing: n.sub(b) }), when);
  return a.mul(x.log()).sub(logScaledBeta(a, b)).add(a.mul(sum).log1p());
}

function logOuterTail(a: Tensor, b: Tensor, x: Tensor, y: Tensor, when: Tensor): Tensor {
  const [small, large] = [when.logicalAnd(a.less(1)), when.logicalAnd(a.greaterEqual(1))];
  const byFraction = logBetaKernel(a, b, x, y).sub(fraction(a, b, x, y, large).log());
  return where(x.equal(0), -Infinity, where(small, series(a, b, x, small), byFraction));
}

/** The derivative of the log lower tail in x: the density over the tail. Far out, the fraction gives it better. */
const tailSlope: (...args: [logTail: Tensor, a: Tensor, b: Tensor, x: Tensor, y: Tensor]) => Tensor = formula(
  "betaTailSlope",
  (logTail: Tensor, a: Tensor, b: Tensor, x: Tensor, y: Tensor) => {
    const far = logTail.less(-30).logicalAnd(isLower(a, b, x, y));
    const atOne = xlogy(b.sub(1), 0).add(a.log());
    const logDensity = where(y.equal(0), atOne, logBetaKernel(a, b, x, y).sub(x.mul(y).log()));
    return where(far, fraction(a, b, x, y, far).div(x.mul(y)), logDensity.sub(logTail).exp());
  },
);

/**
 * The log of the regularized incomplete beta function. The upper tail is `logBetaI(b, a, oneMinusX, x)`.
 * The last two arguments move together, and the lesser of them carries the whole derivative.
 */
export const logBetaI: (a: TensorLike, b: TensorLike, x: TensorLike, oneMinusX: TensorLike) => Tensor = formula(
  "logBetaI",
  (a: Tensor, b: Tensor, x: Tensor, y: Tensor) => {
    const lower = isLower(a, b, x, y);
    const valid = a.minimum(b).greater(0).logicalAnd(x.minimum(y).greaterEqual(0));
    const outer = logOuterTail(where(lower, a, b), where(lower, b, a), where(lower, x, y), where(lower, y, x), valid);
    return where(valid, where(lower, outer, where(y.equal(0), 0, log1mexp(outer))), NaN);
  },
  [
    undefined,
    undefined,
    (result, a, b, x, y) => where(y.less(x), 0, tailSlope(result, a, b, x, y)),
    (result, a, b, x, y) => where(y.less(x), tailSlope(result, a, b, x, y).neg(), 0),
  ],
);

function lowerLogitQuantile(a: Tensor, b: Tensor, target: Tensor): Tensor {
  // The lower tail at logit t is at most exp(at) / (a B(a, b)), and equal to it far out. The upper tail is alike.
  const least = target.add(logScaledBeta(a, b)).div(a);
  const most = log1mexp(target).add(logScaledBeta(b, a)).div(b).neg();
  const farOut = a.add(b).log1p().add(40);
  const [farBelow, farAbove] = [least.less(farOut.neg()), most.greater(farOut)];
  const tailAt = (logit: Tensor): { logTail: Tensor; slope: Tensor } => {
    const [x, y] = [sigmoid(logit), sigmoid(logit.neg())];
    const logTail = logBetaI(a, b, x, y);
    return { logTail, slope: tailSlope(logTail, a, b, x, y).mul(x.mul(y)) };
  };
  const root = solveTail(least, target, tailAt, farBelow.logicalOr(farAbove).logicalNot());
  return where(farBelow, least, where(farAbove, most, root));
}

/**
 * The logit of the x with the given log probabilities below and above it, from which both x and 1 − x follow
 * accurately. Only the lesser of the two is read, and has a derivative.
 */
export const betaLogitQuantile: (a: TensorLike, b: TensorLike, logBelow: TensorLike, logAbove: TensorLike) => Tensor =
  formula("betaLogitQuantile", (a: Tensor, b: Tensor, logBelow: Tensor, logAbove: Tensor) => {
    const upper = logAbove.less(logBelow);
    const logit = lowerLogitQuantile(where(upper, b, a), where(upper, a, b), where(upper, logAbove, logBelow));
    const valid = a.minimum(b).greater(0).logicalAnd(logBelow.maximum(logAbove).lessEqual(0));
    return where(valid, where(upper, logit.neg(), logit), NaN);
  });
