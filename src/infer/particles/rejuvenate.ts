// Resampling only ever loses values of a static latent. Metropolis moves, which leave the present target as it is, bring
// new ones (Gilks and Berzuini 2001).
import type { Rng } from "../../tensor/random/rng.js";
import { sizeOf } from "../../tensor/shape.js";
import { momentsOf } from "./moments.js";
import type { Column, Population } from "./population.js";

/**
 * Each particle steps along the difference of two others (ter Braak 2006). That is symmetric, has the scales and
 * correlations of the cloud, and stays on a simplex. Given its path a particle has less room than the cloud, so
 * lengths range widely; and half the moves change one site, so that a site that will not move holds up no other.
 */
function propose(statics: readonly Column[], size: number, rng: Rng): Column[] {
  const proposed = statics.map((column) => ({ ...column, values: column.values.slice() }));
  for (let i = 0; i < size; i++) {
    const [from, to, only] = [rng.below(size), rng.below(size), rng.below(2 * statics.length)];
    const length = 1.5 * 0.05 ** rng.uniform();
    statics.forEach(({ shape, discrete, values }, site) => {
      if (only < statics.length && site !== only) return;
      for (let k = 0, width = sizeOf(shape); k < width; k++)
        proposed[site].values[i * width + k] +=
          (discrete ? 1 : length) * (values[to * width + k] - values[from * width + k]);
    });
  }
  return proposed;
}

/** For the element that moved least, its mean squared jump as a share of what independent draws would give. */
function leastMobility(before: readonly Column[], after: readonly Column[], size: number): number {
  const even = new Float64Array(size).fill(1 / size);
  let least = 1;
  before.forEach((column, site) => {
    const { values } = after[site];
    const jumps = momentsOf({ ...column, values: values.map((value, i) => value - column.values[i]) }, even).sd.values;
    const spreads = momentsOf(after[site], even).sd.values;
    // An element with no spread is fixed, as a corner of a triangular matrix is, or has collapsed, which shows elsewhere.
    spreads.forEach((spread, k) => (least = spread > 0 ? Math.min(least, (jumps[k] / spread) ** 2 / 2) : least));
  });
  return least;
}

/** Makes `moves` moves of each particle, which must have equal weights. */
export async function rejuvenate(
  population: Population,
  moves: number,
  rng: Rng,
): Promise<{ acceptance: number; mobility: number }> {
  const { size } = population;
  const before = population.statics().map((column) => ({ ...column, values: column.values.slice() }));
  let accepted = 0;
  for (let move = 0; move < moves; move++) {
    const thresholds = Float64Array.from({ length: size }, () => Math.log(rng.uniform()));
    accepted += await population.tryMove(propose(population.statics(), size, rng), thresholds);
  }
  return { acceptance: accepted / (moves * size), mobility: leastMobility(before, population.statics(), size) };
}
