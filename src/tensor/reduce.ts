// Reductions, and what is built on them.
import { checkBoolean } from "../common/options.js";
import { apply, scalar } from "./apply.js";
import { ones, range, zeros } from "./convert.js";
import { sliceAxis } from "./indexing.js";
import { concat } from "./join.js";
import { moveAxis, resolveAxes } from "./layout.js";
import { buildLoop } from "./loop.js";
import { where } from "./select.js";
import { replaceAxes, resolveAxis, type Shape, sizeOf } from "./shape.js";
import { logAddExp } from "./special/elementary.js";
import type { Tensor } from "./tensor.js";

/** One axis or several; negative ones count from the end. */
export type Axes = number | readonly number[];

function dropUnlessKept(reduced: Tensor, axes: readonly number[], keepDims: boolean): Tensor {
  return checkBoolean("keepDims", keepDims) ? reduced : reduced.squeeze(axes);
}

export function reduce(name: "sum" | "max", x: Tensor, axes: Axes | undefined, keepDims: boolean): Tensor {
  const all = resolveAxes(axes, x.shape);
  const long = all.filter((axis) => x.shape[axis] !== 1);
  const kept = long.length === 0 ? x : apply({ kind: "reduce", name, axes: long }, [x]);
  return dropUnlessKept(kept, all, keepDims);
}

/** How many elements go into each result of a reduction. */
export function countAlong(x: Tensor, axes: Axes | undefined): number {
  return sizeOf(resolveAxes(axes, x.shape).map((axis) => x.shape[axis]));
}

/** The transpose of broadcasting: sums over the axes along which `shape` was stretched. */
export function sumToShape(x: Tensor, shape: Shape): Tensor {
  if (x.size === sizeOf(shape)) return x.reshape(shape);
  const lead = x.rank - shape.length;
  const axes = x.shape.flatMap((_, axis) => (axis < lead || shape[axis - lead] === 1 ? [axis] : []));
  return x.sum(axes, true).reshape(shape);
}

/** Sums over the last `count` axes. */
export function sumLast(x: Tensor, count: number): Tensor {
  return x.sum(Array.from({ length: count }, (_, i) => -1 - i));
}

/** −∞, with a zero gradient, where every term is −∞. */
export function logSumExp(x: Tensor, axes: Axes | undefined, keepDims: boolean): Tensor {
  const all = resolveAxes(axes, x.shape);
  if (all.length === 1 && x.shape[all[0]] === 2) {
    // Two terms need only one exponential.
    const [a, b] = [0, 1].map((start) => sliceAxis(x, all[0], start, 1));
    return dropUnlessKept(logAddExp(a, b), all, keepDims);
  }
  const shift = x.max(axes, true).clipByValue(-Number.MAX_VALUE, Number.MAX_VALUE).stopGradient();
  const total = x.sub(shift).exp().sum(axes, true);
  const kept = where(total.equal(0), -Infinity, total.log().add(shift));
  return dropUnlessKept(kept, all, keepDims);
}

export function softmax(x: Tensor, axis: number): Tensor {
  const weights = x.sub(x.max(axis, true).stopGradient()).exp();
  return weights.div(weights.sum(axis, true));
}

export function logSoftmax(x: Tensor, axis: number): Tensor {
  const shifted = x.sub(x.max(axis, true).stopGradient());
  return shifted.sub(shifted.exp().sum(axis, true).log());
}

/** The first position of the largest element, or NaN if there is none. */
export function argMax(x: Tensor, axis: number): Tensor {
  const last = moveAxis(x, axis, -1);
  const length = last.shape[x.rank - 1];
  const first = where(last.equal(last.max(-1, true)), range(length), length).min(-1);
  return where(first.less(length), first, NaN);
}

export function cumsum(x: Tensor, axis: number, exclusive: boolean, reverse: boolean): Tensor {
  const along = resolveAxis(axis, x.shape);
  checkBoolean("The third argument of cumsum, reverse,", reverse);
  checkBoolean("The second argument of cumsum, exclusive,", exclusive);
  if (!exclusive || x.size === 0) return apply({ kind: "cumsum", axis: along, reverse }, [x]);
  const rest = sliceAxis(x, along, reverse ? 1 : 0, x.shape[along] - 1);
  const zero = zeros(replaceAxes(x.shape, along, 1, [1]));
  return cumsum(concat(reverse ? [rest, zero] : [zero, rest], along), along, false, reverse);
}

/** A loop rather than a primitive: its derivative then needs no division, and is right at zeros. */
export function product(x: Tensor, axes: Axes | undefined, keepDims: boolean): Tensor {
  const all = resolveAxes(axes, x.shape);
  const kept = all.reduce((rest, axis) => {
    const factors = moveAxis(rest, axis, 0);
    const [length, ...shape] = factors.shape;
    const plan = { steps: scalar(length), length, reverse: false, carries: [ones(shape)], sequences: [factors] };
    const { carries } = buildLoop(plan, ([soFar], [next]) => ({
      goOn: scalar(1),
      carries: [soFar.mul(next)],
      rows: [],
    }));
    return carries[0].expandDims(axis);
  }, x);
  return dropUnlessKept(kept, all, keepDims);
}
