// One descent from one draw of the prior.
import { dot } from "../../common/vectors.js";
import type { Rng } from "../../tensor/random/rng.js";
import type { EntropyRule } from "./entropy.js";
import type { Landscape } from "./landscape.js";

interface Point {
  readonly position: Float64Array;
  readonly gradient: Float64Array;
  logJoint: number;
  /** Minus the log density of this point among all descents, whose mean is their entropy. */
  entropy: number;
  /** About how much entropy was lost at kinks, which no Hessian shows. */
  unseenLoss: number;
}

/** The length of the noise that keeps every eigenvector in the power iteration, as the Hessian changes under it. */
const stirring = 0.01;
/** A step that gains less than this is lost in the rounding of its gradient. */
const leastGain = 1e-12;

export class Restart {
  here: Point;
  private next: Point;
  private readonly landscape: Landscape;
  /** Tends to the axis of greatest curvature. */
  private readonly steepest: Float64Array;
  private readonly midpoint: Float64Array;

  constructor(landscape: Landscape, start: Float64Array) {
    const point = (): Point => ({
      ...{ position: start.slice(), gradient: new Float64Array(start.length) },
      ...{ logJoint: NaN, entropy: -landscape.logStart(start), unseenLoss: 0 },
    });
    this.landscape = landscape;
    this.steepest = new Float64Array(start.length);
    this.midpoint = new Float64Array(start.length);
    [this.here, this.next] = [point(), point()];
    this.evaluate(this.here);
  }

  get isFinite(): boolean {
    return Number.isFinite(this.here.logJoint) && this.here.gradient.every(Number.isFinite);
  }

  /** The largest magnitude of the Hessian's eigenvalues, by power iteration from where the last call left off. */
  curvature(iterations: number, rng: Rng): number {
    const { steepest } = this;
    const noise = stirring / Math.sqrt(steepest.length);
    for (let i = 0; i < steepest.length; i++) steepest[i] += noise * (2 * rng.uniform() - 1);
    let curvature = 0;
    for (let k = 0; k < iterations; k++) {
      const product = this.landscape.curve(this.here.position, steepest);
      const length = Math.sqrt(dot(product, product));
      curvature = length / Math.sqrt(dot(steepest, steepest));
      if (!(length > 0)) break;
      for (let i = 0; i < steepest.length; i++) steepest[i] = product[i] / length;
    }
    return curvature;
  }

  /** Works out a step, and says whether the bound would still hold after it. */
  propose(stepSize: number, rule: EntropyRule): boolean {
    const { here, next } = this;
    for (let i = 0; i < here.position.length; i++) next.position[i] = here.position[i] - stepSize * here.gradient[i];
    next.entropy = here.entropy + rule.change(here.position, stepSize);
    this.evaluate(next);
    // The gradient turns round only if the mean curvature along the step is above 1 / stepSize, which the Hessian at
    // its start need not show.
    const agreement = stepSize * dot(here.gradient, next.gradient);
    next.unseenLoss = here.unseenLoss + (agreement > leastGain ? this.unseenShrinking(stepSize) : 0);
    return agreement > -leastGain && Number.isFinite(agreement + next.logJoint + next.entropy);
  }

  /** The share by which the gradient shrank in the proposed step, less what the Hessian half way along explains. */
  private unseenShrinking(stepSize: number): number {
    const { here, next, midpoint } = this;
    const { gradient } = here;
    for (let i = 0; i < midpoint.length; i++) midpoint[i] = (here.position[i] + next.position[i]) / 2;
    const explained = stepSize * dot(gradient, this.landscape.curve(midpoint, gradient));
    return 1 - (dot(gradient, next.gradient) + explained) / dot(gradient, gradient);
  }

  accept(): void {
    [this.here, this.next] = [this.next, this.here];
  }

  private evaluate(point: Point): void {
    const { loss, logStart } = this.landscape;
    point.logJoint = logStart(point.position) - loss.valueAndGrad(point.position, point.gradient);
  }
}
