// The No-U-Turn Sampler (Hoffman and Gelman 2014), with multinomial sampling and the generalized U-turn criterion
// (Betancourt 2017). The tree is built without recursion, like a binary counter: each leapfrog step pushes a span of
// one state on a stack, and the top two spans are joined for as long as they are equally long.
import type { Rng } from "../../tensor/random/rng.js";
import { divergentEnergyError, type Metric, type PhasePoint } from "./hamiltonian.js";
import { type Kernel, symmetricAcceptance, Transition } from "./kernel.js";
import { copyPoint, type Evaluations, type Point } from "./point.js";
import { SpanStack } from "./span-stack.js";

export class Nuts implements Kernel {
  private readonly maxTreeDepth: number;
  /** At the bottom is the trajectory so far, and above it are the parts of the subtree that will double it. */
  private readonly spans: SpanStack;
  private readonly record = new Transition();
  private startEnergy: number = NaN;
  /** Negative while the trajectory grows backwards in time. */
  private signedStep: number = NaN;

  constructor(dim: number, maxTreeDepth: number) {
    this.maxTreeDepth = maxTreeDepth;
    this.spans = new SpanStack(dim);
  }

  *transition(current: Point, metric: Metric, stepSize: number, rng: Rng): Evaluations<Transition> {
    this.begin(current, stepSize, rng);
    let point: PhasePoint;
    do {
      point = this.spans.unusedPoint();
      metric.beginStep(this.spans.top().last, point, this.signedStep);
      yield point;
      metric.finishStep(point, this.signedStep);
    } while (this.add(point) && this.joinEqualSpans(rng));
    return this.end(current);
  }

  private begin(current: Point, stepSize: number, rng: Rng): void {
    const { record, spans } = this;
    record.acceptance = record.symmetricAcceptance = record.leapfrogSteps = record.treeDepth = 0;
    record.divergent = record.cutShort = false;
    spans.clear();
    const start = spans.unusedPoint();
    start.launch(current, rng);
    spans.push(start, 0);
    this.startEnergy = start.energy;
    this.signedStep = stepSize;
    this.chooseDirection(rng);
  }

  private chooseDirection(rng: Rng): void {
    if (rng.bits() < 0) return;
    this.signedStep = -this.signedStep;
    this.spans.top().reverse();
  }

  /** Returns false if the new state has diverged. */
  private add(point: PhasePoint): boolean {
    const { record } = this;
    const logWeight = this.startEnergy - point.energy;
    const ratio = Math.exp(logWeight);
    record.leapfrogSteps++;
    record.acceptance += Math.min(1, ratio);
    record.symmetricAcceptance += symmetricAcceptance(ratio);
    record.divergent = logWeight < -divergentEnergyError;
    this.spans.push(point, logWeight);
    return !record.divergent;
  }

  /** Returns false if the trajectory ends here. */
  private joinEqualSpans(rng: Rng): boolean {
    const { record, spans } = this;
    while (spans.below().depth === spans.top().depth) {
      const odds = Math.exp(spans.top().logWeight - spans.below().logWeight);
      if (spans.size > 2) {
        // Inside a subtree each half supplies the draw in proportion to its weight. A U-turn voids the subtree.
        if (!spans.join(rng.uniform() * (1 + odds) > 1, odds)) return false;
        continue;
      }
      // A whole subtree is favoured over the older states, which moves the draw further from the start.
      const straight = spans.join(odds >= 1 || rng.uniform() < odds, odds);
      record.treeDepth++;
      record.cutShort = straight && record.treeDepth === this.maxTreeDepth;
      if (!straight || record.cutShort) return false;
      this.chooseDirection(rng);
      break;
    }
    return true;
  }

  private end(current: Point): Transition {
    const { record } = this;
    const { draw } = this.spans.bottom();
    copyPoint(draw, current);
    record.energy = draw.energy;
    record.acceptance /= record.leapfrogSteps;
    record.symmetricAcceptance /= record.leapfrogSteps;
    return record;
  }
}
