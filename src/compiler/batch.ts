// Batching, known elsewhere as vmap: a graph for one chain or particle becomes a graph for many, of the same length.
import { apply, variable } from "../tensor/apply.js";
import { zeros } from "../tensor/convert.js";
import { dependentNodes, type Graph, sortNodes, withInputs } from "../tensor/graph.js";
import { dispatch } from "../tensor/primitives.js";
import type { Tensor } from "../tensor/tensor.js";
import { batchCall } from "./batch-call.js";
import { batchLoop, type LoopResult } from "./batch-loop.js";
import { batchRules, type Operand, rowByRow, rowsOf } from "./batch-rules.js";

/** Whether each row has draws of its own, or gets exactly those that its key would give it alone. */
type Draws = "independent" | "byKey";

/** Copies a graph onto `args`, some of which have `size` rows. Its inputs may be any nodes: it is cut there. */
export function callBatched(
  graph: Graph,
  args: readonly Operand[],
  size: number,
  draws: Draws = "independent",
): Operand[] {
  const operands = new Map(graph.inputs.map((input, i) => [input, args[i]]));
  const loops = new Map<Tensor, LoopResult>();
  for (const node of sortNodes(graph.outputs, (node) => (operands.has(node) ? [] : node.inputs))) {
    if (operands.has(node)) continue;
    const { op } = node;
    const inputs = node.inputs.map((input) => operands.get(input)!);
    if (op.kind === "constant" || op.kind === "variable") {
      operands.set(node, { value: node, batched: false });
    } else if (op.kind === "loop" && op.pullback) {
      loops.set(
        node,
        batchCall(op, inputs, size, (inner, rows) => callBatched(inner, rows, size, draws)),
      );
    } else if (op.kind === "loop") {
      const callBody = (bodyArgs: readonly Operand[]): Operand[] => callBatched(op.body, bodyArgs, size, draws);
      loops.set(node, batchLoop(op, inputs, size, callBody));
    } else if (op.kind === "result") {
      operands.set(node, loops.get(node.inputs[0])!(op.index));
    } else if (op.kind === "random" && draws === "byKey" && inputs.some((input) => input.batched)) {
      operands.set(node, { value: rowByRow(inputs, size, (row) => apply(op, row)), batched: true });
    } else if ((op.kind === "random" && draws === "independent") || inputs.some((input) => input.batched)) {
      const shape = [size, ...node.shape];
      const value = node.size === 0 ? zeros(shape) : dispatch(batchRules, op, inputs, size, node);
      operands.set(node, { value, batched: true });
    } else {
      const values = inputs.map((input) => input.value);
      operands.set(node, { value: withInputs(node, values), batched: false });
    }
  }
  return graph.outputs.map((output) => operands.get(output)!);
}

/** As `callGraph`, on rows: each gets what a call of its own would. What the graph captured is left as it is. */
export function mapGraph(graph: Graph, args: readonly Operand[], size: number): Operand[] {
  const nodes = dependentNodes(graph);
  const inside = new Set([...graph.inputs, ...nodes]);
  const captured = [...graph.outputs, ...nodes.flatMap(({ inputs }) => inputs)].filter((node) => !inside.has(node));
  const closed = { inputs: [...graph.inputs, ...captured], outputs: graph.outputs };
  return callBatched(closed, [...args, ...captured.map((value) => ({ value, batched: false }))], size, "byKey");
}

/**
 * The graph that computes `size` rows at once. The inputs marked in `batched` and all the outputs gain a leading
 * axis, and work that is the same for every row is done once. Each `random` node draws independently for each row;
 * a draw that depended on nothing unknown is by now a constant, which the rows share.
 */
export function batchGraph(graph: Graph, size: number, batched: readonly boolean[]): Graph {
  const args = graph.inputs.map(({ op, shape }, i) => ({
    value: variable(batched[i] ? [size, ...shape] : shape, op.kind === "variable" ? op.label : "an input"),
    batched: batched[i],
  }));
  return {
    inputs: args.map((arg) => arg.value),
    outputs: callBatched(graph, args, size).map((output) => rowsOf(output, size)),
  };
}
