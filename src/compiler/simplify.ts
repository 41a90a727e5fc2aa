// Rebuilds a graph with equal nodes merged, the rewrites of algebra.ts applied, and broadcasting put off for as
// long as possible: each node maps to a compact value, which broadcasts to the node's shape.
import { inlineCalls } from "../tensor/call.js";
import { zeros } from "../tensor/convert.js";
import type { Formula } from "../tensor/formula.js";
import { type Graph, sortNodes } from "../tensor/graph.js";
import { takesEveryStep } from "../tensor/loop.js";
import type { ElementwiseName, Op } from "../tensor/primitives.js";
import type { DerivedKind } from "../tensor/shape-rules.js";
import { sameShape, type Shape, sizeOf } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { Algebra } from "./algebra.js";
import { type JoinedFormula, joinFamilies } from "./families.js";
import { separateLogs } from "./log-sums.js";
import { NodeTable } from "./node-table.js";

/** Formulas up to this many nodes are inlined, so that they share work with their neighbours. */
const largestInlined = 20;

/** In a sum of this many terms, logarithms are worth setting apart. */
const fewestLogs = 16;

const discontinuous = new Set<string>(["floor", "equal", "less", "lessEqual", "loop"]);
const inexact = new Set<string>(["exp", "expm1", "log", "log1p", "sin", "cos", "atan"]);

/** The nodes whose last bit can matter, because something discontinuous reads them. */
function exactNodes(sorted: readonly Tensor[]): Set<Tensor> {
  const exact = new Set<Tensor>();
  for (const node of sorted.toReversed()) {
    const name = node.op.kind === "elementwise" ? node.op.name : node.op.kind;
    if (name === "gather" || name === "scatter") exact.add(node.inputs[1]);
    if (node.op.kind === "formula" && node.op.formula.family) {
      const body = node.op.formula.graph();
      const inside = exactNodes(sortNodes(body.outputs));
      node.inputs.forEach((input, i) => inside.has(body.inputs[i]) && exact.add(input));
    }
    if (discontinuous.has(name) || (exact.has(node) && !inexact.has(name))) {
      for (const input of node.inputs) exact.add(input);
    }
  }
  return exact;
}

/** Whether indices are 0, 1, 2 and so on, through a whole axis. */
function isEveryRow(indices: Tensor, length: number): boolean {
  return indices.isConcrete && sameShape(indices.shape, [length]) && indices.values.every((index, i) => index === i);
}

class Simplifier {
  private readonly table = new NodeTable();
  private readonly algebra = new Algebra(this.table);
  private readonly loops = new Map<Op, Op<"loop">>();
  private readonly joined = new Map<Formula, JoinedFormula>();
  private readonly forRunning: boolean;

  constructor(forRunning: boolean) {
    this.forRunning = forRunning;
  }

  graph(graph: Graph): Graph {
    const { inputs, outputs } = this.forRunning ? inlineCalls(graph) : graph;
    if (this.forRunning) {
      const inner = (graph: Graph): Graph => new Simplifier(true).graph(graph);
      for (const entry of joinFamilies(sortNodes(outputs), inner)) this.joined.set(...entry);
    }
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
        return this.elementwise(op.name, inputs, exact);
      case "formula":
        return this.formula(op, inputs);
      case "broadcast":
        return inputs[0];
      case "reshape":
        return inputs[0].size === 1 ? inputs[0] : table.reshape(expanded()[0], op.shape);
      case "transpose":
      case "slice":
        return inputs[0].size === 1 ? inputs[0] : table.make(op, expanded());
      case "gather":
        if (inputs[0].size === 1 || isEveryRow(node.inputs[1], node.inputs[0].shape[op.axis])) return inputs[0];
        return table.make(op, expanded());
      case "concat":
        return table.make(
          op,
          expanded().filter((part) => part.size > 0),
        );
      case "reduce":
        if (op.name === "max" || inputs[0].size === 0) return table.make(op, expanded());
        return this.sum(inputs[0], node.inputs[0].shape, op.axes, exact);
      case "loop":
        if (!this.loops.has(op)) this.loops.set(op, { ...op, body: this.graph(op.body) });
        return table.make(this.loops.get(op)!, expanded());
      case "result": {
        const loop = inputs[0].op as Op<"loop">;
        const isLength = op.index === 0 && takesEveryStep(loop, inputs[0].inputs[0]);
        return isLength ? table.literal(loop.length) : table.make(op, expanded());
      }
      default:
        return table.make(op satisfies Op<DerivedKind>, expanded());
    }
  }

  /** A slow function of a gather, such as the log of each row's group's scale, is taken of the shorter table. */
  private elementwise(name: ElementwiseName, inputs: readonly Tensor[], exact: boolean): Tensor {
    const { algebra, table } = this;
    const { op, size, inputs: operands } = inputs[inputs.length - 1];
    if (!this.forRunning || exact || op.kind !== "gather" || 2 * operands[0].size > size) {
      return algebra.elementwise(name, inputs, exact);
    }
    const [rows, indices] = operands;
    const gathered = (slow: ElementwiseName, ...args: Tensor[]): Tensor =>
      table.make(op, [table.expand(algebra.elementwise(slow, args, false), rows.shape), indices]);
    if (inexact.has(name) || name === "sqrt") return gathered(name, rows);
    if (name !== "div") return algebra.elementwise(name, inputs, false);
    return algebra.elementwise("mul", [inputs[0], gathered("div", table.literal(1), rows)], false);
  }

  private sum(x: Tensor, shape: Shape, axes: readonly number[], exact: boolean): Tensor {
    const { algebra, table } = this;
    const terms = sizeOf(axes.map((axis) => shape[axis]));
    if (!this.forRunning || exact || terms < fewestLogs) return algebra.sum(x, shape, axes);
    if (x.op.kind === "reshape" && terms === x.size && terms === sizeOf(shape)) {
      // Summed in the shape in which it is computed, it needs no loop of its own.
      const [source] = x.inputs;
      return this.sum(source, source.shape, [...source.shape.keys()], exact);
    }
    const { rest, logs } = separateLogs(x, algebra, table);
    return logs.reduce(
      (total, [factor, log]) => {
        const part = algebra.elementwise("mul", [algebra.sum(log, shape, axes), table.literal(factor)], false);
        return algebra.elementwise("add", [total, part], false);
      },
      algebra.sum(rest, shape, axes),
    );
  }

  private formula(op: Op<"formula">, inputs: Tensor[]): Tensor {
    const joined = this.joined.get(op.formula);
    const { formula } = joined ?? op;
    const body = formula.graph();
    const inner = this.forRunning ? sortNodes(body.outputs) : undefined;
    const isShort = inner && (joined ? joined.fitsKernel(inputs) : inner.length <= largestInlined);
    if (!isShort || inner.some((node) => node.op.kind === "loop")) return this.table.make({ ...op, formula }, inputs);
    return this.nodes(body.outputs, new Map(body.inputs.map((input, i) => [input, inputs[i]])))[0];
  }
}

/** A cheaper graph with the same values and the same derivatives. */
export function simplify(graph: Graph): Graph {
  return new Simplifier(false).graph(graph);
}

/** As `simplify`, for a graph that will not be differentiated again: calls and small formulas lose their own derivatives. */
export function simplifyForRunning(graph: Graph): Graph {
  return new Simplifier(true).graph(graph);
}
