// One step of stochastic gradient ascent, and what to do when it is not finite.
import { EffigyError } from "../../common/errors.js";
import type { Estimator } from "./estimator.js";
import { clip, type Optimizer } from "./optimizers.js";

/** Good steps work off failures one for one, so this is reached only if most steps fail. */
const mostFailures = 100;
const failuresBeforeRetreat = 3;

export class Ascent {
  readonly position: Float64Array;
  readonly estimator: Estimator;
  steps: number = 0;
  skipped: number = 0;
  /** Why the first skipped step was not finite. */
  firstFault: string | undefined;
  private readonly optimizer: Optimizer;
  private readonly clipNorm: number | undefined;
  private readonly diagnose: () => string;
  private readonly lastGood: Float64Array;
  private failures: number = 0;
  private failuresInRow: number = 0;
  private history = new Float64Array(1024);

  constructor(parts: {
    start: Float64Array;
    estimator: Estimator;
    optimizer: Optimizer;
    clipNorm?: number;
    diagnose: () => string;
  }) {
    this.position = parts.start.slice();
    this.lastGood = parts.start.slice();
    this.estimator = parts.estimator;
    this.optimizer = parts.optimizer;
    this.clipNorm = parts.clipNorm;
    this.diagnose = parts.diagnose;
  }

  /** The objective at each step so far; NaN where the step was skipped. */
  get curve(): Float64Array {
    return this.history.subarray(0, this.steps);
  }

  /** Makes room to record this many steps in all. */
  reserve(steps: number): void {
    if (steps <= this.history.length) return;
    const longer = new Float64Array(steps);
    longer.set(this.history);
    this.history = longer;
  }

  /** False if the step was skipped. */
  step(): boolean {
    const { estimator, position } = this;
    if (this.steps === this.history.length) this.reserve(2 * this.steps);
    if (!estimator.estimate(position)) {
      this.history[this.steps++] = NaN;
      this.skip();
      return false;
    }
    this.history[this.steps++] = estimator.value[0];
    this.failuresInRow = 0;
    if (this.failures > 0) this.failures--;
    this.lastGood.set(position);
    if (this.clipNorm !== undefined) clip(estimator.gradient, this.clipNorm);
    this.optimizer.update(position, estimator.gradient);
    return true;
  }

  private skip(): void {
    this.skipped++;
    this.firstFault ??= this.diagnose();
    if (++this.failures >= mostFailures)
      throw new EffigyError(`svi cannot go on, since most steps are not finite: ${this.diagnose()}`);
    // One failure may be an unlucky draw. Several say that the last step went too far.
    if (++this.failuresInRow < failuresBeforeRetreat) return;
    const { position, lastGood } = this;
    for (let i = 0; i < position.length; i++) position[i] = (position[i] + lastGood[i]) / 2;
  }
}
