// A call of a function that has its own pullback. It is a loop of one step that captures its operands: every back end
// can run that, and the passes that rewrite arithmetic do not look inside it, so none can lose the pullback.
import { record, scalar } from "./apply.js";
import { callGraph, Copies, type Graph, sortNodes } from "./graph.js";
import { loopResults } from "./loop.js";
import type { OwnPullback } from "./primitives.js";
import type { Tensor } from "./tensor.js";

/** The results of `body`, which must use no unknown but its inputs. */
export function buildCall({ inputs, outputs }: Graph, operands: readonly Tensor[], pullback: OwnPullback): Tensor[] {
  const body = { inputs, outputs: [scalar(1), ...outputs] };
  const op = { kind: "loop", body, length: 1, reverse: false, carries: 0, sequences: 0, pullback } as const;
  return callResults(record(op, [scalar(1), ...operands]));
}

export function callResults(call: Tensor): Tensor[] {
  return loopResults(call).slice(1).map(onlyRow);
}

export function onlyRow(stack: Tensor): Tensor {
  return stack.reshape(stack.shape.slice(1));
}

export function isCall(node: Tensor): boolean {
  const { op } = node;
  return op.kind === "loop" && op.pullback !== undefined;
}

/** Writes calls out in place, for a graph that will not be differentiated again. It does not enter other loops. */
export function inlineCalls(graph: Graph): Graph {
  const sorted = sortNodes(graph.outputs);
  if (!sorted.some(isCall)) return graph;
  const copies = new Copies();
  const calls = new Map<Tensor, Tensor[]>();
  for (const node of sorted) {
    const { op, inputs } = node;
    const results = op.kind === "result" && calls.get(inputs[0]);
    if (op.kind === "loop" && op.pullback)
      calls.set(node, callGraph(inlineCalls(op.body), inputs.slice(1).map(copies.of)));
    else copies.set(node, results ? results[op.index].reshape(node.shape) : copies.rebuild(node));
  }
  return { inputs: graph.inputs, outputs: graph.outputs.map(copies.of) };
}
