// Markov moves that leave one tempered distribution as it is. Each half of the particles is tuned from the other half,
// so that no particle's move depends on where that particle is. Relatives lie side by side, and so share a half.
import type { Rng } from "../../tensor/random/rng.js";
import type { Pacer } from "../mcmc/pacer.js";
import { type Cloud, halvesOf, metricFactor } from "./cloud.js";
import type { Integrator, Integrators, Tips } from "./integrator.js";
import { glide, moveTo, squaredNorm } from "./trajectories.js";

export const mostLeapfrogSteps = 64;
/** In whitened coordinates. Leapfrog is unstable on a standard normal from 2. */
const longestStep = 1.3;
/**
 * How fast the squared distance travelled should grow with a trajectory's length, as a power: 2 in a straight line, 1
 * in a random walk, and 1.45 on a normal just past a quarter of a period, where the start is forgotten.
 */
const wantedGrowth = 1.45;
/** A dense metric is taken up from the start in this few dimensions, and in more once it promises to pay. */
const alwaysDense = 40;
const mostDense = 512;
const particlesPerDenseDimension = 4;
/** The factor by which the temperature may rise before a large dense metric is fitted again. */
const metricLife = 1.5;

/** The chance of accepting a change in the log density. A proposal that is not finite has none. */
function chanceOf(gain: number): number {
  return Number.isFinite(gain) ? Math.min(1, Math.exp(gain)) : 0;
}

export class Mover {
  gradients: number = 0;
  /** In estimated nanoseconds. */
  work: number = 0;
  private readonly integrators: Integrators;
  private readonly targetAccept: number;
  private readonly rng: Rng;
  private readonly pacer: Pacer;
  private isDense: boolean = false;
  private temperature: number = 0;
  /** For each half. */
  private factors: Float64Array[] = [];
  private fittedAt: number = 0;
  private stepSize: number;
  private length: number = Math.PI / 2;

  constructor(integrators: Integrators, targetAccept: number, rng: Rng, pacer: Pacer) {
    this.integrators = integrators;
    this.targetAccept = targetAccept;
    this.rng = rng;
    this.pacer = pacer;
    this.stepSize = integrators.dim ** -0.25;
  }

  /** The leapfrog steps that a trajectory should have. */
  get steps(): number {
    return Math.max(1, Math.round(this.length / this.stepSize));
  }

  /** Fills in the cloud's densities and gradients at a temperature, which later moves keep to. */
  async evaluate(cloud: Cloud, temperature: number): Promise<void> {
    const { dim, count } = cloud;
    this.isDense ||= dim <= alwaysDense && this.mayBeDense(cloud);
    this.temperature = temperature;
    const integrator = await this.integrator();
    for (let begin = 0; begin < count; begin += integrator.rows) {
      const used = Math.min(integrator.rows, count - begin);
      integrator.start.position.set(cloud.position.subarray(begin * dim, (begin + used) * dim));
      const tips = await integrator.evaluate();
      for (let row = 0; row < used; row++) moveTo(cloud, begin + row, tips, row);
      await this.spend(used);
    }
  }

  /** Evaluates the cloud, and fits the metrics to it. */
  async prepare(cloud: Cloud, temperature: number): Promise<void> {
    const { integrators } = this;
    const [wasDense, stepsIfDense] = [this.isDense, 3 * cloud.dim ** 0.25];
    if (!wasDense && this.mayBeDense(cloud))
      this.isDense = this.steps * integrators.cost(false) > stepsIfDense * integrators.cost(true);
    await this.evaluate(cloud, temperature);
    // In many dimensions a dense metric costs more than the moves, and the temperature rises too slowly to need it often.
    const isFresh = wasDense && cloud.dim > alwaysDense && temperature < metricLife * this.fittedAt;
    if (isFresh) return;
    this.fittedAt = temperature;
    this.factors = halvesOf(cloud)
      .reverse()
      .map((other) => metricFactor(other, this.isDense));
  }

