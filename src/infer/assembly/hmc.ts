// Static Hamiltonian Monte Carlo (Duane et al. 1987; Neal 2011): integrate, then accept or reject the end point.
import { divergentEnergyError } from "./hamiltonian";
import { Kernel } from "./kernel";

export class Hmc extends Kernel {
  private steps: f64 = 0;
  private stepSize: f64 = NaN;

  begin(stepSize: f64, meanSteps: f64): void {
    const dynamics = this.dynamics;
    // A fixed length can match a period of the dynamics and bring every trajectory home. Drawn from half to one and a
    // half times the mean, it is then spread over at least a whole period.
    this.steps = max(1, nearest(meanSteps * (0.5 + dynamics.random.uniform())));
    this.stepSize = stepSize;
    this.record.reset();
    this.point = dynamics.points[1];
    dynamics.beginStep(dynamics.launch(), this.point, stepSize);
  }

  resume(): bool {
    const dynamics = this.dynamics;
    const record = this.record;
    const start = dynamics.points[0];
    const point = this.point;
    dynamics.finishStep(point, this.stepSize);
    if (point.energy - start.energy > divergentEnergyError) record.divergent = 1;
    if (++record.leapfrogSteps < this.steps && !record.divergent) {
      dynamics.beginStep(point, point, this.stepSize);
      return true;
    }
    const ratio = Math.exp(start.energy - point.energy);
    record.propose(ratio);
    record.end(dynamics.random.uniform() < ratio ? point : start, 1);
    return false;
  }
}
