import type { WasmProgram } from "../../backends/wasm/program.js";

/** A compiled density as plain data. */
export type PortableDensity = WasmProgram | readonly WasmProgram[];

/** @internal */
export interface SecondForm {
  readonly density: Density;
  /** Rewrites `x`, in place, into the second coordinates or back. */
  convert(x: Float64Array, toSecond: boolean): void;
}

/** A log density over unconstrained space: all that a sampler knows of a model. */
export interface Density {
  readonly dim: number;
  /** Returns the log density at `x` and writes its gradient into `grad`. Where undefined it is NaN or −∞. */
  valueAndGrad(x: Float64Array, grad: Float64Array): number;
  /** Present if the density can be sent to another thread. */
  readonly portable?: PortableDensity;
  /** @internal The nanoseconds that a call takes, as estimated from its graph. */
  readonly cost?: number;
  /** @internal The same distribution in other coordinates. A chain then alternates between the two. */
  readonly second?: SecondForm;
}
