import { platform } from "#threads";
import { EffigyError } from "../../common/errors.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import type { Density } from "../density.js";
import { isPool, refuseCluster } from "../threads/chain-pool.js";
import { Scheduler } from "../threads/scheduler.js";
import { type Chain, chainResult, type ChainStart, createChain } from "./chain.js";
import type { ChainResult } from "./chain-result.js";
import { chainSettingsOf, type McmcSettings } from "./settings.js";

export type { ChainStart };

/** Runs one chain from each start. Chain i draws from the stream of `foldKey(key, i)`, on whatever thread. */
export async function runChains(
  density: Density,
  starts: readonly ChainStart[],
  settings: McmcSettings,
  key: Key,
): Promise<ChainResult[]> {
  checkStarts(starts, density.dim);
  const chains = starts.map((start, index) => createChain(start, settings, foldKey(key, index).words));
  const finished = await finishChains(density, chains, { ...settings, gradientCost: density.cost });
  return finished.map((chain) => chainResult(chain, settings));
}

function finishChains(density: Density, chains: readonly Chain[], settings: McmcSettings): Promise<Chain[]> {
  const { workers, signal, onProgress } = settings;
  const { portable } = density;
  if (isPool(workers) && portable) {
    return workers.finish({ portable, settings: chainSettingsOf(settings) }, chains, { signal, onProgress });
  }
  refuseCluster(
    workers,
    "workers are sent WebAssembly and never JavaScript, and this density is computed in JavaScript, as is that of a " +
      "dynamic model (one that reads a latent's value), of the reference back end, or one that you wrote yourself",
  );
  return new Scheduler(density, chains, settings, platform).run();
}

function checkStarts(starts: readonly ChainStart[], dim: number): void {
  if (dim === 0) throw new EffigyError("There is nothing to sample: the density has no dimensions.");
  if (starts.length === 0) throw new EffigyError("There is nothing to sample: no chain has a start.");
  for (const { position, inverseMetric } of starts) {
    if (position.length !== dim || !position.every(Number.isFinite)) {
      throw new EffigyError(`A chain's start must be ${dim} finite numbers, one for each dimension of the density.`);
    }
    if (inverseMetric && (inverseMetric.length !== dim || !inverseMetric.every((v) => v > 0 && v < Infinity))) {
      throw new EffigyError(`A chain's inverse metric must be ${dim} positive, finite numbers.`);
    }
  }
}
