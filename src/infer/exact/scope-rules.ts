// For each primitive, which variables each element of the result may depend on. A rule may name too many, which costs
// time, but never too few.
import { apply, constant } from "../../tensor/apply.js";
import { eachOffset } from "../../tensor/evaluate.js";
import type { Op, Rules } from "../../tensor/primitives.js";
import { where } from "../../tensor/select.js";
import { broadcastStrides, replaceAxes, type Shape, sizeOf, splitAround } from "../../tensor/shape.js";
import type { DerivedKind } from "../../tensor/shape-rules.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { ScopeTable } from "./scope-table.js";

export interface RuleContext {
  readonly table: ScopeTable;
  /** Each element's values, a row for each setting of the variables, if they depend on nothing else. */
  possibleValues(node: Tensor): Float64Array | undefined;
}

/** The marks of a node are a known tensor that broadcasts to its shape, and holds the scope of each element. */
type Args = [node: Tensor, marks: Tensor[], context: RuleContext];

function unite(shape: Shape, marks: readonly Tensor[], table: ScopeTable): Tensor {
  const out = new Float64Array(sizeOf(shape));
  for (const each of marks) each.broadcastTo(shape).values.forEach((id, i) => (out[i] = table.union(out[i], id)));
  return constant(out, shape);
}

/** Keeps the axes, with length 1. */
function uniteAlong(marks: Tensor, axes: readonly number[], table: ScopeTable): Tensor {
  const shape = marks.shape.map((length, axis) =>
    axes.includes(axis) || axes.includes(axis - marks.rank) ? 1 : length,
  );
  const [{ values }, out] = [marks, new Float64Array(sizeOf(shape))];
  eachOffset(marks.shape, broadcastStrides(shape, marks.shape), (i, at) => (out[at] = table.union(out[at], values[i])));
  return constant(out, shape);
}

const clamp = (index: number, length: number): number => (index > 0 ? Math.min(Math.trunc(index), length - 1) : 0);

/** Pairs each element of a gathered tensor with each place in the table that it can come from. */
function eachPossiblePick(
  [outer, length, inner]: readonly number[],
  count: number,
  picks: Float64Array,
  visit: (picked: number, at: number) => void,
): void {
  for (let o = 0; o < outer; o++) {
    for (let k = 0; k < picks.length; k++) {
      const [picked, at] = [(o * count + (k % count)) * inner, (o * length + clamp(picks[k], length)) * inner];
      for (let i = 0; i < inner; i++) visit(picked + i, at + i);
    }
  }
}

/** The marks of indices, lined up with what they gather. */
function besidePicks(marks: Tensor, table: Shape, axis: number): Tensor {
  return marks.reshape([...marks.shape, ...table.slice(axis + 1).map(() => 1)]);
}

/** The union along the rows of `marks`, over those entries only that meet a nonzero of the known matrix on the right. */
function timesKnown(marks: Tensor, known: Tensor, table: ScopeTable): Tensor {
  const [[inner, columns], ids, { values }] = [known.shape, marks.values, known];
  const out = new Float64Array((marks.size / inner) * columns);
  for (let at = 0; at < out.length; at++) {
    const [row, column] = [Math.floor(at / columns) * inner, at % columns];
    for (let k = 0; k < inner; k++)
      if (values[k * columns + column] !== 0) out[at] = table.union(out[at], ids[row + k]);
  }
  return constant(out, marks.shape.with(-1, columns));
}

const flipped = (x: Tensor, flip: boolean = true): Tensor =>
  flip ? x.transpose([...x.shape.keys()].with(-1, x.rank - 2).with(-2, x.rank - 1)) : x;
const moved = (op: Op<DerivedKind>, _: Tensor, marks: Tensor[]): Tensor => apply(op, marks);
const pointwise = (_: Op, node: Tensor, marks: Tensor[], { table }: RuleContext): Tensor =>
  unite(node.shape, marks, table);
