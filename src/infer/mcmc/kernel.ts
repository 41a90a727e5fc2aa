import type { Rng } from "../../tensor/random/rng.js";
import type { Metric } from "./hamiltonian.js";
import type { Evaluations, Point } from "./point.js";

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
}

/**
 * A Markov transition that leaves the density invariant. A kernel holds scratch space and carries nothing from one
 * transition to the next, so chains can take turns with one, and a chain can go on with another.
 */
export interface Kernel {
  /** Moves `current`, which has been evaluated, to the next draw. The next call overwrites the record returned. */
  transition(current: Point, metric: Metric, stepSize: number, rng: Rng): Evaluations<Transition>;
}

/** 2 min(1, r) / (1 + r) for r = e^Δ, in a form that is right at 0 and ∞. */
export function symmetricAcceptance(ratio: number): number {
  return (2 * Math.min(1, ratio)) / (1 + ratio);
}
