// One HMC transition for many particles. A step that suits most of them may be far too long for those in a narrow mode
// or the neck of a funnel, and they would never move. So a trajectory that fails is tried again with shorter steps, as
// in delayed rejection (Modi, Barnett and Carpenter 2024).
import type { Rng } from "../../tensor/random/rng.js";
import { type Cloud, cloudAt } from "./cloud.js";
import type { Integrator, Tips } from "./integrator.js";

/** A trajectory fails if its energy changes by more than this either way, so its reverse fails with it. */
const largestEnergyError = 4;
const shrinkage = 3;
const mostRetries = 4;
/** A retry costs a whole block, which fewer failures than this share do not repay. */
const fewestFailures = 0.004;

export interface Flight {
  readonly integrator: Integrator;
  readonly steps: number;
  readonly stepSize: number;
  readonly rng: Rng;
  /** Called after each block. */
  spend(gradients: number): Promise<void>;
  /** Called for each first try, before its particle moves. */
  note(gain: number, isAccepted: boolean, tips: Tips, row: number): void;
}

/** Particles with their momenta. */
interface Launch {
  readonly cloud: Cloud;
  readonly momentum: Float64Array;
}

export function squaredNorm(values: Float64Array, row: number, dim: number): number {
  let sum = 0;
  for (let i = row * dim; i < (row + 1) * dim; i++) sum += values[i] * values[i];
  return sum;
}

function copyRow(from: Float64Array, source: number, to: Float64Array, target: number, dim: number): void {
  for (let k = 0; k < dim; k++) to[target * dim + k] = from[source * dim + k];
}

export function moveTo(cloud: Cloud, particle: number, from: Omit<Tips, "momentum">, row: number): void {
  copyRow(from.position, row, cloud.position, particle, cloud.dim);
  copyRow(from.gradient, row, cloud.gradient, particle, cloud.dim);
  cloud.logDensity[particle] = from.logDensity[row];
  cloud.logRatio[particle] = from.logRatio[row];
}

const fails = (gain: number): boolean => !(Math.abs(gain) < largestEnergyError);

/** Moves each particle by the longest steps that do not fail, provided that its way back would choose the same. */
export async function glide(cloud: Cloud, { integrator, steps, stepSize, rng, spend, note }: Flight): Promise<void> {
  const { count, dim } = cloud;
  const forth: Launch = { cloud, momentum: new Float64Array(count * dim) };
  const jitter = new Float64Array(count);
  rng.fillNormal(forth.momentum);
  rng.fillUniform(jitter);

  async function fly(
    { cloud: from, momentum }: Launch,
    particles: readonly number[],
    retry: number,
    land: (particle: number, gain: number, tips: Tips, row: number) => void,
  ): Promise<void> {
    const { start, rows } = integrator;
    const size = stepSize / shrinkage ** retry;
    for (let first = 0; first < particles.length; first += rows) {
      const used = Math.min(rows, particles.length - first);
      for (let row = 0; row < used; row++) {
        const particle = particles[first + row];
        copyRow(from.position, particle, start.position, row, dim);
        copyRow(from.gradient, particle, start.gradient, row, dim);
        copyRow(momentum, particle, start.momentum, row, dim);
        start.stepSize[row] = size * (0.7 + 0.6 * jitter[particle]);
      }
      const tips = await integrator.integrate(steps);
      for (let row = 0; row < used; row++) {
        const particle = particles[first + row];
        const heat = (squaredNorm(tips.momentum, row, dim) - squaredNorm(momentum, particle, dim)) / 2;
        land(particle, tips.logDensity[row] - from.logDensity[particle] - heat, tips, row);
      }
      await spend(steps * used);
    }
  }

  const accepts = (gain: number): boolean => !fails(gain) && (gain >= 0 || rng.uniform() < Math.exp(gain));
  const everyone = Array<number>(count);
  for (let i = 0; i < count; i++) everyone[i] = i;
  let failed: number[] = [];
  await fly(forth, everyone, 0, (particle, gain, tips, row) => {
    const isAccepted = accepts(gain);
    note(gain, isAccepted, tips, row);
    if (isAccepted) moveTo(cloud, particle, tips, row);
    else if (fails(gain)) failed.push(particle);
  });

  let back: Launch | undefined;
  for (let retry = 1; retry <= mostRetries && failed.length > fewestFailures * count; retry++) {
    const ends = (back ??= { cloud: cloudAt(new Float64Array(count * dim), dim), momentum: forth.momentum.slice() });
    const trying = failed;
    let proposed: number[] = [];
    failed = [];
    await fly(forth, trying, retry, (particle, gain, tips, row) => {
      if (fails(gain)) failed.push(particle);
      if (!accepts(gain)) return;
      proposed.push(particle);
      moveTo(ends.cloud, particle, tips, row);
      for (let k = 0; k < dim; k++) ends.momentum[particle * dim + k] = -tips.momentum[row * dim + k];
    });
    for (let longer = retry - 1; longer >= 0; longer--) {
      const checking = proposed;
      proposed = [];
      await fly(ends, checking, longer, (particle, gain) => fails(gain) && proposed.push(particle));
    }
    for (const particle of proposed) moveTo(cloud, particle, ends.cloud, particle);
  }
}