const byMatrix = (_: Op, node: Tensor, marks: Tensor[], { table }: RuleContext): Tensor =>
  unite(
    node.shape,
    marks.map((each) => uniteAlong(each, [-1, -2], table)),
    table,
  );

export const scopeRules: Rules<Args, Tensor, Exclude<DerivedKind, "loop" | "result" | "random">> = {
  reshape: moved,
  broadcast: moved,
  transpose: moved,
  slice: moved,
  concat: moved,
  formula: pointwise,
  cholesky: byMatrix,
  triangularSolve: byMatrix,
  elementwise(op, node, marks, context) {
    const [first] = node.inputs;
    if (op.name === "where" && first.isConcrete) return apply(op, [first, marks[1], marks[2]]);
    const known = op.name === "mul" ? node.inputs.findIndex(({ isConcrete }) => isConcrete) : -1;
    if (known >= 0) return where(node.inputs[known], marks[1 - known], 0);
    return pointwise(op, node, marks, context);
  },
  reduce: ({ axes }, _, [marks], { table }) => uniteAlong(marks, axes, table),
  cumsum({ axis, reverse }, node, [marks], { table }) {
    const out = marks.toFlatArray();
    const [outer, length, inner] = splitAround(node.shape, axis);
    for (let o = 0; o < outer; o++) {
      for (let k = 1; k < length; k++) {
        const row = (o * length + (reverse ? length - 1 - k : k)) * inner;
        for (let i = row; i < row + inner; i++) out[i] = table.union(out[i], out[reverse ? i + inner : i - inner]);
      }
    }
    return constant(out, node.shape);
  },
  gather(op, node, [ofTable, ofIndices], context) {
    const { table } = context;
    const [{ axis }, [, indices], { shape, values }] = [op, node.inputs, ofTable];
    if (indices.isConcrete) return apply(op, [ofTable, indices]);
    const own = besidePicks(ofIndices, shape, axis);
    const picks = values.some((id) => id !== values[0]) ? context.possibleValues(indices) : undefined;
    if (!picks) {
      const anyRow = uniteAlong(ofTable, [axis], table);
      return unite(
        node.shape,
        [
          own,
          anyRow.reshape(
            replaceAxes(
              shape,
              axis,
              1,
              indices.shape.map(() => 1),
            ),
          ),
        ],
        table,
      );
    }
    const out = own.broadcastTo(node.shape).toFlatArray();
    eachPossiblePick(
      splitAround(shape, axis),
      indices.size,
      picks,
      (i, at) => (out[i] = table.union(out[i], values[at])),
    );
    return constant(out, node.shape);
  },
  scatter({ axis }, node, [ofUpdates, ofIndices], { table }) {
    const [, indices] = node.inputs;
    const { values, shape } = unite(ofUpdates.shape, [ofUpdates, besidePicks(ofIndices, node.shape, axis)], table);
    if (!indices.isConcrete) {
      return uniteAlong(constant(values, replaceAxes(shape, axis, indices.rank, [indices.size])), [axis], table);
    }
    const out = new Float64Array(node.size);
    const layout = splitAround(node.shape, axis);
    eachPossiblePick(layout, indices.size, indices.values, (i, at) => (out[at] = table.union(out[at], values[i])));
    return constant(out, node.shape);
  },
  matMul({ transposeA, transposeB }, node, marks, { table }) {
    const [[a, b], left, right] = [node.inputs, flipped(marks[0], transposeA), flipped(marks[1], transposeB)];
    // A design matrix of indicators is another way to write a gather.
    if (b.isConcrete && b.rank === 2) return timesKnown(left, flipped(b, transposeB), table);
    if (a.isConcrete && a.rank === 2) return flipped(timesKnown(flipped(right), flipped(a, !transposeA), table));
    return unite(node.shape, [uniteAlong(left, [-1], table), uniteAlong(right, [-2], table)], table);
  },
};
