// `nuts` and `hmc`: from a model or a density to a Fit.
import { EffigyError } from "../common/errors.js";
import { checkBoolean, checkChoice, checkOptions } from "../common/options.js";
import type { Effect, Model, SiteName } from "../handlers/effect.js";
import { checkCall } from "../handlers/run.js";
import { foldKey, randomKey, resolveSeed } from "../tensor/random/key.js";
import { type BackendOption, resolveBackend } from "./backend-option.js";
import {
  type ChainSetup,
  type Reparam,
  reparamNames,
  setUpAsWritten,
  setUpChains,
  type SetupRequest,
} from "./chain-setup.js";
import { targetOfDensity } from "./compile.js";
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
import { modelTarget } from "./model/target.js";
import { type Init, readInit } from "./starts.js";
import type { Target } from "./target.js";

/** The options that concern the model rather than the sampler. */
export interface ModelOptions<Name extends string = string> extends BackendOption {
  /** The same seed and options give the same draws. By default one is chosen, and kept in `fit.seed`. */
  readonly seed?: number;
  /** By default chains start from the fit that chose the centering, or else at random. */
  readonly init?: Init<Name> | "pathfinder";
  /**
   * How to center the sites whose location or scale depends on latents. `"auto"`, the default, learns a weight for
   * each element; `"vip"` does so in the paper's form, at more cost; `"interleaved"` alternates between the two forms.
   */
  readonly reparam?: Reparam;
  /** False keeps in the sampler even the latents that no observation depends on. Default true. */
  readonly staging?: boolean;
}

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

function isDensity(source: unknown): source is Density {
  return typeof (source as Density | undefined)?.valueAndGrad === "function";
}

async function setUp(
  source: Model<unknown> | Density,
  data: unknown,
  options: AllOptions,
  request: SetupRequest,
): Promise<ChainSetup> {
  const { reparam = "auto", staging = !isDensity(source) } = options;
  checkChoice('The option "reparam"', reparam, reparamNames);
  checkBoolean('The option "staging"', staging);
  if (isDensity(source)) {
    const idle = staging
      ? "staging"
      : (options.reparam ?? "none") !== "none"
        ? "reparam"
        : options.backend && "backend";
    if (idle) {
      throw new EffigyError(
        `The option "${idle}" does not apply to a density, which is already compiled. Pass the model instead.`,
      );
    }
    return setUpAsWritten(targetOfDensity(source), request);
  }
  const initialized = new Set(request.starts.flatMap(({ values }) => [...values.keys()]));
  return setUpChains(
    await modelTarget(source, data, { staging, initialized }, resolveBackend(options)),
    reparam,
    request,
  );
}

async function fitByMcmc(
  method: McmcMethod,
  source: Model<unknown> | Density,
  data?: unknown,
  given?: AllOptions,
): Promise<Fit> {
  const known = [...mcmcOptionNames[method], "seed", "init", "reparam", "staging", "backend"];
  const options = given ?? (isDensity(source) ? (data as AllOptions | undefined) : undefined) ?? {};
  if (isDensity(source)) checkOptions(method, options, known);
  else checkCall(method, source, data, given, known);
  const settings = resolveSettings(method, options);
  const seed = resolveSeed(options.seed);
  const key = randomKey(seed);
  const { init } = options;
  const isChosen = init === undefined || init === "pathfinder";
  const starts = readInit(isChosen ? undefined : init, settings.chains);
  const { signal } = settings;
  signal?.throwIfAborted();

  const setup = await setUp(source, data, options, {
    starts,
    method: isChosen ? init : "given",
    key: foldKey(key, "starts"),
    signal,
  });
  const { target, warnings, centering, tuningGradients } = setup;
  const { density } = target;
  const count = settings.chains * settings.draws;
  const positions = new Float64Array(count * density.dim);
  const drawsOfSites = (): ReturnType<Target["draws"]> => target.draws(positions, count, foldKey(key, "afterwards"));
  if (density.dim === 0) {
    const sites = await drawsOfSites();
    if (sites.length === 0)
      throw new EffigyError("The model has nothing to infer: it has no sample or deterministic site.");
    settings.onProgress?.({ phase: "sampling", completed: count, total: count, divergences: 0 });
    return simulatedFit({ method, seed, chains: settings.chains, drawsPerChain: settings.draws, sites, warnings });
  }

  const raiseTarget = options.targetAccept === undefined && options.reparam !== "none" && !isDensity(source);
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
  const sites = await drawsOfSites();
  return mcmcFit({ method, seed, chains, sites, targetAccept, maxTreeDepth, tuningGradients, centering, warnings });
}

/** Draws from the posterior with the No-U-Turn sampler (Hoffman and Gelman 2014), in its multinomial form. */
export const nuts = fitByMcmc.bind(undefined, "nuts") as McmcFunction<NutsOptions>;

/** Draws from the posterior with Hamiltonian Monte Carlo, on trajectories whose length does not adapt. */
export const hmc = fitByMcmc.bind(undefined, "hmc") as McmcFunction<HmcOptions>;
