// Rules that turn noisy gradients into steps uphill. They know nothing of models, and allocate nothing.

export interface Optimizer {
  /** Moves `position`, given the gradient there. */
  update(position: Float64Array, gradient: Float64Array): void;
}

/** The learning rate at each step, counted from 0. */
export type Schedule = (step: number) => number;

export function clip(gradient: Float64Array, largestNorm: number): void {
  let squares = 0;
  for (let i = 0; i < gradient.length; i++) squares += gradient[i] * gradient[i];
  const factor = largestNorm / Math.sqrt(squares);
  if (factor < 1) for (let i = 0; i < gradient.length; i++) gradient[i] *= factor;
}

const momentumDecay = 0.9;

/**
 * Kingma and Ba (2015). A coordinate whose gradient is exactly zero, as when its row is not in the minibatch, is left
 * as it is, moments and all.
 */
export class Adam implements Optimizer {
  /** Multiplies the rate, for each coordinate. */
  protected readonly gains: Float64Array;
  /**
   * The steps over which squared gradients are averaged. Fewer than the usual 1,000, since the first gradients are
   * often larger than the last by many powers of ten.
   */
  protected readonly memories: Float64Array;
  private readonly rate: number | Schedule;
  private readonly momenta: Float64Array;
  private readonly squares: Float64Array;
  /** The total weight in each of the two averages, which corrects their start from zero. */
  private readonly momentumWeights: Float64Array;
  private readonly squareWeights: Float64Array;
  private steps: number = 0;

  constructor(dim: number, rate: number | Schedule) {
    this.rate = rate;
    this.gains = new Float64Array(dim).fill(1);
    this.memories = new Float64Array(dim).fill(100);
    [this.momenta, this.squares, this.momentumWeights, this.squareWeights] = Array.from(
      { length: 4 },
      () => new Float64Array(dim),
    );
  }

  update(position: Float64Array, gradient: Float64Array): void {
    const { gains, memories, momenta, squares, momentumWeights, squareWeights } = this;
    const rate = typeof this.rate === "number" ? this.rate : this.rate(this.steps);
    this.steps++;
    for (let i = 0; i < position.length; i++) {
      const slope = gradient[i];
      if (slope === 0) continue;
      momenta[i] += (1 - momentumDecay) * (slope - momenta[i]);
      squares[i] += (slope * slope - squares[i]) / memories[i];
      momentumWeights[i] += (1 - momentumDecay) * (1 - momentumWeights[i]);
      squareWeights[i] += (1 - squareWeights[i]) / memories[i];
      const size = Math.sqrt(squares[i] / squareWeights[i]) + 1e-8 / Math.max(gains[i], 1);
      position[i] += (rate * gains[i] * momenta[i]) / (momentumWeights[i] * size);
    }
  }
}

const tuning = { firstRate: 0.1, firstMemory: 20, speedUp: 1.4, slowDown: 0.75, lengthen: 1.15, gainPerUnit: 0.15 };

/**
 * Adam with a rate for each coordinate, which needs no tuning and suits any units. Over successive windows of steps, a
 * coordinate that keeps its direction speeds up and one that turns back slows down, as in Rprop (Riedmiller and Braun
 * 1993). At the optimum turns prevail, so the rates also anneal (Kesten 1958). Each turn lengthens the window, which
 * shows finer drifts, and Adam's memory with it, which removes the bias that a short one has on skewed gradients.
 */
export class SelfTuningAdam extends Adam {
  private readonly stepsInWindow: Int32Array;
  private readonly windowStarts: Float64Array;
  private readonly lastMoves: Float64Array;

  constructor(start: Float64Array) {
    super(start.length, tuning.firstRate);
    this.memories.fill(tuning.firstMemory);
    this.stepsInWindow = new Int32Array(start.length);
    this.windowStarts = start.slice();
    this.lastMoves = new Float64Array(start.length);
  }

  override update(position: Float64Array, gradient: Float64Array): void {
    const { gains, memories, stepsInWindow, windowStarts, lastMoves } = this;
    super.update(position, gradient);
    for (let i = 0; i < position.length; i++) {
      if (gradient[i] === 0 || ++stepsInWindow[i] < memories[i] / 2) continue;
      const move = position[i] - windowStarts[i];
      if (move * lastMoves[i] < 0) {
        gains[i] *= tuning.slowDown;
        memories[i] *= tuning.lengthen;
      } else if (Math.abs(move) > tuning.firstRate * gains[i]) {
        // A window that nets less than a step is jitter, whichever way it points. And a step stays a small part of
        // the value, since a logarithm that overshoots by much overflows.
        gains[i] = Math.min(gains[i] * tuning.speedUp, Math.max(1, tuning.gainPerUnit * Math.abs(position[i])));
      }
      lastMoves[i] = move;
      windowStarts[i] = position[i];
      stepsInWindow[i] = 0;
    }
  }
}

/** The rule of Kucukelbir et al. (2017), "Automatic differentiation variational inference". */
export class AdviRule implements Optimizer {
  private readonly eta: number;
  private readonly squares: Float64Array;
  private steps: number = 0;

  constructor(dim: number, eta: number) {
    this.eta = eta;
    this.squares = new Float64Array(dim);
  }

  update(position: Float64Array, gradient: Float64Array): void {
    const { squares } = this;
    const share = ++this.steps === 1 ? 1 : 0.1;
    const rate = this.eta * this.steps ** (-0.5 + 1e-16);
    for (let i = 0; i < position.length; i++) {
      squares[i] += share * (gradient[i] * gradient[i] - squares[i]);
      position[i] += (rate * gradient[i]) / (1 + Math.sqrt(squares[i]));
    }
  }
}