  /**
   * One trajectory of HMC for each particle. Afterwards it tunes the step size, and the length to suit the coordinate
   * `slowest`. Returns the mean acceptance.
   */
  async glide(cloud: Cloud, slowest: number, mostSteps: number): Promise<number> {
    const { dim, count } = cloud;
    const { rng, stepSize, isDense } = this;
    const steps = Math.min(this.steps, mostSteps);
    // Fields, since a number that a closure captures is allocated anew at each change.
    const sums = { acceptance: 0, finite: 0, growth: 0, travel: 0 };
    for (const [index, half] of halvesOf(cloud).entries()) {
      const factor = this.factors[index];
      const integrator = await this.integrator(factor);
      const { start } = integrator;
      const note = (gain: number, isAccepted: boolean, { position, momentum }: Tips, row: number): void => {
        sums.acceptance += chanceOf(gain);
        if (Number.isFinite(gain)) sums.finite++;
        if (!isAccepted) return;
        let velocity = isDense ? 0 : factor[slowest] * momentum[row * dim + slowest];
        for (let k = 0; isDense && k < dim; k++) velocity += factor[slowest * dim + k] * momentum[row * dim + k];
        const distance = position[row * dim + slowest] - start.position[row * dim + slowest];
        sums.growth += 2 * steps * start.stepSize[row] * distance * velocity;
        sums.travel += distance * distance;
      };
      await glide(half, { integrator, steps, stepSize, rng, note, spend: (gradients) => this.spend(gradients) });
    }
    const { acceptance, finite, growth, travel } = sums;
    this.tune(acceptance / Math.max(finite, 1), finite / count, growth / travel, steps);
    return acceptance / count;
  }

  /**
   * Proposes to move each particle by the difference between two others (ter Braak 2006). If one shares its mode and
   * the other does not, it lands in that other's mode, however far off, which no trajectory could do. Returns the
   * mean acceptance.
   */
  async jump(cloud: Cloud): Promise<number> {
    const { rng } = this;
    const { dim } = cloud;
    const integrator = await this.integrator();
    const proposal = integrator.start.position;
    const halves = halvesOf(cloud);
    let acceptance = 0;
    for (const [index, half] of halves.entries()) {
      const { count: others, position: other } = halves[1 - index];
      for (let begin = 0; begin < half.count; begin += integrator.rows) {
        const used = Math.min(integrator.rows, half.count - begin);
        for (let at = 0; at < used * dim;) {
          const to = rng.below(others) * dim;
          const from = rng.below(others) * dim;
          for (let k = 0; k < dim; k++, at++)
            proposal[at] = half.position[begin * dim + at] + (other[to + k] - other[from + k]);
        }
        const tips = await integrator.evaluate();
        for (let row = 0; row < used; row++) {
          const hasGradient = squaredNorm(tips.gradient, row, dim) < Infinity;
          const chance = hasGradient ? chanceOf(tips.logDensity[row] - half.logDensity[begin + row]) : 0;
          acceptance += chance;
          if (rng.uniform() < chance) moveTo(half, begin + row, tips, row);
        }
        await this.spend(used);
      }
    }
    return acceptance / cloud.count;
  }

  private mayBeDense({ dim, count }: Cloud): boolean {
    return dim > 1 && dim <= Math.min(mostDense, count / particlesPerDenseDimension);
  }

  private async integrator(factor: Float64Array = new Float64Array(0)): Promise<Integrator> {
    const integrator = await this.integrators.get(this.isDense);
    integrator.configure(this.temperature, factor);
    return integrator;
  }

  private spend(gradients: number): Promise<void> {
    this.gradients += gradients;
    this.work += gradients * this.integrators.cost(this.isDense);
    return this.pacer.pauseIfDue();
  }

  /** Trajectories that leave the support do so at any step size, so they shorten the length instead. */
  private tune(acceptance: number, finiteShare: number, growth: number, steps: number): void {
    const miss = acceptance * Math.min(1, (steps > 1 ? 2 : 1.25) * finiteShare) - this.targetAccept;
    const stretch = finiteShare < 0.75 ? 0.7 : Math.exp(Math.max(-0.3, Math.min(0.3, growth - wantedGrowth || 0)));
    // A trajectory that was cut short says nothing against the full length.
    if (steps === this.steps || stretch < 1) this.length *= stretch;
    this.stepSize = Math.min(longestStep, this.stepSize * Math.exp(1.2 * miss));
    this.length = Math.max(this.stepSize, Math.min(this.length, mostLeapfrogSteps * this.stepSize));
  }
}
