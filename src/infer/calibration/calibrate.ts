// Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman 2018). If data are simulated from a draw
// of the prior, that draw is one more draw from their posterior, so its rank among a right method's draws is uniform.
import { EffigyError } from "../../common/errors.js";
import { checkBetween, checkFunction, checkInteger, checkSignal } from "../../common/options.js";
import { joinWords } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import type { Effect, Model } from "../../handlers/effect.js";
import { checkCall } from "../../handlers/run.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { foldKey, randomKey, resolveSeed } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Fit } from "../fit/fit.js";
import { nuts } from "../sample-posterior.js";
import { type ChainPool, checkWorkers } from "../threads/chain-pool.js";
import { overlapFits } from "../threads/overlap.js";
import { withPool } from "../threads/thread-pool.js";
import { Calibration } from "./calibration.js";
import { asFit, type Draws, likelihoodName, type Ranked, rankWorld } from "./ranks.js";
import { observing, type World, worldsOf } from "./world.js";

/** The options of `calibrate`. */
export interface CalibrateOptions<Data = never, Yielded extends Effect = Effect> {
  /**
   * The method to check: `smc`, say, or `(model, data, options) => nuts(model, data, { ...options, draws: 200 })`. The
   * model that it gets observes the simulated data, which are also in `observed`, by site. Default `nuts`.
   */
  readonly method?: (
    model: Model<Data, Yielded>,
    data: Data,
    options: { readonly seed: number; readonly signal?: AbortSignal },
    observed: Readonly<Record<string, Tensor>>,
  ) => Draws | Promise<Draws>;
  /** The number of data sets to simulate and fit. Default 200. */
  readonly simulations?: number;
  /** The chance that an exact method fails, over all the quantities together. Default 0.01. */
  readonly falseAlarmRate?: number;
  /**
   * A number of threads, or a cluster, on which several fits then run at once, with the same result. The method finds
   * it among its options, and must pass it on to `nuts`, `hmc` or `gist`. By default one fit follows another.
   */
  readonly workers?: number | ChainPool;
  readonly seed?: number;
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: { phase: "calibrating"; completed: number; total: number }) => void;
}

const optionNames = ["method", "simulations", "falseAlarmRate", "workers", "seed", "signal", "onProgress"];
const fewestSimulations = 10;

interface FittedWorld<Data> {
  readonly world: World;
  readonly posterior: Model<Data>;
  readonly fit: Fit;
}

function warningsAbout(results: readonly Ranked[], fitCodes: ReadonlyMap<string, number>): Warning[] {
  const warnings: Warning[] = [];
  const correlated = results.filter(({ isCorrelated }) => isCorrelated).length;
  if (correlated > 0.05 * results.length) {
    const message =
      `${correlated} of ${results.length} fits had too few effective draws to be thinned to independence, which makes ` +
      "a posterior look too narrow. Give the method more draws.";
    warnings.push({ code: "correlated-draws", message, variables: [] });
  }
  if (fitCodes.size > 0) {
    const counts = [...fitCodes].sort((a, b) => b[1] - a[1]).map(([code, fits]) => `${code} in ${fits}`);
    const message = `Some of the ${results.length} fits had warnings: ${joinWords(counts)}. Their ranks count like any other.`;
    warnings.push({ code: "fit-warnings", message, variables: [] });
  }
  return warnings;
}

/** A quantity that neither the truth nor any draw had is tied throughout, so its rank there is random. */
function ranksByName(results: readonly Ranked[], rng: Rng): Map<string, number[]> {
  const names = new Set(results.flatMap(({ ranks }) => [...ranks.keys()]));
  names.delete(likelihoodName);
  return new Map(
    [...names, likelihoodName].map((name) => [name, results.map(({ ranks }) => ranks.get(name) ?? rng.uniform())]),
  );
}

/**
 * Checks that a method finds this model's posterior, by fitting data sets simulated from the model itself. `data` gives
 * the sizes and covariates; the values of its observations are replaced.
 */
export async function calibrate<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: CalibrateOptions<NoInfer<Data>, NoInfer<Yielded>>,
): Promise<Calibration> {
  checkCall("calibrate", model, data, options, optionNames);
  for (const name of ["method", "onProgress"] as const) checkFunction(name, options?.[name]);
  const method: CalibrateOptions<Data, Yielded>["method"] = options?.method ?? nuts;
  const simulations = checkInteger('The option "simulations"', options?.simulations ?? 200, fewestSimulations);
  const falseAlarmRate = checkBetween('The option "falseAlarmRate"', options?.falseAlarmRate ?? 0.01, 0, 1);
  const signal = checkSignal(options?.signal);
  const workers = checkWorkers(options?.workers);
  const seed = resolveSeed(options?.seed);
  await fetchForeign(data);

  const key = foldKey(randomKey(seed), "calibrate");
  const rng = Rng.from(foldKey(key, "ranks").words);
  const simulate = worldsOf(model, data as Data);
  const results: Ranked[] = [];
  const fitCodes = new Map<string, number>();

  // Passing over the data sets that a method cannot fit would bias the ranks.
  function blame(index: number, error: unknown): never {
    if (!(error instanceof EffigyError)) throw error;
    const hint = index > 0 ? " If the simulated data are absurd, use firmer priors." : "";
    throw new EffigyError(`In simulation ${index + 1} of calibrate, seed ${seed}: ${error.message}${hint}`, {
      cause: error,
    });
  }
  async function fitWorld(index: number, shared: object): Promise<FittedWorld<Data>> {
    const world = simulate(foldKey(key, index));
    if (index === 0 && world.latents.size === 0)
      throw new EffigyError("The model has nothing to calibrate: it has no latent.");
    const posterior = observing(model, world.observed) as Model<Data, Yielded>;
    const own = { seed: Rng.from(foldKey(foldKey(key, "seeds"), index).words).bits() >>> 0, ...shared };
    try {
      const fit = asFit(await method!(posterior, data as Data, own, Object.fromEntries(world.observed)), world);
      return { world, posterior, fit };
    } catch (error) {
      blame(index, error);
    }
  }
  // The ranks share one random stream, so they are taken in order, whichever fit ends first.
  function rank({ world, posterior, fit }: FittedWorld<Data>, index: number): void {
    try {
      results.push(rankWorld(posterior, data as Data, world, fit, rng));
    } catch (error) {
      blame(index, error);
    }
    for (const code of new Set(fit.diagnostics.warnings.map(({ code }) => code)))
      fitCodes.set(code, (fitCodes.get(code) ?? 0) + 1);
    options?.onProgress?.({ phase: "calibrating", completed: index + 1, total: simulations });
  }

  if (workers === undefined) {
    await overlapFits(simulations, { signal }, (index) => fitWorld(index, signal ? { signal } : {}), rank);
  } else {
    await withPool(workers, (workers) =>
      overlapFits(simulations, { workers, signal }, (index, signal) => fitWorld(index, { workers, signal }), rank),
    );
  }
  const warnings = warningsAbout(results, fitCodes);
  return new Calibration(ranksByName(results, rng), { simulations, falseAlarmRate, seed, warnings });
}
