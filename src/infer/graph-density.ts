import { gradientNodes } from "../autodiff/transforms.js";
import type { Backend, Executable } from "../backends/backend.js";
import { simplify } from "../compiler/simplify.js";
import type { Graph } from "../tensor/graph.js";
import type { Density } from "./density.js";
import { densityOf } from "./portable-density.js";

/** From a graph whose one output is a scalar, one whose outputs are its gradient in each input and then its value. */
export function withGradient({ inputs, outputs }: Graph): Graph {
  return { inputs, outputs: [...gradientNodes({ inputs, outputs }), ...outputs] };
}

/** Differentiates and compiles a graph whose one output is a log density. Its inputs, end to end, are the point. */
export function compileWithGradient(graph: Graph, backend: Backend): Promise<Executable> {
  // Simplifying first keeps terms that cancel, such as log(exp x), out of the derivative. The reference takes no pass.
  return backend.compile(withGradient(backend.name === "reference" ? graph : simplify(graph)));
}

export async function densityOfGraph(graph: Graph, backend: Backend): Promise<Density> {
  return densityOf(await compileWithGradient(graph, backend));
}
