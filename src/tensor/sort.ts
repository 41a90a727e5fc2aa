// Sorting. The order is piecewise constant, so derivatives pass through the gather alone.
import { apply, constant } from "./apply.js";
import { unwatched } from "./conditions.js";
import { range, tensor, type TensorLike } from "./convert.js";
import { moveAxis } from "./layout.js";
import { where } from "./select.js";
import { sizeOf } from "./shape.js";
import type { Tensor } from "./tensor.js";

/** Where each row along the last axis starts, among all the elements. */
function rowStarts({ shape }: Tensor): Tensor {
  const batch = shape.slice(0, -1);
  return range(sizeOf(batch))
    .mul(shape.at(-1)!)
    .reshape([...batch, 1]);
}

/** Rearranges each row along the last axis. `order` broadcasts against `x`. */
export function permuteRows(x: Tensor, order: Tensor): Tensor {
  return x.size === 0 ? x : apply({ kind: "gather", axis: 0 }, [x.flatten(), order.add(rowStarts(x))]);
}

function knownOrder({ values, shape }: Tensor): Tensor {
  const length = shape.at(-1)!;
  const order = new Float64Array(values.length);
  const compare = (a: number, b: number): number => a - b || Number(Number.isNaN(a)) - Number(Number.isNaN(b));
  for (let start = 0; start < values.length; start += length) {
    const places = Array.from({ length }, (_, i) => i).sort((i, j) => compare(values[start + i], values[start + j]));
    order.set(places, start);
  }
  return constant(order, shape);
}

/** A graph cannot branch, so each element's rank is a count over all the others. */
function orderOfRows(x: Tensor): Tensor {
  if (x.isConcrete) return knownOrder(x);
  if (x.size === 0) return x;
  const places = range(x.shape.at(-1)!);
  const key = where(x.isNaN(), Infinity, x);
  const tieBreak = x.isNaN().mul(places.size).add(places);
  const [other, own] = [key.expandDims(-2), key.expandDims(-1)];
  const before = where(other.equal(own), tieBreak.expandDims(-2).less(tieBreak.expandDims(-1)), other.less(own));
  const targets = before.sum(-1).add(rowStarts(x));
  return apply({ kind: "scatter", axis: 0, length: x.size }, [places.broadcastTo(x.shape), targets]).reshape(x.shape);
}

function alongAxis(values: TensorLike, axis: number, f: (rows: Tensor) => Tensor): Tensor {
  const rows = moveAxis(tensor(values), axis, -1);
  return unwatched(() => moveAxis(f(rows), -1, axis));
}

/** The indices that put `values` in increasing order. Ties keep their order, and NaN comes last. Twice over, it ranks. */
export function argsort(values: TensorLike, axis: number = -1): Tensor {
  return alongAxis(values, axis, orderOfRows);
}

/** In increasing order, with NaN last. */
export function sort(values: TensorLike, axis: number = -1): Tensor {
  return alongAxis(values, axis, (rows) => permuteRows(rows, orderOfRows(rows)));
}
