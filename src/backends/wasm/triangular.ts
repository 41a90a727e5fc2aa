// The Cholesky factorization and triangular solves, a row at a time on two vector routines.
import type { Op } from "../../tensor/primitives.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { FunctionBuilder } from "./assembler.js";
import type { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { call, type Code, f64, f64x2, i32, type Place, select, v128 } from "./instructions.js";
import { emitCopy } from "./loop-nest.js";
import { advanced, eachMatrix } from "./mat-mul.js";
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
      fn.repeat(n, (i) => {
        const [row, given] = [advanced(context, l, i, 8 * n), advanced(context, a, i, 8 * n)];
        const rest = (j: Code, other: Place): Code =>
          f64.sub(f64.load(advanced(context, given, j, 8)), dot(context, row, other, j));
        fn.repeat({ code: i }, (j) => {
          const other = advanced(context, l, j, 8 * n);
          fn.emit(
            f64.store(advanced(context, row, j, 8), f64.div(rest(j, other), f64.load(advanced(context, other, j, 8)))),
          );
        });
        const pivot = fn.local("f64", rest(i, row)).get;
        fn.emit(
          f64.store(advanced(context, row, i, 8), select(f64.sqrt(pivot), f64.const(NaN), f64.gt(pivot, f64.const(0)))),
        );
      }),
  );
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
    ([x, l]) =>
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
      }),
  );
}
