// The record of a run's steps, which ends the run if too many are not finite.
import { EffigyError } from "../../common/errors.js";
import { count, formatCount } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";

/** Good steps work off failures one for one, so this is reached only if most steps fail. */
const mostFailures = 100;

export class Course {
  steps: number = 0;
  private skipped: number = 0;
  private failures: number = 0;
  private firstFault: string | undefined;
  private history = new Float64Array(1024);

  /** The objective at each step so far; NaN where the step was skipped. */
  get curve(): Float64Array {
    return this.history.subarray(0, this.steps);
  }

  /** Leaving out the draws that fail biases the fit, if they are more than a few. */
  get warnings(): Warning[] {
    const { skipped, steps, firstFault } = this;
    if (skipped <= 0.01 * steps) return [];
    const message = `${formatCount(skipped)} of ${count(steps, "step")} were skipped, which may bias the fit. At the first, ${firstFault}`;
    return [{ code: "skipped-steps", message, variables: [] }];
  }

  /** Makes room to record this many steps in all. */
  reserve(steps: number): void {
    if (steps <= this.history.length) return;
    const longer = new Float64Array(steps);
    longer.set(this.history);
    this.history = longer;
  }

  /** Records a step whose objective was `values[at]`. A number passed by itself would be allocated. */
  take(values: Float64Array, at: number): void {
    if (this.steps === this.history.length) this.reserve(2 * this.steps);
    this.history[this.steps++] = values[at];
    if (this.failures > 0) this.failures--;
  }

  skip(diagnose: () => string): void {
    if (this.steps === this.history.length) this.reserve(2 * this.steps);
    this.history[this.steps++] = NaN;
    this.skipped++;
    this.firstFault ??= diagnose();
    if (++this.failures >= mostFailures)
      throw new EffigyError(`svi cannot go on, since most steps are not finite: ${diagnose()}`);
  }
}
