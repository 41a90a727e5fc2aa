// The table side of a gather or a scatter.
import { replaceAxes, type Shape, stridesOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { type Code, f64, fixed, i32, type Place, select, shifted } from "./instructions.js";
import { type Cursor, emitNest } from "./loop-nest.js";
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

const cacheLine = 64;

/** WebAssembly cannot prefetch, so this reads from the first few cache lines of each row that a gather will want. */
export function touchRows(context: Context, { table, indices, offsetAt }: Lookup, shape: Shape): void {
  const { fn, memory } = context;
  const span = shape.reduce((bytes, length, axis) => bytes + (length - 1) * table.strides[axis], 0);
  const lines = [0, 1, 2, 3].map((line) => Math.min(line * cacheLine, span));
  const picks = shape.map((length, axis) => (indices.strides[axis] === 0 ? 1 : length));
  const seen = fn.local("f64", f64.const(0));
  const touch = (place: Place): void => {
    const row = fn.local("i32", offsetAt(place)).get;
    const loads = [...new Set(lines)].map((bytes) => f64.load([row, table.address + bytes]));
    fn.emit(
      seen.set(
        f64.add(
          seen.get,
          loads.reduce((a, b) => f64.add(a, b)),
        ),
      ),
    );
  };
  emitNest(context, picks, [indices], (_, pairs) =>
    pairs(([cursor]) => {
      touch(cursor.place(indices));
      if (!cursor.single) touch(shifted(cursor.place(indices), cursor.gap(indices)));
    }),
  );
  // Unless it were stored, the reads could be dropped.
  fn.emit(f64.store(fixed(memory.buffer([]).address), seen.get));
}
