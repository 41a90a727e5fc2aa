// Gradient descent with momentum that can be run backwards bit for bit (Maclaurin, Duvenaud and Adams 2015):
//   v ← γv − (1 − γ)g, then w ← w + αv.
// Only the decay of v loses information, log₂(1/γ) bits for each weight in each step, and only that is stored.
import { FixedVector } from "./fixed-point.js";
import { InformationBuffer } from "./information-buffer.js";

export type Ratio = readonly [numerator: number, denominator: number];

export class ReversibleMomentum {
  readonly position: FixedVector;
  readonly velocity: FixedVector;
  readonly buffer: InformationBuffer;
  /** The position, as floats. */
  readonly weights: Float64Array;
  readonly decay: Ratio;

  constructor(start: Float64Array, decay: Ratio) {
    this.position = new FixedVector(start.length);
    this.velocity = new FixedVector(start.length);
    this.buffer = new InformationBuffer(...decay);
    this.decay = decay;
    start.forEach((value, i) => this.position.add(i, value, 1));
    this.weights = start.map((_, i) => this.position.at(i));
  }

  /** Whether the velocity and the buffer are as they were before the first step. */
  get isAtRest(): boolean {
    return this.buffer.bits === 0 && this.weights.every((_, i) => this.velocity.at(i) === 0);
  }

  /** False if a number left the range of fixed point, after which the state means nothing. */
  step(gradient: Float64Array, rates: Float64Array): boolean {
    const { position, velocity, weights, buffer } = this;
    const [numerator, denominator] = this.decay;
    const share = 1 - numerator / denominator;
    for (let i = 0; i < weights.length; i++) {
      velocity.scale(i, numerator, denominator, buffer);
      if (!(velocity.add(i, share * gradient[i], -1) && position.add(i, rates[i] * velocity.at(i), 1))) return false;
      weights[i] = position.at(i);
    }
    return true;
  }

  /** The first half of undoing a step. The weights are then those at which its gradient was taken. */
  undoMove(rates: Float64Array): void {
    const { position, velocity, weights } = this;
    for (let i = 0; i < weights.length; i++) {
      position.add(i, rates[i] * velocity.at(i), -1);
      weights[i] = position.at(i);
    }
  }

  /** The second half. The weights share one buffer, so they are taken from last to first. */
  undoPush(gradient: Float64Array): void {
    const { velocity, weights, buffer } = this;
    const [numerator, denominator] = this.decay;
    const share = 1 - numerator / denominator;
    for (let i = weights.length - 1; i >= 0; i--) {
      velocity.add(i, share * gradient[i], 1);
      velocity.scale(i, denominator, numerator, buffer);
    }
  }
}
