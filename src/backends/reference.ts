import { viewsOf } from "../common/vectors.js";
import { interpret } from "../tensor/evaluate.js";
import type { Graph } from "../tensor/graph.js";
import { totalSize } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Backend, Executable } from "./backend.js";
import { hostBackend } from "./host.js";

function packed(nodes: readonly Tensor[]): { all: Float64Array; parts: Float64Array[] } {
  const all = new Float64Array(totalSize(nodes));
  return { all, parts: viewsOf(all, nodes) };
}

export function interpreted(graph: Graph): Executable {
  const [inputs, outputs] = [packed(graph.inputs), packed(graph.outputs)];
  const evaluate = interpret(graph);
  const run = (): void => evaluate(inputs.parts).forEach((values, i) => outputs.parts[i].set(values));
  return { input: inputs.all, output: outputs.all, run };
}

/** Runs a graph exactly as written, node by node, in plain JavaScript: the standard for the other back ends. */
export const referenceBackend: Backend = hostBackend("reference", async (graph) => interpreted(graph));
