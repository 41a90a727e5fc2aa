// X·β and Xᵀ·g for a known matrix X. It is stored once, in panels of 16 rows that lie column by column, so that both
// products read memory in order and keep their sums in registers (Goto and van de Geijn 2008).
import type { Tensor } from "../../tensor/tensor.js";
import { advanced, inBlocks, pairsOf, treeSum } from "./blocks.js";
import type { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { type Code, f64, f64x2, fixed, i32, type Place, shifted, v128 } from "./instructions.js";
import { emitFill } from "./loop-nest.js";
import type { Memory } from "./memory.js";

export const panelRows = 16;

export interface PanelProduct {
  readonly matrix: Tensor;
  readonly vector: Tensor;
  /** Whether it is Xᵀ·g, which sums over the rows. */
  readonly transposed: boolean;
}

export function suitsPanels(matrix: Tensor): boolean {
  const { isConcrete, shape } = matrix;
  return isConcrete && shape[0] >= panelRows && shape[1] > 1;
}

/** The parts of a product, if it is one of a known matrix and a vector. */
export function panelProductOf(node: Tensor): PanelProduct | undefined {
  const {
    op,
    inputs: [a, b],
    shape,
  } = node;
  if (op.kind !== "matMul" || shape.length !== 2) return undefined;
  if (shape[1] === 1 && suitsPanels(a)) return { matrix: a, vector: b, transposed: op.transposeA };
  return shape[0] === 1 && suitsPanels(b) ? { matrix: b, vector: a, transposed: !op.transposeB } : undefined;
}

function pack({ shape: [rows, columns], values }: Tensor): Float64Array {
  const packed = new Float64Array(Math.ceil(rows / panelRows) * panelRows * columns);
  for (let i = 0; i < rows; i++) {
    const start = (i - (i % panelRows)) * columns + (i % panelRows);
    for (let j = 0; j < columns; j++) packed[start + j * panelRows] = values[i * columns + j];
  }
  return packed;
}

/** The address of a known matrix's panels. */
export function panelsOf(memory: Memory, matrix: Tensor): number {
  return memory.derived(`panels ${matrix.id}`, () => pack(matrix));
}

/** A product that can be taken a few rows of the matrix at a time. */
export interface RowWork {
  /** `first` is at the start of a panel. */
  rows(context: Context, first: Code, count: number): void;
  finish(context: Context): void;
}

/** `vector` is the address of the vector's elements. */
export function planPanels(context: Context, buffers: Buffers, node: Tensor, vector: number): RowWork {
  const { matrix, transposed } = panelProductOf(node)!;
  const { memory } = context;
  const columns = matrix.shape[1];
  const packed = fixed(panelsOf(memory, matrix));
  const out = buffers.allocate(node).address;
  // Xᵀ·g keeps both lanes of each column's sum until the end.
  const sums = memory.buffer(transposed ? [2 * columns] : []);
  if (transposed) emitFill(context, [2 * columns], sums, 0);

  function eachColumn(inner: Context, row: Code, body: (column: Place, bytes: Code) => void): void {
    const panel = advanced(inner, packed, row, 8 * columns);
    inner.fn.repeat(8 * columns, (bytes) => body(advanced(inner, panel, bytes, panelRows), bytes), 8);
  }

  function multiply(inner: Context, row: Code, count: number): void {
    const { fn } = inner;
    const pairs = pairsOf(count).map((pair) => ({ ...pair, sum: fn.local("v128", v128.zero) }));
    eachColumn(inner, row, (column, bytes) => {
      const weight = fn.keep(v128.loadSplat([bytes, vector]));
      for (const { sum, offset } of pairs)
        fn.emit(sum.set(f64x2.add(sum.get, f64x2.mul(v128.load(shifted(column, offset)), weight))));
    });
    const to = advanced(inner, fixed(out), row, 8);
    for (const { sum, offset, store } of pairs) fn.emit(store(shifted(to, offset), sum.get));
  }

  function multiplyTransposed(inner: Context, row: Code, count: number): void {
    const { fn } = inner;
    const from = advanced(inner, fixed(vector), row, 8);
    const weights = pairsOf(count).map(({ load, offset }) => fn.keep(load(shifted(from, offset))));
    eachColumn(inner, row, (column, bytes) => {
      const sum = advanced(inner, fixed(sums.address), bytes, 2);
      const terms = weights.map((weight, i) => f64x2.mul(v128.load(shifted(column, 16 * i)), weight));
      fn.emit(v128.store(sum, f64x2.add(v128.load(sum), treeSum(terms))));
    });
  }

  return {
    rows: (inner, first, count) =>
      inBlocks(inner, count, panelRows, (start, length) =>
        (transposed ? multiplyTransposed : multiply)(inner, inner.fn.local("i32", i32.add(first, start)).get, length),
      ),
    finish: (inner) =>
      inner.fn.repeat(transposed ? columns : 0, (j) => {
        const sum = advanced(inner, fixed(sums.address), j, 16);
        inner.fn.emit(f64.store(advanced(inner, fixed(out), j, 8), f64.add(f64.load(sum), f64.load(shifted(sum, 8)))));
      }),
  };
}
