// Rebuilds a graph with equal nodes merged, the rewrites of algebra.ts applied, and broadcasting put off for as
// long as possible: each node maps to a compact value, which broadcasts to the node's shape.
import { zeros } from "../tensor/convert.js";
import { type Graph, sortNodes } from "../tensor/graph.js";
import type { Op } from "../tensor/primitives.js";
import type { DerivedKind } from "../tensor/shape-rules.js";
import type { Tensor } from "../tensor/tensor.js";
import { Algebra } from "./algebra.js";
import { NodeTable } from "./node-table.js";

/** Formulas up to this many nodes are inlined, so that they share work with their neighbours. */
const largestInlined = 16;

const discontinuous = new Set<string>(["floor", "equal", "less", "lessEqual", "loop"]);
const inexact = new Set<string>(["exp", "expm1", "log", "log1p", "sin", "cos", "atan"]);

/** The nodes whose last bit can matter, because something discontinuous reads them. */
function exactNodes(sorted: readonly Tensor[]): Set<Tensor> {
  const exact = new Set<Tensor>();
  for (const node of sorted.toReversed()) {
    const name = node.op.kind === "elementwise" ? node.op.name : node.op.kind;
    if (name === "gather" || name === "scatter") exact.add(node.inputs[1]);
    if (discontinuous.has(name) || (exact.has(node) && !inexact.has(name))) {
      for (const input of node.inputs) exact.add(input);
    }
  }
  return exact;
}

class Simplifier {
  private readonly table = new NodeTable();
  private readonly algebra = new Algebra(this.table);
  private readonly loops = new Map<Op, Op<"loop">>();
  private readonly inlineFormulas: boolean;

  constructor(inlineFormulas: boolean) {
    this.inlineFormulas = inlineFormulas;
  }

  graph({ inputs, outputs }: Graph): Graph {
    const compact = this.nodes(outputs, new Map());
    return { inputs, outputs: outputs.map((output, i) => this.table.expand(compact[i], output.shape)) };
  }

  private nodes(outputs: readonly Tensor[], compact: Map<Tensor, Tensor>): Tensor[] {
    const sorted = sortNodes(outputs);
    const exact = exactNodes(sorted);
    for (const node of sorted) {
      if (compact.has(node)) continue;
      const inputs = node.inputs.map((input) => compact.get(input)!);
      const value = this.node(node, inputs, exact.has(node));
      compact.set(node, value.size === 1 ? this.table.reshape(value, []) : value);
    }
    return outputs.map((output) => compact.get(output)!);
  }

  private node(node: Tensor, inputs: Tensor[], exact: boolean): Tensor {
    const { op } = node;
    const { table } = this;
    const expanded = (): Tensor[] => inputs.map((input, i) => table.expand(input, node.inputs[i].shape));
    if (node.size === 0) return zeros(node.shape);
    switch (op.kind) {
      case "variable":
        return node;
      case "constant":
        return table.compactConstant(node);
      case "elementwise":
        return this.algebra.elementwise(op.name, inputs, exact);
      case "formula":
        return this.formula(op, inputs);
      case "broadcast":
        return inputs[0];
      case "reshape":
        return inputs[0].size === 1 ? inputs[0] : table.reshape(expanded()[0], op.shape);
      case "transpose":
      case "slice":
      case "gather":
        return inputs[0].size === 1 ? inputs[0] : table.make(op, expanded());
      case "concat":
        return table.make(
          op,
          expanded().filter((part) => part.size > 0),
        );
      case "reduce":
        if (op.name === "max" || inputs[0].size === 0) return table.make(op, expanded());
        return this.algebra.sum(inputs[0], node.inputs[0].shape, op.axes);
      case "loop":
        if (!this.loops.has(op)) this.loops.set(op, { ...op, body: this.graph(op.body) });
        return table.make(this.loops.get(op)!, expanded());
      default:
        return table.make(op satisfies Op<DerivedKind>, expanded());
    }
  }

  private formula(op: Op<"formula">, inputs: Tensor[]): Tensor {
    const body = op.formula.graph();
    const inner = this.inlineFormulas ? sortNodes(body.outputs) : undefined;
    if (!inner || inner.length > largestInlined || inner.some((node) => node.op.kind === "loop")) {
      return this.table.make(op, inputs);
    }
    return this.nodes(body.outputs, new Map(body.inputs.map((input, i) => [input, inputs[i]])))[0];
  }
}

/** A cheaper graph with the same values and the same derivatives. */
export function simplify(graph: Graph): Graph {
  return new Simplifier(false).graph(graph);
}

/** As `simplify`, for a graph that will not be differentiated again: small formulas lose their own derivatives. */
export function simplifyForRunning(graph: Graph): Graph {
  return new Simplifier(true).graph(graph);
}
