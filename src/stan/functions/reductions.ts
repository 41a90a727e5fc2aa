/** Functions of all the elements of a container: summaries, orderings and running totals. */
import { unitInterval } from "../../distributions/constraints/interval.js";
import { scalar } from "../../tensor/apply.js";
import { argsort, sort } from "../../tensor/sort.js";
import { logAddExp } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Builtin } from "./builtin.js";
import { checkEqual, checkSameSizes, intBetween, nonEmpty, provided, within } from "./checks.js";
import { define } from "./define.js";
import { stillAtZero } from "./elementary.js";
import { overloads, vectorized } from "./signature.js";

const TO_REAL = "real[]|vector|row|matrix -> real";
const TO_ELEMENT = `int[] -> int; ${TO_REAL}`;
const PAIR = "real, real -> real; vector|row, vector|row -> real; real[], real[] -> real";
const LIST = "int[]|real[]|vector|row";

function extreme(name: "min" | "max", ofNone: number): Builtin {
  return define(name, `int, int -> int; real, real -> real; ${TO_ELEMENT}`, ([x, y], { returns }) => {
    if (y) return name === "min" ? x.minimum(y) : x.maximum(y);
    return x.size === 0 && returns.kind === "real" ? scalar(ofNone) : nonEmpty(x)[name]();
  });
}

/** Divides by n − 1, and is 0 for one element. */
function variance(x: Tensor): Tensor {
  return x
    .sub(nonEmpty(x).mean())
    .square()
    .sum()
    .div(Math.max(1, x.size - 1));
}

function squaredDistance(args: readonly Tensor[]): Tensor {
  checkSameSizes(args);
  return args[0].sub(args[1]).square().sum();
}

function withoutNaN(x: Tensor): Tensor {
  return provided(x.equal(x), "The elements must not be NaN.", x);
}

/** Definition 7 of Hyndman and Fan (1996). */
function quantile(x: Tensor, p: Tensor): Tensor {
  const sorted = sort(withoutNaN(nonEmpty(x)));
  const place = within(unitInterval, "A probability", p).mul(x.size - 1);
  const share = place.sub(place.floor());
  return sorted.gather(place.floor()).mul(share.neg().add(1)).add(sorted.gather(place.ceil()).mul(share));
}

function logMix([weight, first, second]: readonly Tensor[]): Tensor {
  // An unknown weight below 0, or above 1 in a pair, spoils its logarithm by itself.
  if (weight.isConcrete) within(unitInterval, "A mixing weight", weight);
  if (second) return logAddExp(weight.log().add(first), weight.neg().log1p().add(second));
  if (first.rank === 2 && first.length === 0) return scalar(0);
  checkEqual("The numbers of weights and of densities", weight.size, first.shape[first.rank - 1]);
  return within(unitInterval, "A mixing weight", weight, weight.log().add(first).logSumExp(-1).sum());
}

export const reductions: Builtin[] = [
  extreme("min", Infinity),
  extreme("max", -Infinity),
  define("sum", TO_ELEMENT, ([x]) => x.sum()),
  define("prod", TO_ELEMENT, ([x]) => (x.size === 0 ? scalar(1) : x.flatten().prod())),
  define("mean", TO_REAL, ([x]) => nonEmpty(x).mean()),
  define("variance", TO_REAL, ([x]) => variance(x)),
  define("sd", TO_REAL, ([x]) => (x.size === 1 ? scalar(0) : variance(x).sqrt())),
  define("norm1", "real[]|vector|row -> real", ([x]) => x.abs().sum()),
  define("norm2", "real[]|vector|row -> real", ([x]) => x.square().sum().sqrt()),
  define("squared_distance", PAIR, squaredDistance),
  define("distance", PAIR, (args) => stillAtZero(squaredDistance(args)).sqrt()),
  define("quantile", "real[]|vector|row, real -> real; real[]|vector|row, real[] -> real[]", ([x, p]) =>
    quantile(x, p),
  ),
  define("log_sum_exp", [...overloads(TO_REAL), vectorized(2)], (args) => {
    checkSameSizes(args);
    const [x, y] = args;
    return y ? logAddExp(x, y) : x.size === 0 ? scalar(-Infinity) : x.logSumExp();
  }),
  define("log_mix", "real, real, real -> real; real[]|vector|row, real[]|vector|row|vector[]|row[] -> real", logMix),
  define("softmax", "vector|row -> same", ([x]) => (x.size === 0 ? x : x.softmax())),
  define("log_softmax", "vector|row -> same", ([x]) => nonEmpty(x).logSoftmax()),
  define("cumulative_sum", `${LIST} -> same`, ([x]) => x.cumsum()),
  define("sort_asc", `${LIST} -> same`, ([x]) => sort(withoutNaN(x))),
  define("sort_desc", `${LIST} -> same`, ([x]) => sort(withoutNaN(x).neg()).neg()),
  define("sort_indices_asc", `${LIST} -> int[]`, ([x]) => argsort(x).add(1)),
  define("sort_indices_desc", `${LIST} -> int[]`, ([x]) => argsort(x.neg()).add(1)),
  define("rank", `${LIST}, int -> int`, ([x, i]) => {
    if (i.isConcrete) intBetween("The position", i, 1, x.size);
    const own = x.gather(i.sub(1));
    return provided(i.greaterEqual(1).logicalAnd(i.lessEqual(x.size)), "", x.less(own).sum());
  }),
];
