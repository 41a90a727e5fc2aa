import type { Executable } from "../backends/backend.js";
import { interpreted } from "../backends/reference.js";
import { programOf } from "../backends/wasm/index.js";
import { loadProgramAtOnce } from "../backends/wasm/program.js";
import { EffigyError } from "../common/errors.js";
import { readPasses } from "../compiler/passes.js";
import { type Graph, sortNodes } from "../tensor/graph.js";

/** For a transform that cannot wait. `owner` is its name, and the graph is the trace of a user's function. */
export function compileAtOnce(owner: string, graph: Graph): Executable {
  const known = new Set(graph.inputs);
  if (sortNodes(graph.outputs).some((node) => node.op.kind === "variable" && !known.has(node))) {
    throw new EffigyError(
      `The function given to ${owner} uses a tensor kept from an earlier trace or an enclosing one, which has no ` +
        "value here. Return what is computed inside a transform or a model, not through an outer variable.",
    );
  }
  return loadProgramAtOnce(programOf(graph, readPasses())) ?? interpreted(graph);
}
