import { gradientNodes } from "../../autodiff/transforms.js";
import type { Backend, Executable } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { gradientTime } from "../../compiler/cost.js";
import type { Graph } from "../../tensor/graph.js";
import type { Density } from "./density.js";
import { densityOf } from "./portable-density.js";
import { prepareDensity } from "./prepare-density.js";

/** From a graph whose one output is a scalar, one whose outputs are its gradient in each input and then its value. */
export function withGradient({ inputs, outputs }: Graph): Graph {
  return { inputs, outputs: [...gradientNodes({ inputs, outputs }), ...outputs] };
}

/** The reference takes no pass. */
export function preparedFor({ name, passes }: Backend, graph: Graph): Graph {
  return name === "reference" ? graph : prepareDensity(graph, passes).graph;
}

/** Differentiates and compiles a graph whose one output is a log density. Its inputs, end to end, are the point. */
export function compileWithGradient(graph: Graph, backend: Backend): Promise<Executable> {
  return compiling(() => backend.compile(withGradient(preparedFor(backend, graph))));
}

export function densityOfGraph(graph: Graph, backend: Backend): Promise<Density> {
  return compiling(async () => {
    const prepared = preparedFor(backend, graph);
    const cost = gradientTime(prepared);
    return { ...densityOf(await backend.compile(withGradient(prepared))), cost };
  });
}
