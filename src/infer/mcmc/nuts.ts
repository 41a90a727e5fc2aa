// The No-U-Turn Sampler (Hoffman and Gelman 2014), with multinomial sampling and the generalized U-turn criterion
// (Betancourt 2017). The tree is built without recursion, like a binary counter: each leapfrog step pushes a span of
// one state on a stack, and the top two spans are joined for as long as they are equally long.
import type { Rng } from "../../tensor/random/rng.js";
import { divergentEnergyError, type Metric, type PhasePoint } from "./hamiltonian.js";
import { type Kernel, symmetricAcceptance, Transition } from "./kernel.js";
import { copyPoint, type Point } from "./point.js";
import { SpanStack } from "./span-stack.js";

/** Weights are kept below this, so that sums of them cannot overflow. */
const largestWeight = 1e100;

export class Nuts implements Kernel {
  private readonly maxTreeDepth: number;
  private depthLimit: number = 0;
  /** At the bottom is the trajectory so far, and above it are the parts of the subtree that will double it. */
  private readonly spans: SpanStack;
  private readonly record = new Transition();
  /** The state being evaluated. */
  private point: PhasePoint;
  private startEnergy: number = NaN;
  /** A state weighs exp(baseEnergy − energy). This is the start's energy, unless the energy falls far below that. */
  private baseEnergy: number = NaN;
  /** Negative while the trajectory grows backwards in time. */
  private signedStep: number = NaN;

  constructor(dim: number, maxTreeDepth: number) {
    this.maxTreeDepth = maxTreeDepth;
    this.spans = new SpanStack(dim);
    this.point = this.spans.unusedPoint();
  }

  begin(current: Point, metric: Metric, stepSize: number, rng: Rng, mostDepth: number = this.maxTreeDepth): Point {
    const { record, spans } = this;
    this.depthLimit = Math.min(mostDepth, this.maxTreeDepth);
    record.reset();
    spans.clear();
    const start = spans.unusedPoint();
    start.launch(current, rng);
    spans.push(start, 1);
    this.startEnergy = this.baseEnergy = start.energy;
    this.signedStep = stepSize;
    this.chooseDirection(rng);
    return this.beginStep(metric);
  }

  resume(metric: Metric, rng: Rng): Point | undefined {
    metric.finishStep(this.point, this.signedStep);
    this.weigh(this.point);
    return !this.record.divergent && this.joinEqualSpans(rng) ? this.beginStep(metric) : undefined;
  }

  end(current: Point): Transition {
    const { record } = this;
    const { draw } = this.spans.bottom();
    copyPoint(draw, current);
    record.energy = draw.energy;
    record.acceptance /= record.leapfrogSteps;
    record.symmetricAcceptance /= record.leapfrogSteps;
    return record;
  }

  private chooseDirection(rng: Rng): void {
    if (rng.bits() < 0) return;
    this.signedStep = -this.signedStep;
    this.spans.top().reverse();
  }

  private beginStep(metric: Metric): Point {
    const point = (this.point = this.spans.unusedPoint());
    metric.beginStep(this.spans.top().last, point, this.signedStep);
    return point;
  }

  private weigh(point: PhasePoint): void {
    const { record, startEnergy, baseEnergy } = this;
    const ratio = Math.exp(startEnergy - point.energy);
    record.leapfrogSteps++;
    record.acceptance += ratio < 1 ? ratio : 1;
    record.symmetricAcceptance += symmetricAcceptance(ratio);
    record.divergent = point.energy - startEnergy > divergentEnergyError;
    let weight = baseEnergy === startEnergy ? ratio : Math.exp(baseEnergy - point.energy);
    if (weight > largestWeight) {
      this.spans.scaleWeights(1 / weight);
      this.baseEnergy = point.energy;
      weight = 1;
    }
    this.spans.push(point, weight);
  }

  /** Returns false if the trajectory ends here. */
  private joinEqualSpans(rng: Rng): boolean {
    const { record, spans } = this;
    for (;;) {
      const older = spans.below();
      const newer = spans.top();
      if (older.depth !== newer.depth) return true;
      // Inside a subtree each half supplies the draw in proportion to its weight. A finished subtree is favoured
      // over the older states, which moves the draw further from the start.
      const doubled = spans.size === 2;
      const bar = doubled ? older.weight : older.weight + newer.weight;
      // A U-turn inside a subtree ends the trajectory before the subtree can supply the draw.
      if (!spans.join(newer.weight > bar || newer.weight > rng.uniform() * bar)) {
        if (doubled) record.treeDepth++;
        return false;
      }
      if (doubled) {
        record.cutShort = ++record.treeDepth === this.depthLimit;
        this.chooseDirection(rng);
        return !record.cutShort;
      }
    }
  }
}
