import type { Graph } from "../tensor/graph.js";
import type { WasmProgram } from "./wasm/program.js";

/** A graph ready to run. Its inputs lie end to end in `input`, row-major, and its outputs likewise in `output`. */
export interface Executable {
  readonly input: Float64Array;
  readonly output: Float64Array;
  run(): void;
  /** The same computation as plain data, which another thread can load. */
  readonly program?: WasmProgram;
}

export interface Backend {
  readonly name: string;
  compile(graph: Graph): Promise<Executable>;
}
