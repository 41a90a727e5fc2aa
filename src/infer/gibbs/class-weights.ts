import type { Rng } from "../../tensor/random/rng.js";
import { drawIndex } from "./update.js";

/** The weight of each class, as `factors[k] * exp(logs[k])`. Counts give factors, and then need no logarithm at all. */
export class ClassWeights {
  readonly logs: Float64Array;
  private readonly factors: Float64Array;

  constructor(classes: number) {
    this.logs = new Float64Array(classes);
    this.factors = new Float64Array(classes);
  }

  reset(): void {
    const { logs, factors } = this;
    for (let k = 0; k < logs.length; k++) {
      logs[k] = 0;
      factors[k] = 1;
    }
  }

  /** `by` is at most 1. */
  multiply(k: number, by: number): void {
    if ((this.factors[k] *= by) > 1e-50) return;
    this.logs[k] += Math.log(this.factors[k]);
    this.factors[k] = 1;
  }

  draw(rng: Rng): number {
    const { logs, factors } = this;
    let top = -Infinity;
    for (let k = 0; k < logs.length; k++) if (logs[k] > top) top = logs[k];
    let total = 0;
    for (let k = 0; k < logs.length; k++) {
      // Even the least factor keeps the leader far ahead of a class so far behind.
      if (logs[k] !== top) factors[k] *= logs[k] > top - 200 ? Math.exp(logs[k] - top) : 0;
      total += factors[k];
    }
    return drawIndex(factors, total, rng);
  }
}
