// Stochastic gradient ascent on parameters that keep appearing. Each has an optimizer of its own.
import type { Executable } from "../../../backends/backend.js";
import type { Ascent, Round } from "../ascent.js";
import { Course } from "../course.js";
import { clip, HostOptimizer } from "../host-optimizer.js";
import type { Optimizer } from "../optimizers.js";
import type { TapeEstimator } from "./estimator.js";
import type { GrowingParameters, GrownParameter } from "./parameters.js";

export interface AscentPlan {
  /** For a parameter with this many free values. */
  optimizer(size: number): Optimizer;
  readonly rule: Executable;
  readonly clipNorm: number | undefined;
  /** Whether a parameter is to stay where it is for now. */
  waits(name: string, step: number): boolean;
}

interface Totals {
  readonly position: Float64Array;
  readonly gradient: Float64Array;
  steps: number;
}

export class GrowingAscent<Data> implements Ascent {
  readonly course = new Course();
  position: Float64Array = new Float64Array(0);
  private readonly estimator: TapeEstimator<Data>;
  private readonly parameters: GrowingParameters;
  private readonly plan: AscentPlan;
  private readonly optimizers = new Map<GrownParameter, HostOptimizer>();
  private totals = new Map<GrownParameter, Totals>();
  private roundSteps: number = 0;

  constructor(estimator: TapeEstimator<Data>, parameters: GrowingParameters, plan: AscentPlan) {
    [this.estimator, this.parameters, this.plan] = [estimator, parameters, plan];
  }

  get steps(): number {
    return this.course.steps;
  }

  step(): void {
    const { estimator, parameters, plan, steps } = this;
    if (!estimator.estimate(this.position)) return this.course.skip(() => estimator.diagnose());
    this.position = parameters.completed(this.position);
    if (plan.clipNorm !== undefined) clip(estimator.gradient, plan.clipNorm);
    for (const [name, parameter] of parameters.byName) {
      const { offset, start } = parameter;
      const [position, gradient] = [this.position, estimator.gradient].map((all) =>
        all.subarray(offset, offset + start.length),
      );
      if (!this.optimizers.has(parameter))
        this.optimizers.set(parameter, new HostOptimizer(plan.optimizer(start.length), plan.rule, start));
      if (!plan.waits(name, steps)) this.optimizers.get(parameter)!.update(position, gradient, steps);
      this.accumulate(parameter, position, gradient);
    }
    this.roundSteps++;
    this.course.take(estimator.value, 0);
  }

  startRound(): void {
    [this.totals, this.roundSteps] = [new Map(), 0];
  }

  /** Its position lengthens as parameters appear, so that rounds can always be compared. */
  endRound(): Round {
    const { parameters } = this;
    let position: Float64Array = this.position.slice();
    const gradient = new Float64Array(position.length);
    for (const [{ offset }, totals] of this.totals) {
      position.set(
        totals.position.map((total) => total / totals.steps),
        offset,
      );
      gradient.set(
        totals.gradient.map((total) => total / this.roundSteps),
        offset,
      );
    }
    return {
      ...{ gradient, steps: this.roundSteps },
      get position() {
        return (position = parameters.completed(position));
      },
    };
  }

  catchUp(): void {}
  dispose(): void {}

  private accumulate(parameter: GrownParameter, position: Float64Array, gradient: Float64Array): void {
    const zeros = (): Float64Array => new Float64Array(position.length);
    const totals = this.totals.get(parameter) ?? { position: zeros(), gradient: zeros(), steps: 0 };
    this.totals.set(parameter, totals);
    totals.steps++;
    for (let i = 0; i < position.length; i++) {
      totals.position[i] += position[i];
      totals.gradient[i] += gradient[i];
    }
  }
}
