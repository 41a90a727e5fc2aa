// Estimates the objective and its gradient in float64, from several draws and one minibatch. No estimate allocates.
import type { Backend, Executable } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { diagnoseDraws } from "./diagnose.js";
import { type Estimate, estimateGraph } from "./estimate-graph.js";
import { type DrawPlan, Feeder } from "./feeder.js";
import type { Objective } from "./objective.js";

export interface EstimatePlan extends DrawPlan {
  readonly sketchActivations?: number;
}

export class Estimator {
  /** From the free parameters and what `feeder` writes, to the objective and its gradient by parameter. */
  readonly graph: Estimate;
  readonly feeder: Feeder;
  readonly gradient: Float64Array;
  /** The objective, as the one element of an array, since a returned number would be allocated. */
  readonly value = new Float64Array(1);
  /** What the graph was last fed. */
  readonly feed: Float64Array;
  private readonly objective: Objective;
  private readonly executable: Executable;

  /** A device takes all the draws of a step at once. The host takes a few at a time, which bounds its memory. */
  static async compile(objective: Objective, plan: EstimatePlan, backend: Backend, key: Key): Promise<Estimator> {
    const { drawsPerStep, importanceDraws, sketchActivations: share } = plan;
    const few = importanceDraws > 1 ? 1 : [4, 3, 2, 1].find((count) => drawsPerStep % count === 0)!;
    const atOnce = backend.isDevice ? drawsPerStep : few;
    const sketch = share === undefined ? undefined : { share, key: foldKey(key, "sketch") };
    const graph = compiling(() => estimateGraph(objective, atOnce, importanceDraws, sketch));
    return new Estimator(objective, graph, await backend.compile(graph), new Feeder(objective, plan, atOnce, key));
  }

  private constructor(objective: Objective, graph: Estimate, executable: Executable, feeder: Feeder) {
    [this.objective, this.graph, this.executable, this.feeder] = [objective, graph, executable, feeder];
    this.gradient = new Float64Array(objective.parameters.dim);
    this.feed = executable.input.subarray(objective.parameters.dim);
  }

  /** Fills `value` and `gradient` from fresh draws. False if they are not finite. */
  estimate(position: Float64Array): boolean {
    const { gradient, value, executable, feeder } = this;
    const { output } = executable;
    const share = 1 / feeder.runs;
    executable.input.set(position);
    for (let run = 0; run < feeder.runs; run++) {
      feeder.fill(this.feed, run);
      executable.run();
      let zero = 0 * (value[0] = (run > 0 ? value[0] : 0) + share * output[0]);
      for (let i = 0; i < gradient.length; i++)
        zero += 0 * (gradient[i] = (run > 0 ? gradient[i] : 0) + share * output[1 + i]);
      if (zero !== 0) return false;
    }
    return true;
  }

  /** Why the last estimate was not finite. */
  diagnose(): string {
    return diagnoseDraws(this.objective, this.feeder.rows, this.executable);
  }
}
