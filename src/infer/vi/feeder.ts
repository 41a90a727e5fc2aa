// The randomness of a step, drawn on the host wherever the step is computed: noise, a minibatch and a counter.
import type { Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Objective } from "./objective.js";

export interface DrawPlan {
  readonly drawsPerStep: number;
  /** The number of draws inside each importance-weighted bound (Burda, Grosse and Salakhutdinov 2016). */
  readonly importanceDraws: number;
}

/** Mirrored draws would hold a guide for ever on a saddle of a model that is symmetric in sign, as factor models are. */
const unpairedDraws = 40;

export class Feeder {
  /** The draws in one run of the graph, and the runs in one step. */
  readonly rows: number;
  readonly runs: number;
  /** Putting back an earlier one repeats the draws and the minibatch. */
  readonly state: Int32Array;
  /** How many have been made. */
  draws: number = 0;
  private counter: number = 0;
  private readonly rng: Rng;
  private readonly isPaired: boolean;
  private readonly noise: { isNormal: boolean; latest: Float64Array }[];
  private readonly minibatches: { taken: Uint8Array; indices: Float64Array }[];

  constructor({ noise, minibatches }: Objective, plan: DrawPlan, atOnce: number, key: Key) {
    this.rows = atOnce * plan.importanceDraws;
    this.runs = plan.drawsPerStep / atOnce;
    this.rng = Rng.from(key.words);
    this.state = this.rng.state;
    this.isPaired = plan.importanceDraws === 1;
    this.noise = noise.map(({ variate, values }) => ({
      isNormal: variate === "normal",
      latest: new Float64Array(values.size),
    }));
    this.minibatches = minibatches.map(({ size, indices }) => ({
      taken: new Uint8Array(size),
      indices: new Float64Array(indices.size),
    }));
  }

  /** Returns what takes the randomness back to here, so that a check can draw without changing the run. */
  bookmark(): () => void {
    const [state, draws] = [this.state.slice(), this.draws];
    return () => {
      this.state.set(state);
      this.draws = draws;
    };
  }

  /** Writes the inputs that follow the parameters, for one run. The first run of a step chooses the minibatch. */
  fill(feed: Float64Array, run: number): void {
    const { rng, rows, noise, minibatches } = this;
    if (run === 0) {
      for (let k = 0; k < minibatches.length; k++) rng.choose(minibatches[k].indices, minibatches[k].taken);
      // Few enough bits for float32.
      this.counter = rng.bits() >>> 9;
    }
    let end = 0;
    for (let row = 0; row < rows; row++) {
      // A mirrored draw cancels the noise of the one before it in whatever is linear, such as the gradient in a mean.
      const mirrored = this.isPaired && (run * rows + row) % 2 === 1 && this.draws > unpairedDraws;
      end = 0;
      for (let k = 0; k < noise.length; k++) {
        const { isNormal, latest } = noise[k];
        if (mirrored) for (let i = 0; i < latest.length; i++) latest[i] = (isNormal ? 0 : 1) - latest[i];
        else if (isNormal) rng.fillNormal(latest);
        else rng.fillUniform(latest);
        feed.set(latest, end + row * latest.length);
        end += rows * latest.length;
      }
      this.draws++;
    }
    for (let k = 0; k < minibatches.length; k++) {
      feed.set(minibatches[k].indices, end);
      end += minibatches[k].indices.length;
    }
    feed[end] = this.counter + run;
  }
}
