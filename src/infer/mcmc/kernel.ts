import type { Rng } from "../../tensor/random/rng.js";
import type { Metric } from "./hamiltonian.js";
import type { Point } from "./point.js";

/** What a kernel noted about one transition. */
export class Transition {
  /** The Hamiltonian at the draw. */
  energy: number = NaN;
  /** The mean of min(1, e^Δ) over the states proposed, where Δ is the fall in energy since the start. */
  acceptance: number = NaN;
  /** The mean of 2 min(1, e^Δ) / (1 + e^Δ), which counts a fall in energy as an error too. */
  symmetricAcceptance: number = NaN;
  /** Each costs one gradient. */
  leapfrogSteps: number = 0;
  treeDepth: number = 0;
  divergent: boolean = false;
  /** The limit on its length ended the trajectory. */
  cutShort: boolean = false;

  reset(): void {
    this.acceptance = this.symmetricAcceptance = this.leapfrogSteps = this.treeDepth = 0;
    this.divergent = this.cutShort = false;
  }
}

/**
 * A Markov transition that leaves the density invariant, as a machine that stops at each point it needs evaluated.
 * (A generator here would cost as much as a small model's gradient.) A kernel holds scratch space and carries nothing
 * from one transition to the next, so chains can take turns with one, and a chain can go on with another.
 */
export interface Kernel {
  /** Starts from `current`, which has been evaluated. Returns the first point to evaluate. It takes under 2^mostDepth steps. */
  begin(current: Point, metric: Metric, stepSize: number, rng: Rng, mostDepth?: number): Point;
  /** Goes on once the last point returned has been evaluated. Returns the next, or nothing when there are no more. */
  resume(metric: Metric, rng: Rng): Point | undefined;
  /** Moves `current` to the new draw. The next transition overwrites the record returned. */
  end(current: Point, rng: Rng): Transition;
}

/** 2 min(1, r) / (1 + r) for r = e^Δ, in a form that is right at 0 and ∞. */
export function symmetricAcceptance(ratio: number): number {
  return (ratio < 1 ? 2 * ratio : 2) / (1 + ratio);
}
