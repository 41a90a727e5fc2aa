// `nuts` and `hmc`: from a model or a density to a Fit.
import type { Effect, Model, SiteName } from "../handlers/effect.js";
import { foldKey, type Key } from "../tensor/random/key.js";
import { type Call, sitesAt, type Source } from "./call.js";
import { evenOut, haveEnoughDraws } from "./checkpoint/partial.js";
import { resumableCall } from "./checkpoint/resumable-call.js";
import type { ResumeOptions } from "./checkpoint/store.js";
import type { Density } from "./density/density.js";
import type { Fit } from "./fit/fit.js";
import { mcmcFit, type McmcRun } from "./fit/mcmc-fit.js";
import { simulatedFit } from "./fit/simulated-fit.js";
import { deviceOf } from "./mcmc/batch-density.js";
import { refuseOnDevice, runChainsOnDevice } from "./mcmc/device-chains.js";
import type { ChainResult } from "./mcmc/chain-result.js";
import { type Keeping, runKeptChains } from "./mcmc/run-chains.js";
import {
  type GistOptions,
  type HmcOptions,
  type McmcMethod,
  mcmcOptionNames,
  type McmcSettings,
  type NutsOptions,
  resolveSettings,
} from "./mcmc/settings.js";
import { findStranded, restartWarning } from "./mcmc/stranded.js";
import { type ChainSetup, modelDefaults, type ModelOptions, setUpCall } from "./starts/chain-setup.js";
import { findStarts, readInit } from "./starts/starts.js";

export type { ModelOptions };

type AllOptions = ModelOptions & ResumeOptions & NutsOptions & HmcOptions & GistOptions;

/** The sites that a fit has draws of. */
export type FitName<Yielded extends Effect> = SiteName<Yielded, "sample" | "deterministic">;

export interface McmcFunction<Options> {
  <Data, Yielded extends Effect>(
    model: Model<Data, Yielded>,
    data?: Data,
    options?: Options & ResumeOptions & ModelOptions<NoInfer<SiteName<Yielded, "sample">>>,
  ): Promise<Fit<FitName<Yielded>>>;
  /** A density has no data, so its options may come second or third. */
  (density: Density, options?: Options & ResumeOptions & ModelOptions): Promise<Fit>;
  (density: Density, data: unknown, options: Options & ResumeOptions & ModelOptions): Promise<Fit>;
}

/** What a sampler adds to the set-up. */
export type Sampled = Pick<McmcRun, "chains" | "maxTreeDepth" | "superchains" | "warnings" | "tuningGradients">;

/** Runs `sample`, unless the set-up left it nothing to do, and reports its draws in the user's variables. */
export async function fitOfChains(
  method: McmcRun["method"],
  { options, seed, key, isDensity }: Call<ModelOptions>,
  setup: ChainSetup,
  settings: Pick<McmcSettings, "chains" | "draws" | "onProgress">,
  sample: () => Promise<Sampled>,
): Promise<Fit> {
  const { target, warnings, centering } = setup;
  if (target.density.dim === 0) {
    const count = settings.chains * settings.draws;
    const sites = await sitesAt(target, [new Float64Array(0)], count, key);
    settings.onProgress?.({ phase: "sampling", completed: count, total: count, divergences: 0 });
    return simulatedFit({ method, seed, chains: settings.chains, drawsPerChain: settings.draws, sites, warnings });
  }
  const sampled = await sample();
  const chains = [...sampled.chains];
  const positions = chains.map((chain) => chain.positions);
  const count = chains.length * chains[0].statistics.energy.length;
  const { warmup, sampling } = chains[0].gradients;
  chains[0] = { ...chains[0], gradients: { warmup: warmup + setup.searchGradients, sampling } };
  return mcmcFit({
    ...{ ...sampled, method, seed, chains, centering },
    sites: await sitesAt(target, positions, count, key),
    targetAccept: chains.reduce((most, chain) => Math.max(most, chain.targetAccept), 0),
    tuningGradients: setup.tuningGradients + sampled.tuningGradients,
    warnings: [...warnings, ...sampled.warnings],
    reparam: isDensity ? undefined : (options.reparam ?? "auto"),
  });
}

/**
 * Unless the user chose the starts, a stranded chain runs again from a random one, which may find a better mode still.
 * If it is stranded once more, it starts from a draw of the best chain.
 */
