// Getting hundreds of chains to the posterior, and keeping them there during warm-up.
import { quantileOfSorted } from "../../diagnostics/order.js";
import type { Key } from "../../tensor/random/key.js";
import type { Density } from "../density/density.js";
import type { Point } from "../mcmc/point.js";
import { type ChainStart, runChains } from "../mcmc/run-chains.js";
import { resolveSettings } from "../mcmc/settings.js";
import type { Geometry } from "./kernel.js";
import type { EnsembleSettings } from "./settings.js";

const scouting = { iterations: 75, maxTreeDepth: 6 };

function quantiles(values: readonly number[], ...probabilities: number[]): number[] {
  const sorted = Float64Array.from(values).sort();
  return probabilities.map((probability) => quantileOfSorted(sorted, probability));
}

export interface Scouted {
  /** One for each superchain. */
  readonly positions: readonly Float64Array[];
  readonly geometry: Geometry;
  readonly gradients: number;
}

/**
 * Sends one short NUTS chain ahead of each superchain, in float64. Tuning across chains takes their spread for the
 * posterior's, so it cannot bring them in from afar. The MEADS paper uses Adam for this, whose rate suits one scale.
 */
export async function scout(
  density: Density,
  starts: readonly ChainStart[],
  { chains, warmup = Infinity, signal }: EnsembleSettings,
  key: Key,
): Promise<Scouted> {
  const { iterations, maxTreeDepth } = scouting;
  const settings = resolveSettings("nuts", { warmup: Math.min(warmup, iterations), draws: 1, maxTreeDepth, signal });
  const scouts = await runChains(density, starts, settings, key);
  const median = (of: (one: (typeof scouts)[number]) => number): number => quantiles(scouts.map(of), 0.5)[0];
  const scale = scouts[0].inverseMetric.map((_, i) => Math.sqrt(median(({ inverseMetric }) => inverseMetric[i])));
  return {
    positions: scouts.map(({ positions }) => positions),
    geometry: { chains, scale, stepSize: median(({ stepSize }) => stepSize) },
    gradients: scouts.reduce((sum, { gradients }) => sum + gradients.warmup + gradients.sampling, 0),
  };
}

/**
 * Moves each chain that has not left its place `before`, or lies far below its fellows, to where one of those is. Only
 * its own superchain can help it: a superchain that is lost as a whole may have found a mode, and R-hat must see that.
 */
export function rescue(points: readonly Point[], before: readonly Point[], superchains: number): Point[] {
  const size = points.length / superchains;
  const dim = points[0].position.length;
  // The log density of a Gaussian has variance dim/2. That of a funnel has far more, which the ensemble shows.
  const [low, high] = quantiles(
    points.map(({ logDensity }) => logDensity),
    0.25,
    0.75,
  );
  const farBelow = 10 * Math.max(high - low, 2 + Math.sqrt(dim));
  return Array.from({ length: superchains }, (_, superchain) => {
    const own = points.slice(superchain * size, (superchain + 1) * size);
    const [median] = quantiles(
      own.map(({ logDensity }) => logDensity),
      0.5,
    );
    const sound = own.filter(
      ({ position, logDensity }, i) =>
        logDensity > median - farBelow && position.some((x, k) => x !== before[superchain * size + i].position[k]),
    );
    return own.map((point, i) => (sound.length === 0 || sound.includes(point) ? point : sound[i % sound.length]));
  }).flat();
}
