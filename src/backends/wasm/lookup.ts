// The table side of a gather or a scatter.
import { replaceAxes, type Shape, stridesOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { type Code, f64, i32, type Place, select, shifted } from "./instructions.js";
import type { Cursor } from "./loop-nest.js";
import type { View } from "./memory.js";

/** A view of the table's other axes, and indices that choose the row. */
export interface Lookup {
  readonly table: View;
  readonly indices: View;
  /** Turns what `indices` holds into a byte offset. */
  offsetAt(place: Place): Code;
}

/** An index in a float, clamped to `0 … last`. */
export function clampedIndex({ fn }: Context, value: Code, last: number): Code {
  const index = fn.local("i32", i32.fromF64(value)).get;
  return select(index, i32.const(last), i32.ltUnsigned(index, i32.const(last)));
}

export function planLookup(
  context: Context,
  buffers: Buffers,
  [{ address, strides }, shape]: readonly [View, Shape],
  indices: Tensor,
  axis: number,
): Lookup {
  const [length, rowStride] = [shape[axis], strides[axis]];
  const still = (axes: Shape): number[] => axes.map(() => 0);
  const source: View = indices.isConcrete
    ? {
        address: context.memory.offsets(indices, length, rowStride),
        strides: stridesOf(indices.shape).map((n) => 4 * n),
      }
    : buffers.viewOf(indices);
  return {
    table: { address, strides: replaceAxes(strides, axis, 1, still(indices.shape)) },
    indices: { address: source.address, strides: replaceAxes(still(shape), axis, 1, source.strides) },
    offsetAt: (place) =>
      indices.isConcrete
        ? i32.load(place)
        : i32.mul(clampedIndex(context, f64.load(place), length - 1), i32.const(rowStride)),
  };
}

/** The place in the table of each lane's element. */
export function lookUp({ fn }: Context, cursor: Cursor, lookup: Lookup): Place[] {
  return (cursor.single ? [0] : [0, 1]).map((lane) => {
    const [base, address] = shifted(cursor.place(lookup.table), lane * cursor.gap(lookup.table));
    const row = lookup.offsetAt(shifted(cursor.place(lookup.indices), lane * cursor.gap(lookup.indices)));
    return [fn.local("i32", i32.add(base, row)).get, address];
  });
}
