// Matrix products. With a vector, the matrix is read once, in storage order; two matrices are multiplied in tiles.
import type { Op } from "../../tensor/primitives.js";
import type { Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { advanced, eachMatrix, inBlocks, pairsOf, treeSum, upTo } from "./blocks.js";
import type { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { type Code, f64, f64x2, i32, type Place, select, shifted, v128 } from "./instructions.js";
import { emitCopy, emitFill, loadPair } from "./loop-nest.js";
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

function plus([base, offset]: Place, bytes: Code): Place {
  return [i32.add(base, bytes), offset];
}

/** Each element is a dot product. Needs `a` dense across and `b` dense down. */
function byDotProducts(context: Context, { out, a, b, rows, depth, columns }: Product): void {
  const { fn } = context;
  inBlocks(context, rows, block, (start, length) =>
    fn.repeat(columns, (column) => {
      const left = advanced(context, a.place, start, a.down);
      const right = advanced(context, b.place, column, b.across);
      const sums = upTo(length).map(() => fn.local("v128", v128.zero));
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
    inBlocks(context, depth, block, (start, length) => {
      const first = advanced(context, left, start, a.across);
      const weights = upTo(length).map((k) => fn.keep(v128.loadSplat(shifted(first, k * a.across))));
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

/** A tile is 4 by 4: its sums, a row of `b` and an element of `a` take 11 of the 16 vector registers. */
const tile = 4;

/** Whether a product of this shape holds a whole tile. */
export function mayTile(shape: Shape): boolean {
  return shape.slice(-2).every((length) => length >= tile);
}

/** How far a tile goes along the inner dimension at once, so that the next tile finds what they share in the cache. */
const tileDepth = 64;

/** Each tile of `out` is summed in registers. Needs `b` dense across, and `out` zeroed. */
function byTiles(context: Context, { out, a, b, rows, depth, columns }: Product): void {
  const { fn } = context;
  function emitTile(first: Code, steps: Code, row: Code, height: number, column: Code, width: number): void {
    const left = advanced(context, advanced(context, a.place, row, a.down), first, a.across);
    const right = advanced(context, advanced(context, b.place, column, 8), first, b.down);
    const pairs = pairsOf(width);
    const sums = upTo(height).map(() => pairs.map(() => fn.local("v128", v128.zero)));
    fn.repeat({ code: steps }, (k) => {
      const [weights, from] = [advanced(context, left, k, a.across), advanced(context, right, k, b.down)];
      const shared = pairs.map(({ load, offset }) => fn.keep(load(shifted(from, offset))));
      sums.forEach((line, r) => {
        const weight = fn.keep(v128.loadSplat(shifted(weights, r * a.down)));
        fn.emit(line.map((sum, c) => sum.set(f64x2.add(sum.get, f64x2.mul(weight, shared[c])))));
      });
    });
    const corner = advanced(context, advanced(context, out.place, row, out.down), column, out.across);
    sums.forEach((line, r) =>
      line.forEach(({ get }, c) => {
        const { load, store } = pairs[c];
        const place = shifted(corner, r * out.down + 2 * c * out.across);
        if (out.across === 8 || 2 * c + 1 === width) return fn.emit(store(place, f64x2.add(load(place), get)));
        const next = shifted(place, out.across);
        const total = fn.keep(f64x2.add(loadPair(place, next), get));
        fn.emit(v128.storeLow(place, total), v128.storeHigh(next, total));
      }),
    );
  }
  const emitSlab = (first: Code): void => {
    const left = fn.local("i32", i32.sub(i32.const(depth), first)).get;
    const steps = fn.local("i32", select(left, i32.const(tileDepth), i32.ltUnsigned(left, i32.const(tileDepth)))).get;
    // The shorter side is the inner loop, since its operand is the one that is read again and again.
    inBlocks(context, Math.max(rows, columns), tile, (...long) =>
      inBlocks(context, Math.min(rows, columns), tile, (...short) =>
        rows >= columns ? emitTile(first, steps, ...long, ...short) : emitTile(first, steps, ...short, ...long),
      ),
    );
  };
  fn.repeat(depth, emitSlab, tileDepth);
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
  const suitsDots = depth > 1 && isDenseOn(viewA, -1) && isDenseOn(viewB, -2);
  // What suits dot products must be transposed for tiles, and a few rows do not repay that.
  const tiled = context.passes.blockMatrices && mayTile(node.shape) && !(suitsDots && rows < 4 * tile);
  if (tiled) [kernel, swap] = [byTiles, !isDenseOn(viewB, -1) && isDenseOn(viewA, -2)];
  else if (suitsDots) [kernel, swap] = [byDotProducts, rows < columns];
  else swap = columns === 1 && isDenseOn(viewA, -2);
  if (kernel !== byDotProducts) {
    if (!swap && columns > 1 && !isDenseOn(viewB, -1)) {
      right = context.memory.buffer(shapeB);
      emitCopy(context, shapeB, right, viewB);
    }
    emitFill(context, node.shape, out, 0);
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
