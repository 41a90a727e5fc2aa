import { compiling } from "../../common/compiling.js";
import { type Passes, readPasses } from "../../compiler/passes.js";
import { prepareForRunning } from "../../compiler/running.js";
import { vectorizeOutputs } from "../../compiler/vectorize.js";
import type { Backend } from "../backend.js";
import { hostBackend } from "../host.js";
import { generateProgram } from "./generate.js";
import { loadProgram } from "./program.js";

/** Compiles a graph to WebAssembly with float64 SIMD, emitting the binary directly. */
export function wasmBackendWith(passes: Passes): Backend {
  const compile: Backend["compile"] = async (graph) =>
    compiling(() => {
      const vectorized = passes.vectorizeLoops ? vectorizeOutputs(graph) : graph;
      return loadProgram(generateProgram(prepareForRunning(vectorized, passes).graph, passes));
    });
  return { ...hostBackend("wasm", compile), passes };
}

export const wasmBackend: Backend = wasmBackendWith(readPasses());
