import { gradientNodes } from "../autodiff/transforms.js";
import type { Backend, Executable } from "../backends/backend.js";
import { compiling } from "../common/compiling.js";
import { runningTime } from "../compiler/running-time.js";
import type { Graph } from "../tensor/graph.js";
import type { Density } from "./density.js";
import { densityOf } from "./portable-density.js";
import { prepareDensity } from "./prepare-density.js";

/** From a graph whose one output is a scalar, one whose outputs are its gradient in each input and then its value. */
export function withGradient({ inputs, outputs }: Graph): Graph {
  return { inputs, outputs: [...gradientNodes({ inputs, outputs }), ...outputs] };
}

/** Differentiates and compiles a graph whose one output is a log density. Its inputs, end to end, are the point. */
export function compileWithGradient(graph: Graph, backend: Backend): Promise<Executable> {
  // The reference takes no pass.
  return compiling(() =>
    backend.compile(withGradient(backend.name === "reference" ? graph : prepareDensity(graph, backend.passes).graph)),
  );
}

export async function densityOfGraph(graph: Graph, backend: Backend): Promise<Density> {
  // The derivative costs about as much again as the value.
  return { ...densityOf(await compileWithGradient(graph, backend)), cost: 2 * runningTime(graph) };
}
