import { platform } from "#threads";
import { EffigyError } from "../../common/errors.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { ChainsInJournal } from "../checkpoint/chains.js";
import type { Journal } from "../checkpoint/journal.js";
import { isAbort } from "../checkpoint/partial.js";
import { LatestChains, resultSoFar } from "../checkpoint/latest-chains.js";
import type { Density } from "../density/density.js";
import type { Fit } from "../fit/fit.js";
import { isPool, refuseCluster, type Watch } from "../threads/chain-pool.js";
import { Scheduler } from "../threads/scheduler.js";
import { type Chain, chainResult, type ChainStart, createChain } from "./chain.js";
import type { ChainResult } from "./chain-result.js";
import { chainSettingsOf, type McmcProgress, type McmcSettings } from "./settings.js";

export type { ChainStart };

/** Runs one chain from each start. Chain i draws from the stream of `foldKey(key, i)`, on whatever thread. */
export async function runChains(
  density: Density,
  starts: readonly ChainStart[],
  settings: McmcSettings,
  key: Key,
): Promise<ChainResult[]> {
  const finished = await finishChains(density, createChains(density, starts, settings, key), settings);
  return finished.map((chain) => chainResult(chain, settings));
}

/** What becomes of the chains' work if they are stopped. */
export interface Keeping {
  readonly journal: Journal | undefined;
  /** The name of these chains in the journal. */
  readonly stage: string;
  /** Whether an abort gives each chain's draws so far, if it has any, and does not reject. */
  readonly keepPartial: boolean;
  /** With `keepPartial`, it lets the reports of progress offer the fit so far. */
  readonly fitOf?: (chains: readonly (ChainResult | undefined)[]) => Promise<Fit | undefined>;
}

/** As `runChains`, for chains that go on from where a journal has them. */
export async function runKeptChains(
  density: Density,
  starts: readonly ChainStart[],
  settings: McmcSettings,
  key: Key,
  { journal, stage, keepPartial, fitOf }: Keeping,
): Promise<(ChainResult | undefined)[]> {
  if (!journal && !keepPartial) return runChains(density, starts, settings, key);
  const { signal } = settings;
  const kept = journal && new ChainsInJournal(journal, stage, density.dim, settings);
  const chains = createChains(density, starts, settings, key).map(
    (chain, index) => kept?.recall(index, chain) ?? chain,
  );
  const latest = new LatestChains(chains, settings);
  const offer = keepPartial && fitOf && { fitSoFar: () => latest.copyResults().then(fitOf) };
  const onProgress =
    settings.onProgress && ((progress: McmcProgress) => settings.onProgress!({ ...progress, ...offer }));
  try {
    latest.chains = await finishChains(density, chains, { ...settings, onProgress }, (index, chain) => {
      latest.note(index, chain);
      kept?.note(index, chain, signal?.aborted === true);
    });
  } catch (error) {
    if (!keepPartial || !isAbort(error, signal)) throw error;
  } finally {
    latest.end();
  }
  latest.chains.forEach((chain, index) => kept?.note(index, chain, true));
  await journal?.save();
  return latest.chains.map((chain) => resultSoFar(chain, settings));
}

function createChains(density: Density, starts: readonly ChainStart[], settings: McmcSettings, key: Key): Chain[] {
  checkStarts(starts, density.dim);
  return starts.map((start, index) => createChain(start, settings, foldKey(key, index).words));
}

function finishChains(
  density: Density,
  chains: readonly Chain[],
  given: McmcSettings,
  onChain?: Watch["onChain"],
): Promise<Chain[]> {
  const settings = { ...given, gradientCost: density.cost };
  const { workers, signal, onProgress } = settings;
  const { portable } = density;
  if (isPool(workers) && portable) {
    return workers.finish({ portable, settings: chainSettingsOf(settings) }, chains, { signal, onProgress, onChain });
  }
  refuseCluster(
    workers,
    "workers are sent WebAssembly and never JavaScript, and this density is computed in JavaScript, as is that of a " +
      "dynamic model (one that reads a latent's value), of the reference back end, or one that you wrote yourself",
  );
  return new Scheduler(density, chains, settings, platform).run(onChain);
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
