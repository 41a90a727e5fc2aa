// The No-U-Turn Sampler (Hoffman and Gelman 2014), with multinomial sampling and the generalized U-turn criterion
// (Betancourt 2017). The tree is built without recursion, like a binary counter: each leapfrog step pushes a span of
// one state on a stack, and the top two spans are joined for as long as they are equally long.
import { divergentEnergyError, Dynamics, PhasePoint } from "./hamiltonian";
import { Kernel, Transition } from "./kernel";
import { SpanStack } from "./span-stack";

/** Weights are kept below this, so that sums of them cannot overflow. */
const largestWeight = 1e100;

export class Nuts extends Kernel {
  /** At the bottom is the trajectory so far, and above it are the parts of the subtree that will double it. */
  private readonly spans: SpanStack;
  private mostDepth: f64 = 0;
  private startEnergy: f64 = NaN;
  /** A state weighs exp(baseEnergy − energy). This is the start's energy, unless the energy falls far below that. */
  private baseEnergy: f64 = NaN;
  /** Negative while the trajectory grows backwards in time. */
  private signedStep: f64 = NaN;

  constructor(dynamics: Dynamics, record: Transition) {
    super(dynamics, record);
    this.spans = new SpanStack(dynamics.points, dynamics.bytes);
  }

  begin(stepSize: f64, mostDepth: f64): void {
    const start = this.dynamics.launch();
    this.mostDepth = mostDepth;
    this.record.reset();
    this.spans.restart();
    this.spans.push(start, 1);
    this.startEnergy = this.baseEnergy = start.energy;
    this.signedStep = stepSize;
    this.chooseDirection();
    this.beginStep();
  }

  resume(): bool {
    this.dynamics.finishStep(this.point, this.signedStep);
    this.weigh(this.point);
    const goesOn = !this.record.divergent && this.joinEqualSpans();
    if (goesOn) this.beginStep();
    else this.record.end(this.spans.bottom.draw, this.record.leapfrogSteps);
    return goesOn;
  }

  private chooseDirection(): void {
    if (this.dynamics.random.coin()) return;
    this.signedStep = -this.signedStep;
    this.spans.top.reverse();
  }

  private beginStep(): void {
    this.point = this.spans.unusedPoint();
    this.dynamics.beginStep(this.spans.top.last, this.point, this.signedStep);
  }

  private weigh(point: PhasePoint): void {
    const record = this.record;
    const ratio = Math.exp(this.startEnergy - point.energy);
    record.leapfrogSteps++;
    record.propose(ratio);
    if (point.energy - this.startEnergy > divergentEnergyError) record.divergent = 1;
    let weight = this.baseEnergy == this.startEnergy ? ratio : Math.exp(this.baseEnergy - point.energy);
    if (weight > largestWeight) {
      this.spans.scaleWeights(1 / weight);
      this.baseEnergy = point.energy;
      weight = 1;
    }
    this.spans.push(point, weight);
  }

  /** Returns false if the trajectory ends here. */
  private joinEqualSpans(): bool {
    const record = this.record;
    const spans = this.spans;
    while (spans.below.depth == spans.top.depth) {
      const weight = spans.top.weight;
      // Inside a subtree each half supplies the draw in proportion to its weight. A finished subtree is favoured
      // over the older states, which moves the draw further from the start.
      const hasDoubled = spans.size == 2;
      const bar = spans.below.weight + (hasDoubled ? 0 : weight);
      const isStraight = spans.join(weight > this.dynamics.random.uniform() * bar);
      if (hasDoubled) record.treeDepth++;
      // A U-turn inside a subtree ends the trajectory before the subtree can supply the draw.
      if (!isStraight) return false;
      if (!hasDoubled) continue;
      if (record.treeDepth == this.mostDepth) record.cutShort = 1;
      this.chooseDirection();
      return !record.cutShort;
    }
    return true;
  }
}
