// What the matrix kernels share: walking over batches and blocks, and reaching elements two at a time.
import { broadcastStrides, type Shape } from "../../tensor/shape.js";
import type { Context } from "./context.js";
import { type Code, f64x2, i32, type Place, v128 } from "./instructions.js";
import type { View } from "./memory.js";

/** `place` moved by `index` strides, worked out once. */
export function advanced({ fn }: Context, [base, offset]: Place, index: Code, stride: number): Place {
  return stride === 0
    ? [base, offset]
    : [fn.local("i32", i32.add(base, i32.mul(index, i32.const(stride)))).get, offset];
}

/** Runs `body` on the place of each matrix of a batch, for each operand. */
export function eachMatrix(
  context: Context,
  batch: Shape,
  operands: readonly (readonly [View, Shape])[],
  body: (places: Place[]) => void,
): void {
  const strides = operands.map(([view, shape]) => broadcastStrides(shape.slice(0, -2), batch, view.strides));
  const descend = (axis: number, places: Place[]): void =>
    axis === batch.length
      ? body(places)
      : context.fn.repeat(batch[axis], (index) =>
          descend(
            axis + 1,
            places.map((place, i) => advanced(context, place, index, strides[i][axis])),
          ),
        );
  descend(
    0,
    operands.map(([view]) => [i32.const(0), view.address]),
  );
}

/** Runs `body` on whole blocks in a loop, and then on what is left. */
export function inBlocks(
  { fn }: Context,
  count: number,
  size: number,
  body: (start: Code, length: number) => void,
): void {
  const whole = count - (count % size);
  fn.repeat(whole, (start) => body(start, size), size);
  if (whole < count) body(i32.const(whole), count - whole);
}

export function upTo(count: number): number[] {
  return Array.from({ length: count }, (_, i) => i);
}

interface PairAccess {
  /** In bytes. */
  readonly offset: number;
  readonly load: typeof v128.load;
  readonly store: typeof v128.store;
}

/** How to reach `count` neighbouring elements, two at a time. An odd last one has zero beside it. */
export function pairsOf(count: number): PairAccess[] {
  return upTo(Math.ceil(count / 2)).map((i) => ({
    offset: 16 * i,
    load: 2 * i + 1 < count ? v128.load : v128.loadLow,
    store: 2 * i + 1 < count ? v128.store : v128.storeLow,
  }));
}

export function treeSum(terms: Code[]): Code {
  const half = terms.length >> 1;
  return half === 0 ? terms[0] : f64x2.add(treeSum(terms.slice(0, half)), treeSum(terms.slice(half)));
}
