// Matrix products. Both forms read their large operand once, in storage order, so X·β and Xᵀ·r share one copy of X.
import type { Op } from "../../tensor/primitives.js";
import { broadcastStrides, type Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { type Code, f64, f64x2, i32, type Place, shifted, v128 } from "./instructions.js";
import { emitCopy } from "./loop-nest.js";
import type { View } from "./memory.js";

interface Matrix {
  readonly place: Place;
  /** In bytes. */
  readonly down: number;
  readonly across: number;
}

/** out[rows, columns] = a[rows, depth] · b[depth, columns] */
interface Product {
  readonly out: Matrix;
  readonly a: Matrix;
  readonly b: Matrix;
  readonly rows: number;
  readonly depth: number;
  readonly columns: number;
}

/** Rows handled together: enough independent sums to fill the pipeline, few enough to stay in registers. */
const block = 8;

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
function inBlocks({ fn }: Context, count: number, body: (start: Code, offsets: number[]) => void): void {
  const upTo = (n: number): number[] => Array.from({ length: n }, (_, i) => i);
  const whole = count - (count % block);
  fn.repeat(whole, (start) => body(start, upTo(block)), block);
  if (whole < count) body(i32.const(whole), upTo(count - whole));
}

function plus([base, offset]: Place, bytes: Code): Place {
  return [i32.add(base, bytes), offset];
}

function treeSum(terms: Code[]): Code {
  const half = terms.length >> 1;
  return half === 0 ? terms[0] : f64x2.add(treeSum(terms.slice(0, half)), treeSum(terms.slice(half)));
}

/** Each element is a dot product. Needs `a` dense across and `b` dense down. */
function byDotProducts(context: Context, { out, a, b, rows, depth, columns }: Product): void {
  const { fn } = context;
  inBlocks(context, rows, (start, offsets) =>
    fn.repeat(columns, (column) => {
      const left = advanced(context, a.place, start, a.down);
      const right = advanced(context, b.place, column, b.across);
      const sums = offsets.map(() => fn.local("v128", v128.zero));
      const accumulate = (bytes: Code, load: (place: Place) => Code): void => {
        const shared = fn.keep(load(plus(right, bytes)));
        const row = advanced(context, left, bytes, 1);
        fn.emit(sums.map((sum, r) => sum.set(f64x2.add(sum.get, f64x2.mul(load(shifted(row, r * a.down)), shared)))));
      };
      fn.repeat((depth >> 1) * 16, (bytes) => accumulate(bytes, v128.load), 16);
      if (depth % 2 === 1) accumulate(i32.const((depth - 1) * 8), v128.loadLow);
      const to = advanced(context, advanced(context, out.place, start, out.down), column, out.across);
      fn.emit(sums.map(({ get }, r) => f64.store(shifted(to, r * out.down), f64.add(f64x2.low(get), f64x2.high(get)))));
    }),
  );
}

/** Each row is a weighted sum of the rows of `b`. Needs `b` and `out` dense across, and `out` zeroed. */
function byRowSums(context: Context, { out, a, b, rows, depth, columns }: Product): void {
  const { fn } = context;
  fn.repeat(rows, (row) => {
    const to = advanced(context, out.place, row, out.down);
    const left = advanced(context, a.place, row, a.down);
    inBlocks(context, depth, (start, offsets) => {
      const first = advanced(context, left, start, a.across);
      const weights = offsets.map((k) => fn.keep(v128.loadSplat(shifted(first, k * a.across))));
      const right = advanced(context, b.place, start, b.down);
      const accumulate = (bytes: Code, load: (place: Place) => Code, store: typeof v128.store): void => {
        const from = advanced(context, right, bytes, 1);
        const place = advanced(context, to, bytes, 1);
        const terms = weights.map((weight, k) => f64x2.mul(load(shifted(from, k * b.down)), weight));
        fn.emit(store(place, f64x2.add(load(place), treeSum(terms))));
      };
      fn.repeat((columns >> 1) * 16, (bytes) => accumulate(bytes, v128.load, v128.store), 16);
      if (columns % 2 === 1) accumulate(i32.const((columns - 1) * 8), v128.loadLow, v128.storeLow);
    });
  });
}

function flipped({ place, down, across }: Matrix): Matrix {
  return { place, down: across, across: down };
}

/** The same product, as outᵀ = bᵀ·aᵀ. */
function transposed({ out, a, b, rows, depth, columns }: Product): Product {
  return { out: flipped(out), a: flipped(b), b: flipped(a), rows: columns, depth, columns: rows };
}

export function emitMatMul(context: Context, buffers: Buffers, op: Op<"matMul">, node: Tensor): void {
  const [rows, columns] = node.shape.slice(-2);
  const [[viewA, shapeA], [viewB, shapeB]] = node.inputs.map((input, i): [View, Shape] => {
    const view = buffers.viewOf(input);
    if (!(i === 0 ? op.transposeA : op.transposeB)) return [view, input.shape];
    const swapped = (list: readonly number[]): number[] => [...list.slice(0, -2), list.at(-1)!, list.at(-2)!];
    return [{ address: view.address, strides: swapped(view.strides) }, swapped(input.shape)];
  });
  const depth = shapeA.at(-1)!;
  const out = buffers.allocate(node);
  const isDenseOn = (view: View, axis: number): boolean => view.strides.at(axis) === 8;

  let [kernel, swap, right] = [byRowSums, false, viewB];
  if (depth > 1 && isDenseOn(viewA, -1) && isDenseOn(viewB, -2)) [kernel, swap] = [byDotProducts, rows < columns];
  else if (columns === 1 && isDenseOn(viewA, -2)) swap = true;
  else if (columns > 1 && !isDenseOn(viewB, -1)) {
    right = context.memory.buffer(shapeB);
    emitCopy(context, shapeB, right, viewB);
  }
  if (kernel === byRowSums) {
    emitCopy(context, node.shape, out, { ...context.memory.scalar(0), strides: node.shape.map(() => 0) });
  }
  const operands = [
    [out, node.shape],
    [viewA, shapeA],
    [right, shapeB],
  ] as const;
  eachMatrix(context, node.shape.slice(0, -2), operands, (places) => {
    const [result, a, b] = operands.map(([{ strides }], i) => ({
      place: places[i],
      down: strides.at(-2)!,
      across: strides.at(-1)!,
    }));
    const product = { out: result, a, b, rows, depth, columns };
    kernel(context, swap ? transposed(product) : product);
  });
}
