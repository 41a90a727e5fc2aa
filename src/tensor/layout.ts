// Operations that rearrange a tensor's axes.
import { EffigyError } from "../common/errors.js";
import { apply } from "./apply.js";
import { broadcastsTo, checkShape, formatShape, resolveAxis, sameShape, type Shape, sizeOf } from "./shape.js";
import type { Tensor } from "./tensor.js";

export function reshape(x: Tensor, requested: Shape): Tensor {
  if (Array.isArray(requested) && sameShape(x.shape, requested)) return x;
  const free = Array.isArray(requested) ? requested.indexOf(-1) : -1;
  const shape = checkShape("The new shape", free < 0 ? requested : requested.with(free, 1));
  if (free >= 0) shape[free] = Math.floor(x.size / sizeOf(shape));
  if (sizeOf(shape) !== x.size) {
    throw new EffigyError(`Cannot reshape ${formatShape(x.shape)} to ${formatShape(requested)}: the sizes differ.`);
  }
  return sameShape(x.shape, shape) ? x : apply({ kind: "reshape", shape }, [x]);
}

export function broadcastTo(x: Tensor, shape: Shape): Tensor {
  if (sameShape(x.shape, shape)) return x;
  if (!broadcastsTo(x.shape, checkShape("The new shape", shape))) {
    throw new EffigyError(`Shape ${formatShape(x.shape)} does not broadcast to ${formatShape(shape)}.`);
  }
  return apply({ kind: "broadcast", shape: [...shape] }, [x]);
}

export function transpose(x: Tensor, order: readonly number[] = x.shape.map((_, axis) => -1 - axis)): Tensor {
  if (!Array.isArray(order)) throw new EffigyError("transpose takes the axes as one array: x.transpose([1, 0]).");
  const permutation = order.map((axis) => resolveAxis(axis, x.shape));
  if (order.length !== x.rank || new Set(permutation).size !== x.rank) {
    throw new EffigyError(`transpose must list each axis of ${formatShape(x.shape)} once, not ${formatShape(order)}.`);
  }
  return permutation.every((axis, i) => axis === i) ? x : apply({ kind: "transpose", permutation }, [x]);
}

/** Moves one axis and keeps the others in order. */
export function moveAxis(x: Tensor, from: number, to: number): Tensor {
  const order = x.shape.map((_, axis) => axis);
  order.splice(resolveAxis(to, x.shape), 0, ...order.splice(resolveAxis(from, x.shape), 1));
  return transpose(x, order);
}

/** Resolves one axis, several, or by default all. */
export function resolveAxes(axes: number | readonly number[] | undefined, shape: Shape): number[] {
  if (axes === undefined || axes === null) return shape.map((_, axis) => axis);
  if (Array.isArray(axes) && axes.length === 0) return [];
  return [...new Set([axes].flat().map((axis) => resolveAxis(axis, shape)))].sort((a, b) => a - b);
}

export function squeeze(x: Tensor, axes?: number | readonly number[]): Tensor {
  const dropped = resolveAxes(axes, x.shape).filter((axis) => axes !== undefined || x.shape[axis] === 1);
  const long = dropped.find((axis) => x.shape[axis] !== 1);
  if (long !== undefined) {
    throw new EffigyError(`Cannot squeeze axis ${long} of ${formatShape(x.shape)}: its length is not 1.`);
  }
  return x.reshape(x.shape.filter((_, axis) => !dropped.includes(axis)));
}
