import type { Passes } from "../compiler/passes.js";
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

/**
 * A graph that is run again and again, perhaps on a device. Its first `carried` outputs become its first `carried`
 * inputs without leaving the device, so that only what is fed and what is read has to travel.
 */
export interface Stepper {
  /** The inputs after the carried ones, end to end. Each step takes what is there when it is called. */
  readonly feed: Float64Array;
  /** Sets the carried inputs, given end to end. */
  write(state: Float64Array): void;
  /** Await it before the next call. The device may still be at work when it resolves. */
  step(): Promise<void>;
  /** The latest step's outputs from number `start` up to `end`, end to end. More steps may be taken before it resolves. */
  read(start: number, end: number): Promise<Float64Array>;
  dispose(): void;
}

export interface Backend {
  readonly name: string;
  /** Whether steppers run on a device: in float32, and at a cost for each operation that only wide work repays. */
  readonly isDevice: boolean;
  /** The passes to make on a model's density for this back end. Absent means none. */
  readonly passes?: Passes;
  /** For narrow work that needs its answer at once. Always in float64 on this thread. */
  compile(graph: Graph): Promise<Executable>;
  stepper(graph: Graph, carried: number): Promise<Stepper>;
}
