// One model over many data sets. Each is traced and compiled here, while the workers run the chains of the others.
import { describeValue, EffigyError } from "../common/errors.js";
import { checkChoice, checkFunctions, checkOptions } from "../common/options.js";
import type { Effect, Model, SiteName } from "../handlers/effect.js";
import type { Fit } from "../infer/fit/fit.js";
import {
  type GistOptions,
  type HmcOptions,
  mcmcOptionNames,
  type NutsOptions,
  resolveSettings,
} from "../infer/mcmc/settings.js";
import { type FitName, type ModelOptions, runMcmc } from "../infer/sample-posterior.js";
import { overlapFits } from "../infer/threads/overlap.js";
import { withPool } from "../infer/threads/thread-pool.js";
import { resolveSeed } from "../tensor/random/key.js";

/** The options of `fitMany`: those of its method, which hold for every data set. */
export interface FitManyOptions<Name extends string = string>
  extends Omit<NutsOptions & HmcOptions & GistOptions, "onProgress">, ModelOptions<Name> {
  /** Default `"nuts"`. */
  readonly method?: "nuts" | "hmc" | "gist";
  /** Called as each data set is done, whether it was fitted or failed. */
  readonly onProgress?: (progress: { phase: "fitting"; completed: number; total: number }) => void;
}

const ownNames = ["method", "seed", "init", "reparam", "staging", "backend", "passes"];

/**
 * Fits a model to each data set, on the cluster given as `workers`, or else on this machine's cores. Each fit is the
 * one that the method alone gives with the same seed. The results are in order, as from `Promise.allSettled`, so a data
 * set that fails loses none of the others.
 */
export async function fitMany<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  dataSets: readonly Data[],
  options: FitManyOptions<NoInfer<SiteName<Yielded, "sample">>> = {},
): Promise<PromiseSettledResult<Fit<FitName<Yielded>>>[]> {
  checkFunctions("fitMany(model, [data1, data2])", model);
  if (!Array.isArray(dataSets))
    throw new EffigyError(`fitMany takes an array of data sets, but got ${describeValue(dataSets)}.`);
  const method = checkChoice('The option "method"', options?.method ?? "nuts", ["nuts", "hmc", "gist"]);
  checkOptions("fitMany", options, [...mcmcOptionNames[method], ...ownNames]);
  const { method: _, onProgress, ...shared } = { ...options, seed: resolveSeed(options.seed) };
  const settings = resolveSettings(method, options as NutsOptions);

  const results: PromiseSettledResult<Fit>[] = [];
  let completed = 0;
  await withPool(settings.workers, (workers) =>
    overlapFits(
      dataSets.length,
      { workers, signal: settings.signal },
      async (index, signal) => {
        const run = runMcmc(method, model as Model<unknown>, dataSets[index], {
          ...shared,
          workers,
          signal,
        } as ModelOptions);
        const [result] = await Promise.allSettled([run.then(({ fit }) => fit)]);
        signal.throwIfAborted();
        onProgress?.({ phase: "fitting", completed: ++completed, total: dataSets.length });
        return result;
      },
      (result) => results.push(result),
    ),
  );
  return results as PromiseSettledResult<Fit<FitName<Yielded>>>[];
}
