import { Dynamics, PhasePoint } from "./hamiltonian";

/** What a kernel noted about one transition. JavaScript reads the fields in this order; ../mcmc/workspace.ts has their meanings. */
export class Transition {
  draw: f64 = 0;
  energy: f64 = 0;
  acceptance: f64 = 0;
  symmetricAcceptance: f64 = 0;
  leapfrogSteps: f64 = 0;
  treeDepth: f64 = 0;
  divergent: f64 = 0;
  cutShort: f64 = 0;

  reset(): void {
    this.acceptance = this.symmetricAcceptance = this.leapfrogSteps = this.treeDepth = 0;
    this.divergent = this.cutShort = 0;
  }

  /** Counts a proposed state, where `ratio` is e^Δ and Δ the fall in energy since the start. */
  propose(ratio: f64): void {
    const acceptance = ratio < 1 ? ratio : 1;
    this.acceptance += acceptance;
    this.symmetricAcceptance += (2 * acceptance) / (1 + ratio);
  }

  end(draw: PhasePoint, proposals: f64): void {
    this.draw = draw.index;
    this.energy = draw.energy;
    this.acceptance /= proposals;
    this.symmetricAcceptance /= proposals;
  }
}

/** A Markov transition that leaves the density invariant, as a machine that stops at each point it needs evaluated. */
export abstract class Kernel {
  /** The point being evaluated. */
  point: PhasePoint;

  constructor(
    readonly dynamics: Dynamics,
    readonly record: Transition,
  ) {
    this.point = dynamics.points[0];
  }

  /** Sets `point` to the first. `length` bounds the trajectory, in a way that each kernel says. */
  abstract begin(stepSize: f64, length: f64): void;

  /** Goes on once `point` has been evaluated. False if that was the last, and `record` is complete. */
  abstract resume(): bool;
}
