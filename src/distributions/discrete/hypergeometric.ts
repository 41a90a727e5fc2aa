import type { TensorLike } from "../../tensor/convert.js";
import { formula, iterate } from "../../tensor/formula.js";
import { draw } from "../../tensor/random/draw.js";
import { where } from "../../tensor/select.js";
import { log1mexp } from "../../tensor/special/elementary.js";
import { logPoissonMass, logPoissonPeak } from "../../tensor/special/saddle-point.js";
import type { Tensor } from "../../tensor/tensor.js";
import { integerInterval, nonnegativeInteger } from "../constraints/integer.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";

// Throughout, k of the n draws are among a successes, and the rest among b failures.
function logMass(k: Tensor, a: Tensor, b: Tensor, n: Tensor): Tensor {
  // The four cells of the table are Poisson counts given its margins. Binomial coefficients would be huge, and cancel.
  const total = a.add(b);
  const undrawn = total.sub(n);
  const cell = (count: Tensor, row: Tensor, column: Tensor): Tensor =>
    logPoissonMass(count, row.mul(column).div(total.maximum(1)));
  const drawn = cell(k, a, n)
    .add(cell(n.sub(k), b, n))
    .sub(logPoissonPeak(n));
  const left = cell(a.sub(k), a, undrawn)
    .add(cell(b.sub(n).add(k), b, undrawn))
    .sub(logPoissonPeak(undrawn));
  return drawn.add(left).sub(logPoissonPeak(a).add(logPoissonPeak(b)).sub(logPoissonPeak(total)));
}

/** P(X = k − 1) / P(X = k) */
function ratioDown(k: Tensor, a: Tensor, b: Tensor, n: Tensor): Tensor {
  return k.div(a.sub(k).add(1)).mul(b.sub(n).add(k).div(n.sub(k).add(1)));
}

/** Both loops take some ten standard deviations' worth of steps. */
const maxSteps = 10_000_000;

/** log P(X ≤ k), for k below the mean, where the terms soon fall away. */
const logLowerTail = formula("hypergeometricTail", (k: Tensor, a: Tensor, b: Tensor, n: Tensor) => {
  const end = iterate(
    { j: k, term: 1, sum: 1 },
    ({ j, term, sum }) => {
      const next = term.mul(ratioDown(j, a, b, n));
      return { j: j.sub(1), term: next, sum: sum.add(next), done: next.greater(1e-18).logicalNot() };
    },
    { maxSteps, when: k.greater(n.sub(b).maximum(0)).logicalAnd(k.less(a.minimum(n))) },
  );
  return logMass(k, a, b, n).add(end.sum.log());
});

/** Counts down from `top` until the probabilities passed add up to `u`. */
const countDown = formula("hypergeometricDraw", (u: Tensor, top: Tensor, a: Tensor, b: Tensor, n: Tensor) => {
  const end = iterate(
    { next: top, logTerm: logMass(top, a, b, n), left: u },
    ({ next, logTerm, left }) => {
      const [rest, ratio] = [left.sub(logTerm.exp()), ratioDown(next, a, b, n)];
      const done = rest.greater(0).logicalAnd(ratio.greater(0)).logicalNot();
      return { next: next.sub(1), logTerm: logTerm.add(ratio.log()), left: rest, done };
    },
    { maxSteps },
  );
  return end.next.add(1);
});

/** The successes in `drawCount` draws without replacement, from an urn of so many successes and failures. */
export function Hypergeometric(
  successCount: TensorLike,
  failureCount: TensorLike,
  drawCount: TensorLike,
): Distribution {
  return new Family(
    "Hypergeometric",
    {
      successCount: [successCount, nonnegativeInteger],
      failureCount: [failureCount, nonnegativeInteger],
      drawCount: [drawCount, ({ successCount, failureCount }) => integerInterval(0, successCount.add(failureCount))],
    },
    ({ successCount: a, failureCount: b, drawCount: n }) => {
      const [total, high] = [a.add(b), a.minimum(n)];
      const mean = (): Tensor => n.mul(a).div(total.maximum(1));
      const variance = (): Tensor =>
        mean()
          .mul(b)
          .mul(total.sub(n))
          .div(total.mul(total.sub(1)).maximum(1));
      // The upper tail is the lower tail of the failures.
      const tail = (k: Tensor, wantsLower: boolean): Tensor => {
        const isLow = k.add(0.5).less(mean());
        const near = logLowerTail(where(isLow, k, n.sub(k).sub(1)), where(isLow, a, b), where(isLow, b, a), n);
        return where(isLow.equal(wantsLower), near, log1mexp(near));
      };
      return {
        support: integerInterval(n.sub(b).maximum(0), high),
        logProb: (k) => logMass(k, a, b, n),
        sample(key, shape) {
          // By Bernstein's inequality, less than 1e-20 lies above this.
          const top = mean().add(variance().sqrt().mul(10)).add(40).minimum(high).floor();
          return countDown(draw("uniform", key, shape), top, a, b, n).stopGradient();
        },
        mean,
        variance,
        logCdf: (k) => tail(k, true),
        logSurvival: (k) => tail(k, false),
      };
    },
  );
}
