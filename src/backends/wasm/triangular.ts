// The Cholesky factorization and triangular solves, a row at a time on two vector routines.
import type { Op } from "../../tensor/primitives.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { FunctionBuilder } from "./assembler.js";
import { advanced, eachMatrix, inBlocks, pairsOf } from "./blocks.js";
import type { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { call, type Code, f64, f64x2, i32, type Place, select, shifted, v128 } from "./instructions.js";
import { emitCopy } from "./loop-nest.js";
import { broadcastStrides } from "../../tensor/shape.js";

function addressOf([base, offset]: Place): Code {
  return i32.add(base, i32.const(offset));
}

/** Runs `body` over `count` elements at two addresses: on whole pairs, then on an odd last element. */
function zip(
  fn: FunctionBuilder,
  body: (x: Place, y: Place, load: typeof v128.load, store: typeof v128.store) => Code,
): void {
  const [x, y, count] = fn.parameters.map(({ get }) => get);
  const at = (bytes: Code): [Place, Place] => [
    [i32.add(x, bytes), 0],
    [i32.add(y, bytes), 0],
  ];
  const paired = fn.local("i32", i32.mul(i32.and(count, i32.const(-2)), i32.const(8))).get;
  fn.repeat({ code: paired }, (bytes) => fn.emit(body(...at(bytes), v128.load, v128.store)), 16);
  fn.when(i32.and(count, i32.const(1)), () => fn.emit(body(...at(paired), v128.loadLow, v128.storeLow)));
}

function dot({ module }: Context, x: Place, y: Place, count: Code): Code {
  const index = module.defineOnce(dot, ["i32", "i32", "i32"], ["f64"], (fn) => {
    const sum = fn.local("v128", v128.zero);
    zip(fn, (a, b, load) => sum.set(f64x2.add(sum.get, f64x2.mul(load(a), load(b)))));
    fn.emit(f64.add(f64x2.low(sum.get), f64x2.high(sum.get)));
  });
  return call(index, addressOf(x), addressOf(y), count);
}

/** x −= weight·y */
function subtractScaled({ module }: Context, x: Place, y: Place, count: Code, weight: Code): Code {
  const index = module.defineOnce(subtractScaled, ["i32", "i32", "i32", "f64"], [], (fn) => {
    const weights = fn.keep(f64x2.splat(fn.parameters[3].get));
    zip(fn, (a, b, load, store) => store(a, f64x2.sub(load(a), f64x2.mul(load(b), weights))));
  });
  return call(index, addressOf(x), addressOf(y), count, weight);
}

/** Columns whose current row stays in registers. */
const stripWidth = 16;

/**
 * One step of substitution in a strip of columns: `row`, less each of `count` earlier rows times its weight. The result
 * is held in registers, and the function that is returned stores it, over a pivot if there is one.
 */
function eliminate(
  context: Context,
  [row, width]: [Place, number],
  count: Code,
  earlier: (index: Code) => [row: Place, weight: Place],
): (pivot?: Code) => void {
  const { fn } = context;
  const pairs = pairsOf(width).map((pair) => ({
    ...pair,
    rest: fn.local("v128", pair.load(shifted(row, pair.offset))),
  }));
  fn.repeat({ code: count }, (index) => {
    const [solved, place] = earlier(index);
    const weight = fn.keep(v128.loadSplat(place));
    for (const { rest, load, offset } of pairs)
      fn.emit(rest.set(f64x2.sub(rest.get, f64x2.mul(load(shifted(solved, offset)), weight))));
  });
  return (pivot) => {
    for (const { rest, store, offset } of pairs)
      fn.emit(store(shifted(row, offset), pivot ? f64x2.div(rest.get, pivot) : rest.get));
  };
}

/** Turns the upper triangle of A into U, where UᵀU = A, by solving UᵀX = A for X = U. The rest is left as rubbish. */
function factorInStrips(context: Context, u: Place, n: number): void {
  const { fn } = context;
  inBlocks(context, n, stripWidth, (start, width) => {
    const strip = advanced(context, u, start, 8);
    fn.repeat({ code: i32.add(start, i32.const(width)) }, (i) => {
      const column = advanced(context, u, i, 8);
      const diagonal = advanced(context, column, i, 8 * n);
      const storeRow = eliminate(context, [advanced(context, strip, i, 8 * n), width], i, (k) => [
        advanced(context, strip, k, 8 * n),
        advanced(context, column, k, 8 * n),
      ]);
      const pivot = fn.local("f64", f64.load(diagonal));
      fn.when(i32.eqz(i32.ltUnsigned(i, start)), () => {
        storeRow();
        const square = fn.local("f64", f64.load(diagonal)).get;
        fn.emit(pivot.set(select(f64.sqrt(square), f64.const(NaN), f64.gt(square, f64.const(0)))));
      });
      storeRow(fn.keep(f64x2.splat(pivot.get)));
      fn.emit(f64.store(diagonal, pivot.get));
    });
  });
}

export function emitCholesky(context: Context, buffers: Buffers, node: Tensor): void {
  const { fn, memory } = context;
  const { shape } = node;
  const n = shape.at(-1)!;
  const { address, strides } = buffers.viewOf(node.inputs[0]);
  // The zeros above the diagonal are never written.
  const [upper, out] = [memory.buffer(shape), memory.ownBuffer(shape)];
  buffers.bind(node, out);
  emitCopy(context, shape, upper, { address, strides: [...strides.slice(0, -2), ...strides.slice(-2).reverse()] });
  const operands = [upper, out].map((view) => [view, shape] as const);
  eachMatrix(context, shape.slice(0, -2), operands, ([u, l]) => {
    factorInStrips(context, u, n);
    // The upper triangle of L is never written, so it keeps the zeros that memory starts with.
    fn.repeat(n, (i) => {
      const [row, column] = [advanced(context, l, i, 8 * n), advanced(context, u, i, 8)];
      fn.repeat({ code: i32.add(i, i32.const(1)) }, (j) =>
        fn.emit(f64.store(advanced(context, row, j, 8), f64.load(advanced(context, column, j, 8 * n)))),
      );
    });
  });
}

/** Solves in place. */
function solveInStrips(context: Context, x: Place, l: Place, [n, columns]: number[], transpose: boolean): void {
  const { fn } = context;
  const [down, across] = transpose ? [8, 8 * n] : [8 * n, 8];
  const rowAt = (step: Code): Code => (transpose ? fn.local("i32", i32.sub(i32.const(n - 1), step)).get : step);
  inBlocks(context, columns, stripWidth, (start, width) => {
    const strip = advanced(context, x, start, 8);
    fn.repeat(n, (step) => {
      const i = rowAt(step);
      const [weights, row] = [advanced(context, l, i, down), advanced(context, strip, i, 8 * columns)];
      const pivot = fn.keep(v128.loadSplat(advanced(context, weights, i, across)));
      eliminate(context, [row, width], step, (earlier) => {
        const k = rowAt(earlier);
        return [advanced(context, strip, k, 8 * columns), advanced(context, weights, k, across)];
      })(pivot);
    });
  });
}

export function emitTriangularSolve(
  context: Context,
  buffers: Buffers,
  { transpose }: Op<"triangularSolve">,
  node: Tensor,
): void {
  const { fn } = context;
  const [factor, right] = node.inputs;
  const [n, columns] = node.shape.slice(-2);
  const lower = buffers.denseViewOf(context, factor);
  const out = buffers.allocate(node);
  const { address, strides } = buffers.viewOf(right);
  emitCopy(context, node.shape, out, { address, strides: broadcastStrides(right.shape, node.shape, strides) });
  eachMatrix(
    context,
    node.shape.slice(0, -2),
    [
      [out, node.shape],
      [lower, factor.shape],
    ],
    ([x, l]) => {
      // Against a long factor, one column does better with vectors along the rows of L.
      if (context.passes.blockMatrices && (columns > 1 || n <= 16))
        return solveInStrips(context, x, l, [n, columns], transpose);
      fn.repeat(n, (step) => {
        const i = transpose ? fn.local("i32", i32.sub(i32.const(n - 1), step)).get : step;
        const [row, solved] = [advanced(context, l, i, 8 * n), advanced(context, x, i, 8 * columns)];
        // Both directions read L by rows: one gathers from the rows already solved, the other spreads to those to come.
        const withEarlierRows = (update: (other: Place, weight: Code) => Code): void =>
          fn.repeat({ code: i }, (k) =>
            fn.emit(update(advanced(context, x, k, 8 * columns), f64.load(advanced(context, row, k, 8)))),
          );
        const width = i32.const(columns);
        if (!transpose && columns === 1) fn.emit(f64.store(solved, f64.sub(f64.load(solved), dot(context, row, x, i))));
        else if (!transpose) withEarlierRows((other, weight) => subtractScaled(context, solved, other, width, weight));
        const pivot = fn.local("f64", f64.load(advanced(context, row, i, 8))).get;
        fn.repeat(columns, (j) => {
          const place = advanced(context, solved, j, 8);
          fn.emit(f64.store(place, f64.div(f64.load(place), pivot)));
        });
        if (transpose && columns === 1) fn.emit(subtractScaled(context, x, row, i, f64.load(solved)));
        else if (transpose) withEarlierRows((other, weight) => subtractScaled(context, other, solved, width, weight));
      });
    },
  );
}