async function runAndRestart(
  { target, starts }: ChainSetup,
  settings: McmcSettings,
  key: Key,
  { init, keepPartial = false }: AllOptions,
  { journal, fitOf }: Pick<Keeping, "journal" | "fitOf">,
): Promise<Pick<Sampled, "chains" | "warnings">> {
  const { density } = target;
  const chains = await runKeptChains(density, starts, settings, key, { journal, keepPartial, fitOf, stage: "chains" });
  const isWhole = (chain: ChainResult | undefined): chain is ChainResult =>
    chain?.statistics.energy.length === settings.draws;
  const restarted = new Set<number>();
  for (const round of init === undefined ? ["again", "last"] : []) {
    if (!chains.every(isWhole)) break;
    const { best, stranded } = findStranded(chains);
    if (stranded.length === 0) break;
    const { dim } = density;
    const drawOfBest = (i: number): number => dim * Math.floor((i * settings.draws) / stranded.length);
    const found =
      round === "again"
        ? findStarts(target, readInit(undefined, stranded.length), foldKey(key, "other starts"), true)
        : { positions: stranded.map((_, i) => best.positions.slice(drawOfBest(i), drawOfBest(i) + dim)), gradients: 0 };
    const fresh = found.positions.map((position) => ({ position }));
    const quiet = { ...settings, onProgress: undefined };
    const again = await runKeptChains(density, fresh, quiet, foldKey(key, round), {
      journal,
      keepPartial,
      stage: round,
    });
    stranded.forEach((index, i) => {
      const [lost, own] = [chains[index].gradients, again[i]];
      const wasted = lost.warmup + lost.sampling + (i === 0 ? found.gradients : 0);
      (chains as typeof again)[index] = own && {
        ...own,
        gradients: { ...own.gradients, warmup: own.gradients.warmup + wasted },
      };
      restarted.add(index);
    });
  }
  const even = evenOut(chains, settings);
  const warnings = restarted.size > 0 ? [restartWarning([...restarted].sort((a, b) => a - b))] : [];
  return { chains: even.chains, warnings: [...even.warnings, ...warnings] };
}

function defaultsOf(method: McmcMethod, call: Call<AllOptions>): AllOptions {
  const { chains, draws, thin, metric, kernel } = resolveSettings(method, call.options);
  const { method: _, ...own } = kernel;
  const ofKernel = "leastShare" in own ? { pathFraction: own.leastShare, maxSteps: own.mostSteps } : own;
  return { ...modelDefaults(call), chains, draws, thin, metric, ...ofKernel };
}

/** Also returns the ELBO of the fit that chose the centering, if there was one. */
export function runMcmc(
  method: McmcMethod,
  source: Source,
  data?: unknown,
  given?: AllOptions,
): Promise<{ fit: Fit; elbo?: number }> {
  const optionNames = [...mcmcOptionNames[method], "reparam", "staging"];
  const defaults = (call: Call<AllOptions>): AllOptions => defaultsOf(method, call);
  return resumableCall({ name: method, optionNames, defaults }, [source, data, given], async (call, journal) => {
    const { options } = call;
    const settings = resolveSettings(method, options);
    const setup = await setUpCall(call, settings.chains, journal);
    const { target, starts } = setup;
    const device = deviceOf(target);
    if (device) refuseOnDevice(device.name, options);
    const maxTreeDepth = settings.kernel.method === "nuts" ? settings.kernel.maxTreeDepth : 0;
    const fitOf: Keeping["fitOf"] = async (chains) => {
      if (!haveEnoughDraws(chains)) return undefined;
      const soFar = { ...evenOut(chains, settings), maxTreeDepth, tuningGradients: 0 };
      return fitOfChains(method, call, setup, settings, async () => soFar);
    };
    const fit = await fitOfChains(method, call, setup, settings, async () => {
      const raiseTarget = options.targetAccept === undefined && options.reparam !== "none" && !call.isDensity;
      const chainSettings = { ...settings, raiseTarget, interleaved: target.density.second !== undefined };
      const key = foldKey(call.key, "chains");
      const run = device
        ? await runChainsOnDevice(target, starts, chainSettings, key)
        : { ...(await runAndRestart(setup, chainSettings, key, options, { journal, fitOf })), tuningGradients: 0 };
      return { ...run, maxTreeDepth };
    });
    return { fit, elbo: setup.elbo };
  });
}

function fitBy(method: McmcMethod): (source: Source, data?: unknown, options?: AllOptions) => Promise<Fit> {
  return async (source, data, options) => (await runMcmc(method, source, data, options)).fit;
}

/** Draws from the posterior with the No-U-Turn sampler (Hoffman and Gelman 2014), in its multinomial form. */
export const nuts = fitBy("nuts") as McmcFunction<NutsOptions>;

/** Draws from the posterior with Hamiltonian Monte Carlo, on trajectories whose length does not adapt. */
export const hmc = fitBy("hmc") as McmcFunction<HmcOptions>;

/**
 * Draws from the posterior with Gibbs self-tuning (Bou-Rabee, Carpenter and Marsden 2025). It chooses each path's length,
 * and shortens its steps where the posterior narrows, so it follows funnels that no reparameterization removes.
 */
export const gist = fitBy("gist") as McmcFunction<GistOptions>;
