/**
 * Bessel functions of whole order. Three are integrals on which the trapezoidal rule converges geometrically:
 * Trefethen and Weideman (2014).
 */
import type { TensorLike } from "../convert.js";
import { formula, iterate } from "../formula.js";
import { where } from "../select.js";
import { logAddExp, mulOrZero, xlogy } from "./elementary.js";
import type { Tensor } from "../tensor.js";
import { acosh, cosh, sinh } from "./hyperbolic.js";

type Bessel = (order: TensorLike, x: TensorLike) => Tensor;

const maxSteps = 10_000_000;

/** The sum of `term(k)` for k from 0 to `count` − 1. */
function sumOf(count: Tensor, term: (k: Tensor) => Tensor): Tensor {
  const step = ({ k, sum }: Record<string, Tensor>): Record<"k" | "sum" | "done", Tensor> => ({
    k: k.add(1),
    sum: sum.add(term(k)),
    done: k.add(1).less(count).logicalNot(),
  });
  return where(
    count.lessEqual(maxSteps),
    iterate({ k: 0, sum: 0 }, step, { maxSteps, when: count.lessEqual(maxSteps) }).sum,
    NaN,
  );
}

/** (−1)ⁿ where `when` holds. */
function parity(n: Tensor, when: Tensor): Tensor {
  return where(when, n.mod(2).mul(-2).add(1), 1);
}

/** Each kind's slope is (before · Z(n − 1) + after · Z(n + 1)) / 2. */
function bessel(name: string, body: (order: Tensor, x: Tensor) => Tensor, before: number, after: number): Bessel {
  const ofWholeOrder = (n: Tensor, x: Tensor): Tensor => where(n.equal(n.floor()), body(n, x), NaN);
  const f: Bessel = formula(name, ofWholeOrder, [
    (_, n) => n.mul(0),
    (_, n, x) =>
      f(n.sub(1), x)
        .mul(before / 2)
        .add(f(n.add(1), x).mul(after / 2)),
  ]);
  return f;
}

/** Bessel's integral. Where the order is the greater, its path moves through the saddle point, so that nothing cancels. */
export const besselJ: Bessel = bessel(
  "besselJ",
  (order, argument) => {
    const [n, x] = [order.abs(), argument.abs()];
    const [shift, count] = [acosh(n.div(x).maximum(1)), n.add(x).ceil().add(30)];
    const total = sumOf(count, (k) => {
      const angle = k.add(0.5).mul(Math.PI).div(count);
      const size = x.mul(sinh(shift)).mul(angle.cos()).sub(n.mul(shift)).exp();
      return size.mul(x.mul(cosh(shift)).mul(angle.sin()).sub(n.mul(angle)).cos());
    });
    return where(x.equal(0), n.equal(0), total.div(count)).mul(parity(n, order.less(0).notEqual(argument.less(0))));
  },
  1,
  -1,
);

/** Y of order 0 or 1, from Hankel's integral of e⁻ᵘ (u + iu²/2x)^(order − ½), in steps of log u. */
function lowBesselY(order: 0 | 1, x: Tensor): Tensor {
  const [step, power] = [0.2, order - 0.5];
  const phase = x.sub((order / 2 + 0.25) * Math.PI);
  const total = sumOf(x.log().minimum(0).neg().add(80).div(step), (k) => {
    const logU = k.mul(-step).add(4);
    const slope = logU.exp().div(x.mul(2));
    const logSize = logU
      .mul(power + 1)
      .sub(logU.exp())
      .add(
        slope
          .square()
          .log1p()
          .mul(power / 2),
      );
    return logSize.exp().mul(phase.add(slope.atan().mul(power)).sin());
  });
  return total.mul(x.rsqrt()).mul((step * Math.SQRT2 * (order + 1)) / Math.PI);
}

/** Y grows with its order, so the upward recurrence is stable. */
export const besselY: Bessel = bessel(
  "besselY",
  (order, x) => {
    const n = order.abs();
    const { low } = iterate(
      { k: 1, low: lowBesselY(0, x), high: lowBesselY(1, x) },
      ({ k, low, high }) => ({
        k: k.add(1),
        low: high,
        high: k.mul(2).div(x).mul(high).sub(low),
        done: k.less(n).logicalAnd(high.isFinite()).logicalNot(),
      }),
      { maxSteps, when: n.greater(0) },
    );
    return low.mul(parity(n, order.less(0)));
  },
  1,
  -1,
);

/** The power series of I, in logs, and the mean of `weight(k)` over its terms. */
function seriesOfI(v: Tensor, x: Tensor, weight: (k: Tensor) => Tensor): Record<"logSum" | "mean", Tensor> {
  const logHalf = x.mul(0.5).log();
  const first = xlogy(v, x.mul(0.5)).sub(v.add(1).lgamma());
  const end = iterate(
    { k: 1, logTerm: first, logSum: first, mean: weight(v.mul(0)) },
    ({ k, logTerm, logSum, mean }) => {
      const next = logTerm.add(logHalf.mul(2)).sub(k.mul(k.add(v)).log());
      const total = logAddExp(logSum, next);
      const moved = mean.add(weight(k).sub(mean).mul(next.sub(total).exp()));
      return { k: k.add(1), logTerm: next, logSum: total, mean: moved, done: next.greater(total.sub(42)).logicalNot() };
    },
    { maxSteps, when: x.greater(0) },
  );
  return { ...end, logSum: where(v.minimum(x).greaterEqual(0).logicalAnd(end.k.lessEqual(maxSteps)), end.logSum, NaN) };
}

const logBesselIByOrder = formula("logBesselIByOrder", (v: Tensor, x: Tensor) =>
  x
    .mul(0.5)
    .log()
    .sub(seriesOfI(v, x, (k) => k.add(v).add(1).digamma()).mean),
);

/** log I, whose order need not be whole. */
export const logBesselI: Bessel = formula("logBesselI", (v: Tensor, x: Tensor) => seriesOfI(v, x, (k) => k).logSum, [
  (_, v, x) => logBesselIByOrder(v, x),
  (value, v, x) => logBesselI(v.add(1), x).sub(value).exp().add(mulOrZero(v, x.reciprocal())),
]);

/** The modified Bessel function of the first kind, of a whole order. */
export const besselI: Bessel = bessel(
  "besselI",
  (n, x) =>
    logBesselI(n.abs(), x.abs())
      .exp()
      .mul(parity(n, x.less(0))),
  1,
  1,
);

/** Half the integral of exp(nt − x cosh t) over the line, in steps that resolve its peak. */
export const besselK: Bessel = bessel(
  "besselK",
  (order, x) => {
    const n = order.abs();
    const step = x.add(n).add(6).rsqrt().mul(0.5);
    const end = acosh(n.mul(4).add(50).div(x).add(1)).add(1);
    const total = sumOf(end.div(step), (k) => {
      const t = k.add(0.5).mul(step);
      const fall = x.mul(cosh(t));
      return n.mul(t).sub(fall).exp().add(n.mul(t).add(fall).neg().exp());
    });
    return total.mul(step).mul(0.5);
  },
  -1,
  -1,
);
