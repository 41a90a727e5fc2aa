// What optimize, laplace and pathfinder do with their arguments.
import { describeValue, EffigyError } from "../../common/errors.js";
import { checkBoolean, checkInteger, checkOptions } from "../../common/options.js";
import type { Model } from "../../handlers/effect.js";
import { checkCall } from "../../handlers/run.js";
import { foldKey, type Key, randomKey, resolveSeed } from "../../tensor/random/key.js";
import { type BackendOption, resolveBackend } from "../backend-option.js";
import { targetOfDensity } from "../compile.js";
import type { Density } from "../density.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { modelTarget, type TargetRequest } from "../model/target.js";
import type { Init, StartRequest } from "../starts.js";
import type { Target } from "../target.js";

/** The options of every method that climbs the density. */
export interface SearchOptions<Name extends string = string> extends BackendOption {
  /** The same seed and options give the same result. By default one is chosen, and kept in the result's `seed`. */
  readonly seed?: number;
  /** Where to start. By default at random. */
  readonly init?: Init<Name>;
  /** The most steps of L-BFGS. Default 10,000, and for Pathfinder 1,000 on each path. */
  readonly maxIterations?: number;
  /** Stops the run, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
}

export interface DrawOptions {
  /** The number of draws. Default 1000. */
  readonly draws?: number;
  /** False approximates even the latents that no observation depends on. Default true. */
  readonly staging?: boolean;
}

export type Source = Model<unknown> | Density;

export interface Call<Options> {
  readonly options: Options;
  readonly seed: number;
  readonly key: Key;
  readonly isDensity: boolean;
  target(request: TargetRequest, starts: readonly StartRequest[]): Promise<Target>;
}

const sharedNames = ["seed", "init", "maxIterations", "signal", "backend"];
const modelOnlyNames = ["jacobian", "staging", "reparam", "backend"];

export function readCall<Options extends SearchOptions>(
  method: string,
  ownNames: readonly string[],
  [source, data, given]: readonly [Source, unknown, Options | undefined],
): Call<Options> {
  const known = [...ownNames, ...sharedNames];
  const isDensity = typeof (source as Density | undefined)?.valueAndGrad === "function";
  const options = (given ?? (isDensity ? data : undefined) ?? {}) as Options;
  if (isDensity) checkOptions(method, options, known);
  else checkCall(method, source as Model<unknown>, data, given, known);
  const idle = isDensity && modelOnlyNames.find((name) => options[name as keyof Options] !== undefined);
  if (idle) {
    throw new EffigyError(
      `The option "${idle}" does not apply to a density, which is already compiled. Pass the model instead.`,
    );
  }
  const { signal, maxIterations = 1 } = options;
  checkInteger('The option "maxIterations"', maxIterations, 1);
  if (signal !== undefined && !(signal instanceof AbortSignal)) {
    throw new EffigyError(
      `The option "signal" must be an AbortSignal, such as controller.signal, but is ${describeValue(signal)}.`,
    );
  }
  signal?.throwIfAborted();
  const seed = resolveSeed(options.seed);
  return {
    ...{ options, seed, key: randomKey(seed), isDensity },
    async target(request, starts) {
      if (isDensity) return targetOfDensity(source as Density);
      const initialized = new Set(starts.flatMap(({ values }) => [...values.keys()]));
      return modelTarget(source as Model<unknown>, data, { ...request, initialized }, resolveBackend(options));
    },
  };
}

export function readDrawOptions({ draws = 1000, staging = true }: DrawOptions): Required<DrawOptions> {
  return {
    draws: checkInteger('The option "draws"', draws, 1),
    staging: checkBoolean('The option "staging"', staging),
  };
}

export async function sitesAt(target: Target, positions: Float64Array, count: number, key: Key): Promise<SiteDraws[]> {
  const sites = await target.draws(positions, count, foldKey(key, "afterwards"));
  if (sites.length > 0) return sites;
  throw new EffigyError("The model has nothing to infer: it has no sample or deterministic site.");
}
