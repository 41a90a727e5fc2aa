// `metropolis`: chains of single-site moves, from any model to a Fit.
import { wasmBackend } from "../../backends/wasm/index.js";
import { EffigyError } from "../../common/errors.js";
import { checkBoolean, checkFunction, checkInteger, checkSignal } from "../../common/options.js";
import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import { checkCall } from "../../handlers/run.js";
import type { TensorLike } from "../../tensor/convert.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { foldKey, randomKey, resolveSeed } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { drawInStep, frontsOf } from "../checkpoint/partial.js";
import type { ResumeOptions } from "../checkpoint/store.js";
import { refuseEmpty, withoutGradients } from "../fit/contents.js";
import { Fit } from "../fit/fit.js";
import { DrawCollector } from "../fit/varying-draws.js";
import { Pacer } from "../mcmc/pacer.js";
import { type McmcOptions, resolveLengths } from "../mcmc/settings.js";
import { withDeferred } from "../model/simulate.js";
import type { FitName } from "../sample-posterior.js";
import { readInit } from "../starts/starts.js";
import { ChainRecord, recordWarnings } from "./chain-record.js";
import { EvidenceOrder } from "./evidence-order.js";
import { recordedSites } from "./execution.js";
import { firstRun } from "./first-run.js";
import { SingleSiteKernel } from "./single-site.js";
import { Tuning } from "./tuning.js";

type Values<Name extends string> = { readonly [Site in Name]?: TensorLike };

/** The options of `metropolis`. */
export interface MetropolisOptions<Name extends string = string>
  extends Pick<McmcOptions, "chains" | "draws" | "thin" | "signal" | "onProgress">, Pick<ResumeOptions, "keepPartial"> {
  /** Iterations for each chain that tune the proposals and are then dropped. Default 500. */
  readonly warmup?: number;
  /** The moves in one iteration. By default three for each latent value, as counted in warm-up. */
  readonly moves?: number;
  /** Values for some of the latents, or an array of those with one for each chain. The rest come from the prior. */
  readonly init?: Values<Name> | readonly Values<Name>[];
  /** The same seed and options give the same draws. By default one is chosen, and kept in `fit.seed`. */
  readonly seed?: number;
}

const optionNames = [
  "chains",
  "warmup",
  "draws",
  "thin",
  "moves",
  "init",
  "seed",
  "signal",
  "onProgress",
  "keepPartial",
];
const movesPerValue = 3;

/**
 * Draws from the posterior of any model by changing one latent value at a time. It needs no gradients, so the latents
 * may be discrete and unbounded, and may come and go. A site is NaN in the draws that lack it.
 */
export async function metropolis<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  given?: MetropolisOptions<NoInfer<SiteName<Yielded, "sample">>>,
): Promise<Fit<FitName<Yielded>>> {
  checkCall("metropolis", model, data, given, optionNames);
  const options: MetropolisOptions = given ?? {};
  const { chains, warmup, draws, thin } = resolveLengths(options, 500);
  if (options.moves !== undefined) checkInteger('The option "moves"', options.moves, 1);
  checkFunction("onProgress", options.onProgress);
  const keepPartial = checkBoolean('The option "keepPartial"', options.keepPartial ?? false);
  checkSignal(options.signal)?.throwIfAborted();
  await fetchForeign(data, options);
  const seed = resolveSeed(options.seed);
  const starts = readInit(options.init, chains);
  if (starts.some(({ point, radius }) => point ?? radius !== undefined))
    throw new EffigyError("metropolis has no unconstrained space, so init must give values by name: { name: value }.");

  const total = chains * (warmup + draws * thin);
  let completed = 0;
  const pacer = new Pacer(options, () => ({
    ...{ completed, total, divergences: 0 },
    phase: completed < chains * warmup ? "warmup" : "sampling",
  }));
  const order = new EvidenceOrder();
  const running = starts.map(({ values }, chain) => {
    const rng = Rng.from(foldKey(randomKey(seed), chain).words);
    const tuning = new Tuning(order);
    const state = firstRun(model, data as Data, values, rng);
    order.note(state);
    return { rng, state, kernel: new SingleSiteKernel(model, data as Data, tuning), record: new ChainRecord() };
  });

  async function iterate(chain: (typeof running)[number], moves: number, learning: boolean): Promise<void> {
    for (let i = 0; i < moves; i++) {
      const move = chain.kernel.move(chain.state, chain.rng, learning);
      if (!learning) chain.record.note(move);
      chain.state = move.state;
      if (i % 16 === 0) await pacer.pauseIfDue();
    }
    completed++;
  }
  const movesFor = (weight: number): number => options.moves ?? Math.ceil(movesPerValue * weight);
  const weightOf = ({ kernel, state }: (typeof running)[number]): number => kernel.totalWeight(state);

  let meanWeight = running.reduce((sum, chain) => sum + weightOf(chain), 0) / chains;
  for (let i = 0; i < warmup; i++) {
    for (const chain of running) {
      await iterate(chain, movesFor(weightOf(chain)), true);
      meanWeight += (weightOf(chain) - meanWeight) / (1 + (chains * i) / 2);
    }
  }

  // A number of moves that followed the state would favour the runs with many sites.
  const moves = movesFor(meanWeight);
  const collector = new DrawCollector(chains * draws);
  const afterWarmup = new EvidenceOrder();
  const plan = { chains, draws, keepPartial, signal: options.signal };
  const made = await drawInStep(plan, async (draw) => {
    for (const chain of running) for (let i = 0; i < thin; i++) await iterate(chain, moves, false);
    for (const [index, { state }] of running.entries()) {
      afterWarmup.note(state);
      collector.set(index * draws + draw, recordedSites(state));
    }
  });
  const count = chains * made.draws;
  pacer.report();

  const isInformed = (name: string): boolean => order.informed.has(name) || afterWarmup.informed.has(name);
  const recorded = collector.sites(count).map((site) => ({
    ...site,
    values: frontsOf(site.values, plan, made.draws),
    held: site.held && isInformed(site.name),
  }));
  const simulation = { model, data: data as Data, count, key: randomKey(seed), backend: wasmBackend };
  const sites = await withDeferred(recorded, simulation);
  refuseEmpty(sites);
  const records = running.map(({ record }) => record);
  return new Fit({
    ...{ seed, chains, sites, drawsPerChain: made.draws },
    diagnostics: {
      ...{ method: "metropolis", moves, ...withoutGradients },
      chains: records.map(({ accepted, moves }) => ({ meanAcceptance: accepted / moves })),
      warnings: [...made.warnings, ...recordWarnings(records)],
    },
  });
}
