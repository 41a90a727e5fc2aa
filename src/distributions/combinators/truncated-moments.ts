// The mean and variance of a truncated distribution, which seldom have a closed form.
import { tensor } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { log1mexp, mulOrZero } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "../constraints/constraint.js";
import type { Family, Formulas } from "../family.js";
import { leadingRange, tanhSinh } from "../../tensor/special/quadrature.js";

type Quantile = NonNullable<Formulas["quantile"]>;

/** Values and their weights along a first axis, over which an expectation is a sum. */
interface Grid {
  readonly values: Tensor;
  readonly weights: Tensor;
}

export function quantileGrid(quantile: Quantile, rank: number): Grid {
  const { logBelow, logAbove, logWeight } = tanhSinh(rank, 6);
  const values = quantile(logBelow, logAbove);
  // An inverse CDF that takes a plain probability is infinite at the outermost nodes, whose weight is negligible.
  return { values, weights: where(values.abs().equal(Infinity), 0, logWeight.exp()) };
}

/** Every whole number that has mass, or if there are too many, the middles of equal runs of them. */
export function countGrid(quantile: Quantile, logProb: (x: Tensor) => Tensor): Grid {
  const [rare, sure] = [tensor(-36), log1mexp(-36)];
  const [first, last] = [quantile(rare, sure), quantile(sure, rare)];
  const span = last.sub(first).add(1);
  const widest = span.isConcrete ? where(span.isFinite(), span, 1).max().item() : 4096;
  const count = Math.max(1, Math.min(widest, 65536));
  const halfRun = span.div(count).sub(1).div(2).ceil();
  const values = leadingRange(count, span.rank).mul(halfRun.mul(2).add(1)).add(halfRun).add(first);
  return { values, weights: where(values.greater(last), 0, logProb(values).exp()) };
}

function expectation({ values, weights }: Grid, f: (x: Tensor) => Tensor): Tensor {
  return mulOrZero(weights, f(values)).sum(0).div(weights.sum(0));
}

/** The mean and variance by quadrature, except where an uncut tail of the base leaves them infinite or undefined. */
export function truncatedMoments(
  base: Family,
  support: Constraint,
  grid: () => Grid,
): Pick<Formulas, "mean" | "variance"> {
  const moment = (which: "mean" | "variance", compute: (grid: Grid) => Tensor): (() => Tensor) | undefined => {
    if (!base.has(which) && !(support.low && support.high)) return undefined;
    return () => {
      const [openBelow, openAbove] = [support.low, support.high].map((end) => tensor(end?.abs().equal(Infinity) ?? 1));
      const whole = base.has(which) ? base[which] : tensor(NaN);
      const divergent = which === "mean" ? where(openBelow, -Infinity, Infinity) : Infinity;
      const heavy = base.has(which) ? where(openBelow.logicalAnd(openAbove), whole, divergent) : whole;
      return where(openBelow.logicalOr(openAbove).logicalAnd(whole.isFinite().logicalNot()), heavy, compute(grid()));
    };
  };
  const mean = (points: Grid): Tensor => expectation(points, (x) => x);
  return {
    mean: moment("mean", mean),
    variance: moment("variance", (points) => expectation(points, (x) => x.sub(mean(points)).square())),
  };
}
