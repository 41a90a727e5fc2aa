// Pathfinder as a start for Markov chains.
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { ChainStart } from "../mcmc/chain.js";
import { findStarts, isFiniteAt, readInit } from "../starts/starts.js";
import type { Target } from "../target.js";
import { contenders, defaultPathSettings, followPaths } from "./path.js";
import type { SecantGaussian } from "./secant-gaussian.js";
import { CountedDensity, finishNow } from "./work.js";

const fewestPaths = 4;
const drawsForVariance = 100;
const attempts = 20;

function variancesOf(gaussian: SecantGaussian, rng: Rng): Float64Array {
  const variances = new Float64Array(gaussian.mean.length);
  for (let draw = 0; draw < drawsForVariance; draw++) {
    gaussian.draw(rng).forEach((x, i) => (variances[i] += (x - gaussian.mean[i]) ** 2 / drawsForVariance));
  }
  return variances;
}

function startFrom(gaussian: SecantGaussian, density: CountedDensity, rng: Rng): ChainStart | undefined {
  const inverseMetric = variancesOf(gaussian, rng);
  if (!inverseMetric.every((variance) => variance > 0 && variance < Infinity)) return undefined;
  const gradient = new Float64Array(density.dim);
  for (let attempt = 0; attempt < attempts; attempt++) {
    const position = gaussian.draw(rng);
    if (isFiniteAt(density, position, gradient)) return { position, inverseMetric };
  }
  return undefined;
}

/**
 * The chains take the contending paths in turn. Resampling by weight, as the paper does, often puts them all in one
 * mode, and R-hat would then miss the others. Where no path succeeds, a chain starts at random.
 */
export function pathfinderStarts(
  target: Target,
  chains: number,
  key: Key,
): { starts: ChainStart[]; gradients: number } {
  const density = new CountedDensity(target.density);
  const random = findStarts(target, readInit(undefined, Math.max(chains, fewestPaths)), key);
  const origins = random.positions.map((position) => ({ position }));
  const fits = contenders(
    finishNow(followPaths(density, origins, defaultPathSettings(density.dim), foldKey(key, "paths"))),
  );
  const rng = Rng.from(foldKey(key, "draws").words);
  const starts = origins
    .slice(0, chains)
    .map((origin, chain) => (fits.length > 0 && startFrom(fits[chain % fits.length].gaussian, density, rng)) || origin);
  return { starts, gradients: random.gradients + density.gradients };
}
