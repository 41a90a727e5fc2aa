import type { Graph } from "../tensor/graph.js";

/** A graph ready to run. Its inputs lie end to end in `input`, row-major, and its outputs likewise in `output`. */
export interface Executable {
  readonly input: Float64Array;
  readonly output: Float64Array;
  run(): void;
}

export interface Backend {
  readonly name: string;
  compile(graph: Graph): Promise<Executable>;
}
