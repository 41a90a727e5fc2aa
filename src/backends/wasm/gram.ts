// Xᵀ diag(w) X, the Hessian of a generalized linear model. It is symmetric, so half is computed, and the rows are
// weighted a slab at a time, so that diag(w) X is never stored.
import { record } from "../../tensor/apply.js";
import { Copies, sortNodes } from "../../tensor/graph.js";
import { isElementwise } from "../../tensor/primitives.js";
import { broadcastsTo } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { advanced, inBlocks, pairsOf, upTo } from "./blocks.js";
import type { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { type Code, f64, f64x2, fixed, i32, type Place, shifted, v128 } from "./instructions.js";
import { emitFill, loadPair } from "./loop-nest.js";
import { mayTile } from "./mat-mul.js";
import { panelRows, panelsOf, suitsPanels } from "./panels.js";

/** V8 loads all of a step's operands first. With the sums, these take 14 vector registers; a 3 by 3 tile would spill. */
const [tileHeight, tileWidth] = [4, 2];
const slabRows = 8 * panelRows;
const columnBytes = 8 * slabRows;

/** w, if `scaled` is diag(w) `matrix`. The simplifier may have moved a sign or a factor outside. */
function weightsIn(scaled: Tensor, matrix: Tensor): Tensor | undefined {
  if (isElementwise(scaled, "neg")) return weightsIn(scaled.inputs[0], matrix)?.neg();
  if (!isElementwise(scaled, "mul")) return undefined;
  const side = scaled.inputs.findIndex(({ shape }) => broadcastsTo(shape, [matrix.shape[0], 1]));
  if (side < 0) return undefined;
  const [weights, rest] = [scaled.inputs[side], scaled.inputs[1 - side]];
  return rest === matrix ? weights : weightsIn(rest, matrix)?.mul(weights);
}

/** Gives each such product the inputs X, X and w. Only `emitGram` knows that form, so this is the last rewrite. */
export function markGrams(outputs: readonly Tensor[]): readonly Tensor[] {
  const copies = new Copies();
  for (const original of sortNodes(outputs)) {
    const node = copies.rebuild(original);
    copies.set(original, node);
    const { op, inputs, shape } = node;
    if (op.kind !== "matMul" || !op.transposeA || op.transposeB || shape.length > 2 || !mayTile(shape)) continue;
    for (const [matrix, scaled] of [inputs, inputs.toReversed()]) {
      const weights = weightsIn(scaled, matrix)?.broadcastTo([matrix.shape[0], 1]);
      if (weights) copies.set(original, record(op, [matrix, matrix, weights]));
    }
  }
  return outputs.map(copies.of);
}

export function isGram(node: Tensor): boolean {
  const { inputs } = node;
  return inputs.length === 3;
}

/** Strides in bytes: `panel` for each row before a panel's first, and `down` for each row within it. */
function layoutOf(
  context: Context,
  buffers: Buffers,
  matrix: Tensor,
): Record<"address" | "panel" | "down" | "across", number> {
  if (suitsPanels(matrix)) {
    return { address: panelsOf(context.memory, matrix), panel: 8 * matrix.shape[1], down: 8, across: 8 * panelRows };
  }
  const { address, strides } = buffers.viewOf(matrix);
  return { address, panel: strides[0], down: strides[0], across: strides[1] };
}

export function emitGram(context: Context, buffers: Buffers, node: Tensor): void {
  const { fn, memory } = context;
  const [matrix, , weights] = node.inputs;
  const [rows, side] = matrix.shape;
  const source = layoutOf(context, buffers, matrix);
  const weightsAt = fixed(buffers.denseViewOf(context, weights).address);
  const out = buffers.allocate(node);
  // A slab lies column by column, as it is and weighted, so that each entry of the result is a dot product.
  const [plain, weighted] = [0, 1].map(() => fixed(memory.reserve(side * columnBytes)));
  const entry = (row: Code, column: Code): Place =>
    advanced(context, advanced(context, fixed(out.address), row, 8 * side), column, 8);

  function fillSlab(first: Code, start: Code, count: number): void {
    const row = fn.local("i32", i32.add(first, start)).get;
    const [panel, own] = [
      advanced(context, fixed(source.address), row, source.panel),
      advanced(context, weightsAt, row, 8),
    ];
    const pairs = pairsOf(count).map(({ load, offset }) => ({
      load,
      offset,
      weight: fn.keep(load(shifted(own, offset))),
    }));
    fn.repeat(side, (column) => {
      const from = advanced(context, panel, column, source.across);
      const [to] = advanced(context, advanced(context, fixed(0), start, 8), column, columnBytes);
      pairs.forEach(({ load, offset, weight }, i) => {
        const at = shifted(from, 2 * i * source.down);
        const isWhole = source.down === 8 || 2 * i + 1 === count;
        const pair = fn.keep(isWhole ? load(at) : loadPair(at, shifted(at, source.down)));
        fn.emit(
          v128.store([to, plain[1] + offset], pair),
          v128.store([to, weighted[1] + offset], f64x2.mul(pair, weight)),
        );
      });
    });
  }

  function addTile(count: number, row: Code, height: number, column: Code, width: number): void {
    const [left, right] = [
      advanced(context, plain, row, columnBytes),
      advanced(context, weighted, column, columnBytes),
    ];
    const sums = upTo(height).map(() => upTo(width).map(() => fn.local("v128", v128.zero)));
    const addPair = (bytes: Code): void => {
      const [a, b] = [left, right].map((place) => advanced(context, place, bytes, 1));
      const shared = upTo(width).map((c) => fn.keep(v128.load(shifted(b, c * columnBytes))));
      sums.forEach((line, r) => {
        const own = fn.keep(v128.load(shifted(a, r * columnBytes)));
        fn.emit(line.map((sum, c) => sum.set(f64x2.add(sum.get, f64x2.mul(own, shared[c])))));
      });
    };
    fn.repeat(16 * Math.ceil(count / 2), addPair, 16);
    const corner = entry(row, column);
    sums.forEach((line, r) =>
      line.forEach(({ get }, c) => {
        const place = shifted(corner, 8 * (r * side + c));
        fn.emit(f64.store(place, f64.add(f64.load(place), f64.add(f64x2.low(get), f64x2.high(get)))));
      }),
    );
  }

  emitFill(context, node.shape, out, 0);
  inBlocks(context, rows, slabRows, (first, count) => {
    inBlocks(context, count, panelRows, (start, length) => fillSlab(first, start, length));
    inBlocks(context, side, tileHeight, (row, height) => {
      const whole = height - (height % tileWidth);
      const end = fn.local("i32", i32.add(row, i32.const(whole))).get;
      fn.repeat({ code: end }, (column) => addTile(count, row, height, column, tileWidth), tileWidth);
      if (whole < height) addTile(count, row, height, end, height - whole);
    });
  });
  fn.repeat(side, (row) =>
    fn.repeat({ code: row }, (column) => fn.emit(f64.store(entry(column, row), f64.load(entry(row, column))))),
  );
}
