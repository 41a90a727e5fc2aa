// Runs a compiled objective on several draws and one minibatch, and combines the results. Nothing here allocates.
import type { Executable } from "../../backends/backend.js";
import type { Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Objective } from "./objective.js";

/** What the training loop needs of an objective, wherever it is computed. */
export interface Estimator {
  readonly gradient: Float64Array;
  /** The objective, as the one element of an array, since a returned number would be allocated. */
  readonly value: Float64Array;
  /** The state of the randomness. Putting back an earlier one repeats the draws and the minibatch. */
  readonly state: Int32Array;
  /** How many times the objective has been computed for a draw. */
  readonly evaluations: number;
  /** Fills `value` and `gradient` from fresh draws. False if they are not finite. */
  estimate(position: Float64Array): boolean;
}

export interface DrawPlan {
  readonly drawsPerStep: number;
  /** The number of draws inside each importance-weighted bound (Burda, Grosse and Salakhutdinov 2016). */
  readonly importanceDraws: number;
}

/** Mirrored draws would hold a guide for ever on a saddle of a model that is symmetric in sign, as factor models are. */
const unpairedDraws = 40;

export class CompiledEstimator implements Estimator {
  readonly gradient: Float64Array;
  readonly value = new Float64Array(1);
  readonly state: Int32Array;
  evaluations: number = 0;
  private readonly objective: Objective;
  private readonly executable: Executable;
  private readonly plan: DrawPlan;
  private readonly rng: Rng;
  private readonly noise: { isNormal: boolean; values: Float64Array }[];
  private readonly minibatches: { taken: Uint8Array; indices: Float64Array }[];
  /** The outputs for each draw of an importance-weighted bound. */
  private readonly kept: Float64Array[];

  constructor(objective: Objective, executable: Executable, plan: DrawPlan, key: Key) {
    [this.objective, this.executable, this.plan] = [objective, executable, plan];
    this.gradient = new Float64Array(objective.parameters.dim);
    this.rng = Rng.from(key.words);
    this.state = this.rng.state;
    let end = objective.parameters.dim;
    const next = (size: number): Float64Array => executable.input.subarray(end, (end += size));
    this.noise = objective.noise.map(({ variate, values }) => ({
      isNormal: variate === "normal",
      values: next(values.size),
    }));
    this.minibatches = objective.minibatches.map(({ size, indices }) => ({
      taken: new Uint8Array(size),
      indices: next(indices.size),
    }));
    this.kept = Array.from({ length: plan.importanceDraws > 1 ? plan.importanceDraws : 0 }, () =>
      executable.output.slice(),
    );
  }

  estimate(position: Float64Array): boolean {
    const { gradient, value, minibatches } = this;
    const { drawsPerStep } = this.plan;
    this.executable.input.set(position);
    gradient.fill(0);
    value[0] = 0;
    for (let i = 0; i < minibatches.length; i++) this.rng.choose(minibatches[i].indices, minibatches[i].taken);
    for (let draw = 0; draw < drawsPerStep; draw++) {
      if (this.kept.length > 0) this.addWeightedBound();
      else this.addDraw(draw % 2 === 1 && this.evaluations > unpairedDraws);
      if (!this.isFinite()) return false;
    }
    value[0] /= drawsPerStep;
    for (let i = 0; i < gradient.length; i++) gradient[i] /= drawsPerStep;
    return true;
  }

  private isFinite(): boolean {
    const { gradient } = this;
    let zero = this.value[0] * 0;
    for (let i = 0; i < gradient.length; i++) zero += gradient[i] * 0;
    return zero === 0;
  }

  /** A mirrored draw cancels the noise of the one before it in whatever is linear, such as the gradient in a mean. */
  private run(mirrored: boolean): void {
    const { noise, rng, executable } = this;
    for (let k = 0; k < noise.length; k++) {
      const { isNormal, values } = noise[k];
      if (mirrored) for (let i = 0; i < values.length; i++) values[i] = (isNormal ? 0 : 1) - values[i];
      else if (isNormal) rng.fillNormal(values);
      else rng.fillUniform(values);
    }
    executable.input[executable.input.length - 1] = rng.bits() >>> 2;
    executable.run();
    this.evaluations++;
  }

  private addDraw(mirrored: boolean): void {
    this.run(mirrored);
    const { gradient } = this;
    const { output } = this.executable;
    this.value[0] += output[0];
    for (let i = 0; i < gradient.length; i++) gradient[i] += output[1 + i];
  }

  /** The log of the mean weight. A score's baseline is the bound without its own draw (Mnih and Rezende 2016). */
  private addWeightedBound(): void {
    const { kept, gradient } = this;
    const count = kept.length;
    const dim = gradient.length;
    let top = -Infinity;
    for (let k = 0; k < count; k++) {
      this.run(false);
      kept[k].set(this.executable.output);
      top = Math.max(top, kept[k][0]);
      // Stopping at once leaves the faulty draw in the input, where it can be examined.
      if (!Number.isFinite(kept[k][0])) return void (this.value[0] = NaN);
    }
    let total = 0;
    for (let k = 0; k < count; k++) total += Math.exp(kept[k][0] - top);
    const bound = top + Math.log(total / count);
    this.value[0] += bound;
    for (let k = 0; k < count; k++) {
      const outputs = kept[k];
      const weight = Math.exp(outputs[0] - top) / total;
      for (let i = 0; i < dim; i++) gradient[i] += weight * outputs[1 + i];
      if (!this.objective.hasScores) continue;
      let otherTop = -Infinity;
      let others = 0;
      for (let j = 0; j < count; j++) if (j !== k) otherTop = Math.max(otherTop, kept[j][0]);
      for (let j = 0; j < count; j++) if (j !== k) others += Math.exp(kept[j][0] - otherTop);
      const advantage = bound - otherTop - Math.log(others / (count - 1));
      for (let i = 0; i < dim; i++) gradient[i] += advantage * outputs[1 + dim + i];
    }
  }
}
