// A likelihood as the passes see it: a table of data, and a function of one row that is summed over the table.
import { pickRows } from "../../common/vectors.js";
import { constant, variable } from "../../tensor/apply.js";
import { dependentNodes, sortNodes } from "../../tensor/graph.js";
import { dispatch, type Op } from "../../tensor/primitives.js";
import type { DerivedKind } from "../../tensor/shape-rules.js";
import type { Tensor } from "../../tensor/tensor.js";
import { batchRules } from "../batch-rules.js";
import { groupRows, type Groups } from "./groups.js";

/** Known columns of equal length. In the function of a row, a variable stands for each column's entry. */
export class Table {
  readonly count: number;
  private readonly columns = new Map<Tensor, Tensor>();
  private readonly groupings = new Map<string, Groups>();
  private oldest = Infinity;

  constructor(count: number) {
    this.count = count;
  }

  /** Adds a column, whose first axis is the rows, and returns its variable. */
  add(column: Tensor, entry: Tensor = variable(column.shape.slice(1), "a row of data")): Tensor {
    this.columns.set(entry, column);
    this.oldest = Math.min(this.oldest, entry.id);
    return entry;
  }

  addNumbers(values: Float64Array): Tensor {
    return this.add(constant(values, [this.count]));
  }

  /** The column that a node stands for, if it is one. */
  columnOf(node: Tensor): Tensor | undefined {
    return this.columns.get(node);
  }

  /** The variables of the columns that some nodes read. */
  entriesIn(nodes: readonly Tensor[]): Tensor[] {
    return sortNodes(nodes, (node) => (node.id < this.oldest ? [] : node.inputs))
      .filter((node) => this.columns.has(node))
      .sort((a, b) => a.id - b.id);
  }

  /** The work that goes into `row` and differs from row to row, in order. */
  nodesOf(row: Tensor): Tensor[] {
    return dependentNodes({ inputs: this.entriesIn([row]), outputs: [row] });
  }

  /** Groups within which the nodes are sure to be constant. Nodes that read the same columns get the same object. */
  groupBy(nodes: readonly Tensor[]): Groups {
    const entries = this.entriesIn(nodes);
    const key = entries.map(({ id }) => id).join();
    const arrays = entries.map((entry) => this.columns.get(entry)!.values);
    if (!this.groupings.has(key)) this.groupings.set(key, groupRows(this.count, arrays));
    return this.groupings.get(key)!;
  }

  /** The chosen rows of the columns that `nodes` read. The variables stay the same. */
  select(rows: Int32Array, nodes: readonly Tensor[]): Table {
    const selected = new Table(rows.length);
    for (const entry of this.entriesIn(nodes)) {
      const values = pickRows(this.columns.get(entry)!.values, entry.size, rows);
      selected.add(constant(values, [rows.length, ...entry.shape]), entry);
    }
    return selected;
  }
}

export interface RowSum {
  readonly table: Table;
  /** A scalar. */
  readonly row: Tensor;
}

/** The sum as an ordinary graph, in which each operation takes all the rows at once. */
export function totalOf({ table, row }: RowSum): Tensor {
  const batched = new Map<Tensor, Tensor>();
  const allRows = (node: Tensor): Tensor | undefined => batched.get(node) ?? table.columnOf(node);
  for (const node of table.nodesOf(row)) {
    const operands = node.inputs.map((input) => ({ value: allRows(input) ?? input, batched: !!allRows(input) }));
    const op = node.op as Op<Exclude<DerivedKind, "loop" | "result">>;
    batched.set(node, dispatch(batchRules, op, operands, table.count, node));
  }
  return allRows(row)?.sum() ?? row.mul(table.count);
}
