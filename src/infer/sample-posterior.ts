// `nuts` and `hmc`: from a model or a density to a Fit.
import type { Effect, Model, SiteName } from "../handlers/effect.js";
import { foldKey } from "../tensor/random/key.js";
import { readCall, sitesAt, type Source } from "./call.js";
import { type ModelOptions, setUpCall } from "./chain-setup.js";
import type { Density } from "./density.js";
import type { Fit } from "./fit/fit.js";
import { mcmcFit } from "./fit/mcmc-fit.js";
import { simulatedFit } from "./fit/simulated-fit.js";
import { runChains } from "./mcmc/run-chains.js";
import {
  type HmcOptions,
  type McmcMethod,
  mcmcOptionNames,
  type NutsOptions,
  resolveSettings,
} from "./mcmc/settings.js";

export type { ModelOptions };

type AllOptions = ModelOptions & NutsOptions & HmcOptions;

/** The sites that a fit has draws of. */
export type FitName<Yielded extends Effect> = SiteName<Yielded, "sample" | "deterministic">;

export interface McmcFunction<Options> {
  <Data, Yielded extends Effect>(
    model: Model<Data, Yielded>,
    data?: Data,
    options?: Options & ModelOptions<NoInfer<SiteName<Yielded, "sample">>>,
  ): Promise<Fit<FitName<Yielded>>>;
  /** A density has no data, so its options may come second or third. */
  (density: Density, options?: Options & ModelOptions): Promise<Fit>;
  (density: Density, data: unknown, options: Options & ModelOptions): Promise<Fit>;
}

/** Also returns the ELBO of the fit that chose the centering, if there was one. */
export async function runMcmc(
  method: McmcMethod,
  source: Source,
  data?: unknown,
  given?: AllOptions,
): Promise<{ fit: Fit; elbo?: number }> {
  const call = readCall(method, [...mcmcOptionNames[method], "reparam", "staging"], [source, data, given]);
  const { options, seed, key } = call;
  const settings = resolveSettings(method, options);
  const setup = await setUpCall(call, settings.chains);
  const { target, warnings, centering, tuningGradients, elbo } = setup;
  const { density } = target;
  const count = settings.chains * settings.draws;
  const positions = new Float64Array(count * density.dim);
  if (density.dim === 0) {
    const sites = await sitesAt(target, positions, count, key);
    settings.onProgress?.({ phase: "sampling", completed: count, total: count, divergences: 0 });
    return {
      fit: simulatedFit({ method, seed, chains: settings.chains, drawsPerChain: settings.draws, sites, warnings }),
    };
  }

  const raiseTarget = options.targetAccept === undefined && options.reparam !== "none" && !call.isDensity;
  const interleaved = density.second !== undefined;
  const chains = await runChains(
    density,
    setup.starts,
    { ...settings, raiseTarget, interleaved },
    foldKey(key, "chains"),
  );
  chains.forEach((chain, i) => positions.set(chain.positions, i * chain.positions.length));
  const { warmup, sampling } = chains[0].gradients;
  chains[0] = { ...chains[0], gradients: { warmup: warmup + setup.searchGradients, sampling } };
  const maxTreeDepth = settings.kernel.method === "nuts" ? settings.kernel.maxTreeDepth : 0;
  const targetAccept = Math.max(...chains.map((chain) => chain.targetAccept));
  const sites = await sitesAt(target, positions, count, key);
  const run = { method, seed, chains, sites, targetAccept, maxTreeDepth, tuningGradients, centering, warnings };
  return { fit: mcmcFit({ ...run, reparam: call.isDensity ? undefined : (options.reparam ?? "auto") }), elbo };
}

function fitBy(method: McmcMethod): (source: Source, data?: unknown, options?: AllOptions) => Promise<Fit> {
  return async (source, data, options) => (await runMcmc(method, source, data, options)).fit;
}

/** Draws from the posterior with the No-U-Turn sampler (Hoffman and Gelman 2014), in its multinomial form. */
export const nuts = fitBy("nuts") as McmcFunction<NutsOptions>;

/** Draws from the posterior with Hamiltonian Monte Carlo, on trajectories whose length does not adapt. */
export const hmc = fitBy("hmc") as McmcFunction<HmcOptions>;
