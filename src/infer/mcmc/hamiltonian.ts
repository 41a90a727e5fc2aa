// Hamiltonian dynamics (Neal 2011). With the inverse metric factored as M⁻¹ = AAᵀ, momenta are kept whitened, as Aᵀp.
// They are then standard normal and are their own velocities, so only the leapfrog step needs to know the metric.
import type { Rng } from "../../tensor/random/rng.js";
import { copyPoint, type Point } from "./point.js";

/** A point in phase space. */
export class PhasePoint implements Point {
  readonly position: Float64Array;
  readonly gradient: Float64Array;
  readonly momentum: Float64Array;
  /** The whitened gradient, Aᵀ∇, for the metrics that find it too dear to compute twice. */
  readonly force: Float64Array;
  hasForce: boolean = false;
  logDensity: number = NaN;
  /** The Hamiltonian. It is +∞ wherever the density or its gradient is not finite. */
  energy: number = NaN;
  /** How many references a trajectory holds to this point, which is reused when there are none. */
  holders: number = 0;

  constructor(dim: number) {
    this.position = new Float64Array(dim);
    this.gradient = new Float64Array(dim);
    this.momentum = new Float64Array(dim);
    this.force = new Float64Array(dim);
  }

  /** Moves to `point`, with a fresh momentum. */
  launch(point: Point, rng: Rng): void {
    copyPoint(point, this);
    this.hasForce = false;
    const { momentum } = this;
    let squares = 0;
    for (let i = 0; i < momentum.length; i++) {
      const draw = rng.normal();
      momentum[i] = draw;
      squares += draw * draw;
    }
    this.setEnergy(0.5 * squares);
  }

  setEnergy(kinetic: number): void {
    const energy = kinetic - this.logDensity;
    this.energy = Number.isFinite(energy) ? energy : Infinity;
  }
}

/** A metric, as the two halves of a leapfrog step. The density is evaluated between them. */
export interface Metric {
  /** A half step of the momentum, then a whole step of the position. `to` may be `from`. */
  beginStep(from: PhasePoint, to: PhasePoint, stepSize: number): void;
  /** The other half step of the momentum. Sets the energy. */
  finishStep(point: PhasePoint, stepSize: number): void;
}

/** M⁻¹ = diag(scale²). It reads the array that it is given, so it follows warm-up's changes to it. */
export class DiagonalMetric implements Metric {
  private readonly scale: Float64Array;

  constructor(scale: Float64Array) {
    this.scale = scale;
  }

  beginStep(from: PhasePoint, to: PhasePoint, stepSize: number): void {
    const { scale } = this;
    const { position, gradient, momentum } = from;
    const { position: nextPosition, momentum: nextMomentum } = to;
    for (let i = 0; i < scale.length; i++) {
      const step = stepSize * scale[i];
      const halfway = momentum[i] + 0.5 * step * gradient[i];
      nextMomentum[i] = halfway;
      nextPosition[i] = position[i] + step * halfway;
    }
  }

  finishStep(point: PhasePoint, stepSize: number): void {
    const { scale } = this;
    const { gradient, momentum } = point;
    const halfStep = 0.5 * stepSize;
    let squares = 0;
    for (let i = 0; i < scale.length; i++) {
      const next = momentum[i] + halfStep * scale[i] * gradient[i];
      momentum[i] = next;
      squares += next * next;
    }
    point.setEnergy(0.5 * squares);
  }
}

/** A trajectory has diverged once its energy has risen by more than this. */
export const divergentEnergyError = 1000;
