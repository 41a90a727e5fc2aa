// From several Gaussians to equally weighted draws, by Pareto-smoothed importance resampling.
import { logSumExp, smoothWeights } from "../../diagnostics/pareto.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { systematicResample } from "../particles/weights.js";
import type { SecantGaussian } from "./secant-gaussian.js";
import type { CountedDensity, Work } from "./work.js";

export interface Resampled {
  readonly positions: Float64Array;
  /** log p − log q at every proposal, kept or not. */
  readonly logRatios: Float64Array;
}

const proposalsPerDraw = 4;
const fewestProposals = 2000;

/**
 * Each proposal is weighed against the mixture of all the Gaussians (Owen and Zhou 2000), where the paper uses only
 * the one that it came from. One path then covers for the thin tails of another.
 */
export function* resample(
  density: CountedDensity,
  gaussians: readonly SecantGaussian[],
  draws: number,
  key: Key,
): Work<Resampled> {
  const paths = gaussians.length;
  // Proposals are made again when chosen, which is cheaper than storing them all.
  function propose(index: number): Float64Array {
    const rng = Rng.from(foldKey(key, index).words);
    return gaussians[Math.floor(rng.uniform() * paths)].draw(rng);
  }
  const logRatios = new Float64Array(Math.max(fewestProposals, proposalsPerDraw * draws));
  for (let index = 0; index < logRatios.length; index++) {
    const point = propose(index);
    const logMixture = logSumExp(Float64Array.from(gaussians, (one) => one.logDensity(point))) - Math.log(paths);
    const ratio = density.value(point) - logMixture;
    logRatios[index] = Number.isNaN(ratio) ? -Infinity : ratio;
    yield;
  }

  const weights = smoothWeights(logRatios).logWeights.map(Math.exp);
  const chosen = systematicResample(weights, draws, Rng.from(foldKey(key, "offset").words));
  const positions = new Float64Array(draws * density.dim);
  for (const [draw, index] of chosen.entries()) {
    positions.set(propose(index), draw * density.dim);
    yield;
  }
  return { positions, logRatios };
}
