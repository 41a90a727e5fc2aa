// Static Hamiltonian Monte Carlo (Duane et al. 1987; Neal 2011): integrate, then accept or reject the end point.
import type { Rng } from "../../tensor/random/rng.js";
import { divergentEnergyError, type Metric, PhasePoint } from "./hamiltonian.js";
import { type Kernel, symmetricAcceptance, Transition } from "./kernel.js";
import { copyPoint, type Point } from "./point.js";

/** The mean length of a trajectory, in leapfrog steps or in integration time. */
export type HmcLength = { readonly steps: number } | { readonly trajectoryLength: number };

/** The limit on the mean number of steps, without which a tiny step size would stall the run. */
export const mostHmcSteps = 1024;

export class Hmc implements Kernel {
  private readonly length: HmcLength;
  private readonly point: PhasePoint;
  private readonly record = new Transition();
  private steps: number = 0;
  private stepSize: number = NaN;
  private startEnergy: number = NaN;

  constructor(dim: number, length: HmcLength) {
    this.length = length;
    this.point = new PhasePoint(dim);
  }

  begin(current: Point, metric: Metric, stepSize: number, rng: Rng, mostDepth: number = Infinity): Point {
    const { length, point, record } = this;
    const meanSteps = "steps" in length ? length.steps : length.trajectoryLength / stepSize;
    const mostSteps = "steps" in length ? mostHmcSteps : Math.min(mostHmcSteps, 2 ** mostDepth / 1.5);
    // A fixed length can match a period of the dynamics and bring every trajectory home. Drawn from half to one and a
    // half times the mean, it is then spread over at least a whole period.
    this.steps = Math.max(1, Math.round(Math.min(meanSteps, mostSteps) * (0.5 + rng.uniform())));
    this.stepSize = stepSize;
    record.reset();
    record.cutShort = meanSteps > mostSteps;
    point.launch(current, rng);
    this.startEnergy = point.energy;
    metric.beginStep(point, point, stepSize);
    return point;
  }

  resume(metric: Metric): Point | undefined {
    const { point, record, stepSize } = this;
    metric.finishStep(point, stepSize);
    record.divergent = point.energy - this.startEnergy > divergentEnergyError;
    if (++record.leapfrogSteps === this.steps || record.divergent) return undefined;
    metric.beginStep(point, point, stepSize);
    return point;
  }

  end(current: Point, rng: Rng): Transition {
    const { point, record, startEnergy } = this;
    const ratio = Math.exp(startEnergy - point.energy);
    const accepted = rng.uniform() < ratio;
    if (accepted) copyPoint(point, current);
    record.energy = accepted ? point.energy : startEnergy;
    record.acceptance = Math.min(1, ratio);
    record.symmetricAcceptance = symmetricAcceptance(ratio);
    return record;
  }
}
