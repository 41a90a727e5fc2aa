// The Cholesky factorization and triangular solves, a row at a time on two vector routines.
import type { Op } from "../../tensor/primitives.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { FunctionBuilder } from "./assembler.js";
import type { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { call, type Code, f64, f64x2, i32, type Place, select, shifted, v128 } from "./instructions.js";
import { emitCopy } from "./loop-nest.js";
import { advanced, eachMatrix, inBlocks, pairsOf } from "./mat-mul.js";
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

export function emitCholesky(context: Context, buffers: Buffers, node: Tensor): void {
  const { fn } = context;
  const n = node.shape.at(-1)!;
  const input = buffers.denseViewOf(context, node.inputs[0]);
  // The upper triangle is never written, so it keeps the zeros that memory starts with.
  const out = buffers.allocate(node);
  eachMatrix(
    context,
    node.shape.slice(0, -2),
    [
      [out, node.shape],
      [input, node.shape],
    ],
    ([l, a]) =>
      // Column by column: the elements of a column do not wait for each other, as those of a row would.
      fn.repeat(n, (j) => {
        const top = advanced(context, l, j, 8 * n);
        const rest = (i: Code, row: Place): Code =>
          f64.sub(f64.load(advanced(context, advanced(context, a, i, 8 * n), j, 8)), dot(context, row, top, j));
        const square = fn.local("f64", rest(j, top)).get;
        const pivot = fn.local("f64", select(f64.sqrt(square), f64.const(NaN), f64.gt(square, f64.const(0)))).get;
        fn.emit(f64.store(advanced(context, top, j, 8), pivot));
        fn.repeat({ code: i32.sub(i32.const(n - 1), j) }, (below) => {
          const i = fn.local("i32", i32.add(i32.add(j, below), i32.const(1))).get;
          const row = advanced(context, l, i, 8 * n);
          fn.emit(f64.store(advanced(context, row, j, 8), f64.div(rest(i, row), pivot)));
        });
      }),
  );
}

/** Solves in place for up to 16 columns at a time, whose current row stays in registers. */
function solveInStrips(context: Context, x: Place, l: Place, [n, columns]: number[], transpose: boolean): void {
  const { fn } = context;
  const [down, across] = transpose ? [8, 8 * n] : [8 * n, 8];
  const rowAt = (step: Code): Code => (transpose ? fn.local("i32", i32.sub(i32.const(n - 1), step)).get : step);
  inBlocks(context, columns, 16, (start, width) => {
    const strip = advanced(context, x, start, 8);
    fn.repeat(n, (step) => {
      const i = rowAt(step);
      const [weights, row] = [advanced(context, l, i, down), advanced(context, strip, i, 8 * columns)];
      const pairs = pairsOf(width).map((pair) => ({
        ...pair,
        rest: fn.local("v128", pair.load(shifted(row, pair.offset))),
      }));
      fn.repeat({ code: step }, (earlier) => {
        const k = rowAt(earlier);
        const weight = fn.keep(v128.loadSplat(advanced(context, weights, k, across)));
        const solved = advanced(context, strip, k, 8 * columns);
        for (const { rest, load, offset } of pairs)
          fn.emit(rest.set(f64x2.sub(rest.get, f64x2.mul(load(shifted(solved, offset)), weight))));
      });
      const pivot = fn.keep(v128.loadSplat(advanced(context, weights, i, across)));
      for (const { rest, store, offset } of pairs) fn.emit(store(shifted(row, offset), f64x2.div(rest.get, pivot)));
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
