import { foldKey, type Key } from "../../tensor/random/key.js";
import type { Density } from "../density.js";
import { yieldToEventLoop } from "../threads/event-loop.js";
import { advanceChain, chainResult, type ChainStart, createChain, createKernel, iterationsPerChain } from "./chain.js";
import type { ChainResult } from "./chain-result.js";
import { answer } from "./point.js";
import type { McmcSettings } from "./settings.js";

export type { ChainStart };

/** Runs one chain from each start. Chain i draws from the stream of `foldKey(key, i)`. */
export async function runChains(
  density: Density,
  starts: readonly ChainStart[],
  settings: McmcSettings,
  key: Key,
): Promise<ChainResult[]> {
  const chains = starts.map((start, index) => createChain(start, settings, foldKey(key, index).words));
  const kernel = createKernel(density.dim, settings.kernel);
  for (const chain of chains) {
    const work = advanceChain(chain, kernel, settings);
    for (let finished = false; !finished; await yieldToEventLoop()) {
      settings.signal?.throwIfAborted();
      finished = answer(work, density, performance.now() + 25);
      settings.onProgress?.({
        phase: chains.some(({ iteration }) => iteration < settings.warmup) ? "warmup" : "sampling",
        completed: chains.reduce((sum, { iteration }) => sum + iteration, 0),
        total: chains.length * iterationsPerChain(settings),
        divergences: chains.reduce((sum, { divergences }) => sum + divergences, 0),
      });
    }
  }
  return chains.map((chain) => chainResult(chain, settings));
}
