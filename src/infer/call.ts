// What the methods that take a model or a density do with their arguments.
import { EffigyError } from "../common/errors.js";
import { checkOptions, checkSignal } from "../common/options.js";
import type { Model } from "../handlers/effect.js";
import { checkCall } from "../handlers/run.js";
import { fetchForeign } from "../tensor/foreign.js";
import { foldKey, type Key, randomKey, resolveSeed } from "../tensor/random/key.js";
import { type BackendOption, resolveBackend } from "./backend-option.js";
import { targetOfDensity } from "./compile.js";
import type { Density } from "./density/density.js";
import { refuseReparam, targetOfModel } from "./dynamic/target.js";
import { refuseEmpty } from "./fit/contents.js";
import type { SiteDraws } from "./fit/site-draws.js";
import { isModelTarget, type TargetRequest } from "./model/target.js";
import type { StartRequest } from "./starts/starts.js";
import type { Target } from "./target.js";

export type Source = Model<unknown> | Density;

export interface CallOptions extends BackendOption {
  /** The same seed and options give the same result. By default one is chosen, and kept in the result's `seed`. */
  readonly seed?: number;
  /** Stops the run, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

export interface Call<Options> {
  readonly options: Options;
  readonly seed: number;
  readonly key: Key;
  readonly isDensity: boolean;
  target(request: TargetRequest, starts: readonly StartRequest[]): Promise<Target>;
}

/** The options that shape a model's density, each with the value that a ready density already has, if any. */
const modelOnly = { jacobian: true, staging: false, reparam: "none", backend: undefined, passes: undefined };

export async function readCall<Options extends CallOptions>(
  method: string,
  ownNames: readonly string[],
  [source, data, given]: readonly [Source, unknown, Options | undefined],
): Promise<Call<Options>> {
  const known = [...new Set([...ownNames, "seed", "init", "signal", "backend", "passes"])];
  const isDensity = typeof (source as Density | undefined)?.valueAndGrad === "function";
  const options = (given ?? (isDensity ? data : undefined) ?? {}) as Options;
  if (isDensity) checkOptions(method, options, known);
  else checkCall(method, source as Model<unknown>, data, given, known);
  for (const [name, harmless] of isDensity ? Object.entries(modelOnly) : []) {
    if ((options[name as keyof Options] ?? harmless) === harmless) continue;
    throw new EffigyError(
      `The option "${name}" does not apply to a density, which is already compiled. Pass the model instead.`,
    );
  }
  checkSignal(options.signal)?.throwIfAborted();
  await fetchForeign(data, options);
  const seed = resolveSeed(options.seed);
  return {
    ...{ options, seed, key: randomKey(seed), isDensity },
    async target(request, starts) {
      if (isDensity) return targetOfDensity(source as Density);
      const initialized = new Set(starts.flatMap(({ values }) => [...values.keys()]));
      const target = await targetOfModel(
        source as Model<unknown>,
        data,
        { ...request, initialized },
        resolveBackend(options),
      );
      if (!isModelTarget(target)) refuseReparam((options as { reparam?: string }).reparam);
      return target;
    },
  };
}

export async function sitesAt(
  target: Target,
  positions: readonly Float64Array[],
  count: number,
  key: Key,
): Promise<SiteDraws[]> {
  const sites = await target.draws(positions, count, foldKey(key, "afterwards"));
  refuseEmpty(sites);
  return sites;
}
