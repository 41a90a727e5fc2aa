// Batching in reverse: finds the function of one row that a summed tensor computes from columns of data.
import { apply, record } from "../../tensor/apply.js";
import { range } from "../../tensor/convert.js";
import { matrixTranspose } from "../../tensor/linalg.js";
import { beforeReshaping, type Op } from "../../tensor/primitives.js";
import { type Shape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { NodeTable } from "../node-table.js";
import { type RowSum, Table } from "./table.js";

/** The passes recurse over a row's function, so one with more operations than this is left alone. */
const mostNodes = 1000;

/** How many leading axes of `shape` together have `count` elements. */
function leadingAxes(shape: Shape, count: number): number | undefined {
  for (let axes = 0, size = 1; axes < shape.length && size < count;) if ((size *= shape[axes++]) === count) return axes;
  return undefined;
}

class RowReader {
  readonly table: Table;
  private readonly constants = new NodeTable();
  private readonly rows = new Map<Tensor, Tensor | undefined>();
  private readonly entries = new Map<Tensor, Tensor>();
  private visits = 0;

  constructor(count: number) {
    this.table = new Table(count);
  }

  /** One row of a node whose leading axes are the rows. Nothing if rows mix, or have unknowns of their own. */
  read(node: Tensor, shape?: Shape): Tensor | undefined {
    const lead = leadingAxes(node.shape, this.table.count);
    if (lead === undefined) return undefined;
    if (!this.rows.has(node)) this.rows.set(node, this.visits++ < mostNodes ? this.derive(node, lead) : undefined);
    return this.rows.get(node)?.reshape(shape ?? node.shape.slice(lead));
  }

  private derive(node: Tensor, lead: number): Tensor | undefined {
    const { op, inputs } = node;
    const shape = node.shape.slice(lead);
    const onRows = (rowOp: Op<"slice" | "concat" | "cumsum" | "reduce" | "transpose">): Tensor | undefined => {
      const rows = inputs.map((input) => this.read(input));
      return rows.includes(undefined) ? undefined : apply(rowOp, rows as Tensor[]);
    };
    switch (op.kind) {
      case "constant":
        return this.column(node, shape);
      case "reshape":
        return this.read(beforeReshaping(node), shape);
      case "broadcast":
        return this.operand(inputs[0], node, lead)?.broadcastTo(shape);
      case "elementwise":
      case "formula": {
        const rows = inputs.map((input) => this.operand(input, node, lead));
        return rows.includes(undefined) ? undefined : apply(op, rows as Tensor[]);
      }
      case "slice":
      case "concat":
      case "cumsum":
        return op.axis < lead ? undefined : onRows({ ...op, axis: op.axis - lead });
      case "reduce":
        return op.axes[0] < lead ? undefined : onRows({ ...op, axes: op.axes.map((axis) => axis - lead) });
      case "transpose":
        if (op.permutation.some((axis, i) => i < lead && axis !== i)) return undefined;
        return onRows({ ...op, permutation: op.permutation.slice(lead).map((axis) => axis - lead) });
      case "gather":
        return inputs[1].isConcrete ? this.gather(op, inputs, lead) : undefined;
      case "matMul":
        return inputs.every(({ rank }) => rank === 2) ? this.matMul(op, node) : undefined;
      default:
        return undefined;
    }
  }

  /** The same data often enters a model twice, and must then be one column. */
  private column(data: Tensor, shape: Shape): Tensor {
    const column = this.constants.compactConstant(data.reshape([this.table.count, ...shape]));
    if (column.rank === 0) return column.broadcastTo(shape);
    if (!this.entries.has(column)) this.entries.set(column, this.table.add(column));
    return this.entries.get(column)!;
  }

  /** An operand that broadcasts to `node`. One that is stretched along only some row axes is looked up by index. */
  private operand(input: Tensor, node: Tensor, lead: number): Tensor | undefined {
    const padded = [...Array<number>(node.rank - input.rank).fill(1), ...input.shape];
    const [own, shape] = [padded.slice(0, lead), padded.slice(lead)];
    if (sizeOf(own) === 1) return input.reshape(shape);
    if (sizeOf(own) === this.table.count) return this.read(input, shape);
    const stretched = [...node.shape.slice(0, lead), ...shape];
    if (input.isConcrete) return this.column(input.broadcastTo(stretched), shape);
    const indices = range(sizeOf(own)).reshape(own).broadcastTo(node.shape.slice(0, lead));
    return apply({ kind: "gather", axis: 0 }, [input.reshape([-1, ...shape]), this.column(indices, [])]);
  }

  private gather(op: Op<"gather">, [source, indices]: readonly Tensor[], lead: number): Tensor | undefined {
    const { count } = this.table;
    if (op.axis >= lead) {
      const row = this.read(source);
      return row && apply({ ...op, axis: op.axis - lead }, [row, indices]);
    }
    if (op.axis > 0 || indices.rank < lead) return undefined;
    // Each row may be picking from a part of the source that is its own, as in a plate or a categorical likelihood.
    const [width, picks] = [source.length / count, indices.size / count];
    const isOwn = (index: number, at: number): boolean => Math.floor(index / width) === Math.floor(at / picks);
    if (!Number.isInteger(width) || !indices.values.every(isOwn)) return apply(op, [source, this.read(indices)!]);
    const own = this.read(record({ kind: "reshape", shape: [count, width, ...source.shape.slice(1)] }, [source]));
    if (own && width === 1 && indices.rank === lead) return own.reshape(source.shape.slice(1));
    return own && apply(op, [own, this.read(indices.mod(width))!]);
  }

  private matMul({ transposeA, transposeB }: Op<"matMul">, { inputs: [a, b], shape }: Tensor): Tensor | undefined {
    const { count } = this.table;
    if (shape[0] === count) return this.read(transposeA ? matrixTranspose(a) : a)?.matMul(b, false, transposeB);
    if (shape[0] !== 1 || shape[1] !== count) return undefined;
    return this.read(transposeB ? b : matrixTranspose(b))?.matMul(a.flatten());
  }
}

/** Reads the sum of all elements of `summand`, taking as many of its axes for rows as can be. */
export function readRows(summand: Tensor, fewestRows: number): RowSum | undefined {
  for (let lead = summand.rank; lead > 0; lead--) {
    const count = sizeOf(summand.shape.slice(0, lead));
    if (count < fewestRows || summand.shape[lead - 1] === 1) continue;
    const reader = new RowReader(count);
    const row = reader.read(summand);
    if (row) return { table: reader.table, row: row.sum() };
  }
  return undefined;
}
