// Takes a tall, narrow matrix apart into its columns. A sum along each row, as over the components of a mixture, cuts
// the work into several loops with a matrix stored between them. Between columns it is elementwise, and all is one loop.
import { apply, elementwise } from "../tensor/apply.js";
import { type Graph, sortNodes, withInputs } from "../tensor/graph.js";
import { stack } from "../tensor/join.js";
import { formatShape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Rewritten } from "./passes.js";

/** The code is written once for each column. */
const mostColumns = 3;
const fewestRows = 32;

/** Whether the node reads across the rows of a matrix that is worth taking apart. */
function readsAcross({ op, inputs }: Tensor): boolean {
  const axes = op.kind === "reduce" ? op.axes : op.kind === "slice" ? [op.axis] : [];
  if (axes.length !== 1 || axes[0] !== 1 || inputs[0].rank !== 2) return false;
  const [rows, columns] = inputs[0].shape;
  return rows >= fewestRows && columns > 1 && columns <= mostColumns;
}

class Splitter {
  private readonly columns = new Map<Tensor, Tensor[]>();
  private readonly wholes = new Map<Tensor, Tensor>();
  /** The shapes to take apart. */
  private readonly shapes: ReadonlySet<string>;

  constructor(matrices: readonly Tensor[]) {
    this.shapes = new Set(matrices.flatMap(({ shape }) => [shape.join(), [shape[0], 1].join()]));
  }

  visit(node: Tensor): void {
    const columns = node.rank === 2 && this.split(node);
    if (columns) this.columns.set(node, columns);
    else this.wholes.set(node, withInputs(node, node.inputs.map(this.wholeOf)));
  }

  readonly wholeOf = (node: Tensor): Tensor => {
    if (!this.wholes.has(node)) {
      const columns = this.columns.get(node)!.map((column) => column.broadcastTo([node.shape[0]]));
      this.wholes.set(node, columns.length === 1 ? columns[0].reshape(node.shape) : stack(columns, 1));
    }
    return this.wholes.get(node)!;
  };

  /** Column `k` of a node, as it would be after broadcasting. */
  private columnOf(node: Tensor, k: number): Tensor {
    if (!this.columns.has(node)) {
      const whole = this.wholeOf(node);
      const isWide = (node.shape.at(-1) ?? 1) > 1;
      this.columns.set(node, isWide ? whole.unstack(-1) : [whole.reshape(node.shape.slice(0, -1))]);
    }
    const columns = this.columns.get(node)!;
    return columns[columns.length === 1 ? 0 : k];
  }

  private split(node: Tensor): Tensor[] | undefined {
    const { op, inputs } = node;
    if (inputs.length === 0 || node.size === 0) return undefined;
    const [first, indices] = inputs;
    const isNarrow = ({ shape }: Tensor): boolean => this.shapes.has(shape.join());
    const each = (x: Tensor, f: (k: number) => Tensor): Tensor[] => Array.from({ length: x.shape[1] }, (_, k) => f(k));
    const allOf = (x: Tensor): Tensor[] => each(x, (k) => this.columnOf(x, k).broadcastTo([x.shape[0]]));
    switch (op.kind) {
      case "elementwise":
      case "formula":
        if (!isNarrow(node)) return undefined;
        return each(node, (k) =>
          apply(
            op,
            inputs.map((input) => this.columnOf(input, k)),
          ),
        );
      case "broadcast":
        return isNarrow(node) ? each(node, (k) => this.columnOf(first, k)) : undefined;
      case "slice":
        return op.axis === 1 && isNarrow(first) ? allOf(first).slice(op.start, op.start + op.length) : undefined;
      case "concat":
        return op.axis === 1 && isNarrow(node) ? inputs.flatMap(allOf) : undefined;
      case "gather":
      case "scatter":
        if (op.axis !== 0 || indices.rank !== 1 || !isNarrow(op.kind === "gather" ? node : first)) return undefined;
        return allOf(first).map((column) => apply(op, [column, this.wholeOf(indices)]));
      case "reduce": {
        if (!isNarrow(first)) return undefined;
        const down = allOf(first).map((column) =>
          op.axes.includes(0) ? apply({ ...op, axes: [0] }, [column]) : column,
        );
        if (!op.axes.includes(1)) return down;
        return [down.reduce((a, b) => elementwise(op.name === "sum" ? "add" : "maximum", a, b))];
      }
      default:
        return undefined;
    }
  }
}

/** The same values. Ties in a maximum would have other derivatives, so this is for a graph that is about to run. */
export function splitColumns(graph: Graph): Rewritten {
  const sorted = sortNodes(graph.outputs);
  const matrices = sorted.filter(readsAcross).map(({ inputs }) => inputs[0]);
  if (matrices.length === 0) return { graph, summaries: [] };
  const splitter = new Splitter(matrices);
  for (const node of sorted) splitter.visit(node);
  return {
    graph: { inputs: graph.inputs, outputs: graph.outputs.map(splitter.wholeOf) },
    summaries: matrices.map(({ shape }) => `work of shape ${formatShape(shape)} is done column by column`),
  };
}
