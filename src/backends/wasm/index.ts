import { compiling } from "../../common/compiling.js";
import { type Passes, readPasses } from "../../compiler/passes.js";
import { prepareForRunning } from "../../compiler/running.js";
import { vectorizeOutputs } from "../../compiler/vectorize.js";
import type { Graph } from "../../tensor/graph.js";
import type { Backend } from "../backend.js";
import { hostBackend } from "../host.js";
import { generateProgram } from "./generate.js";
import { loadProgram, type WasmProgram } from "./program.js";

export function programOf(graph: Graph, passes: Passes): WasmProgram {
  const vectorized = passes.vectorizeLoops ? vectorizeOutputs(graph) : graph;
  return generateProgram(prepareForRunning(vectorized, passes).graph, passes);
}

/** Compiles a graph to WebAssembly with float64 SIMD, emitting the binary directly. */
export function wasmBackendWith(passes: Passes): Backend {
  const compile: Backend["compile"] = async (graph) => compiling(() => loadProgram(programOf(graph, passes)));
  return { ...hostBackend("wasm", compile), passes };
}

export const wasmBackend: Backend = wasmBackendWith(readPasses());
