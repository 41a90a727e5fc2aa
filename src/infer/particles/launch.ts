// What `importance` and the filters do alike: read their options, and choose between compiled and eager particles.
import { EffigyError } from "../../common/errors.js";
import { checkFunction, checkInteger, checkSignal } from "../../common/options.js";
import type { Model } from "../../handlers/effect.js";
import { checkModel } from "../../handlers/perform.js";
import { checkCall } from "../../handlers/run.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { foldKey, type Key, randomKey, resolveSeed } from "../../tensor/random/key.js";
import { refuseDevice, resolveBackend } from "../backend-option.js";
import type { CallOptions } from "../call.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { Pacer } from "../mcmc/pacer.js";
import { withDeferred } from "../model/simulate.js";
import { CompiledPopulation } from "./compiled.js";
import { EagerPopulation } from "./eager.js";
import { withGuide } from "./guided.js";
import type { Population, Stage } from "./population.js";

/** The options that importance sampling and the particle filters share. */
export interface ParticleOptions<Data = never> extends Omit<CallOptions, "passes"> {
  /**
   * Default 10,000 for `importance`. For a filter 20,000, or 1,000 if the model is dynamic; `particleFilter` then runs
   * again with more if its evidence is rough.
   */
  readonly particles?: number;
  /** The number of equally weighted draws in the fit. Default 1,000 for a filter, and 4,000 for `importance`. */
  readonly draws?: number;
  /** A model of the same data that draws some or all of the latents, in place of their priors. */
  readonly guide?: Model<Data>;
}

export interface Launch {
  readonly seed: number;
  readonly key: Key;
  /** The model, with the guide if there is one. */
  readonly model: Model<unknown>;
  populate(model: Model<unknown>, kind: "compiled" | "eager", size: number, smooths?: boolean): Population;
  /** The draws of a population, with the sites that it left to be simulated. */
  complete(sites: readonly SiteDraws[], count: number): Promise<SiteDraws[]>;
}

export async function launch(
  method: string,
  ownNames: readonly string[],
  [model, data, given]: readonly [Model<never>, unknown, ParticleOptions | undefined],
): Promise<Launch> {
  checkCall(method, model, data, given, ["particles", "draws", "guide", ...ownNames, "seed", "signal", "backend"]);
  const options = given ?? {};
  const { particles, draws, guide, signal } = options;
  if (particles !== undefined) checkInteger('The option "particles"', particles, 2, 2 ** 26);
  if (draws !== undefined) checkInteger('The option "draws"', draws, 1);
  if (guide !== undefined) checkModel('The option "guide"', guide);
  checkFunction("onProgress", (options as { onProgress?: unknown }).onProgress);
  refuseDevice(method, options);
  checkSignal(signal)?.throwIfAborted();
  await fetchForeign(data);
  const seed = resolveSeed(options.seed);
  const key = randomKey(seed);
  return {
    ...{ seed, key, model: (guide ? withGuide(model, guide) : model) as Model<unknown> },
    complete: (sites, count) =>
      withDeferred(sites, { model: model as Model<unknown>, data, count, key, backend: resolveBackend(options) }),
    populate(program, kind, size, smooths) {
      const setup = {
        size,
        smooths,
        pacer: new Pacer({ signal }),
        key: foldKey(key, "particles"),
        backend: resolveBackend(options),
      };
      return kind === "compiled"
        ? new CompiledPopulation(program, data, setup)
        : new EagerPopulation(program, data, setup);
    },
  };
}

/** Adds a stage's gains to `logWeights`. An undefined weight counts as 0; returns how many there were. */
export function addWeights(logWeights: Float64Array, { logWeights: gains, weighedBy }: Stage): number {
  let undefinedCount = 0;
  let top = -Infinity;
  for (let i = 0; i < gains.length; i++) {
    if (logWeights[i] === -Infinity) continue;
    if (Number.isNaN(gains[i])) undefinedCount++;
    logWeights[i] = Number.isNaN(gains[i]) ? -Infinity : logWeights[i] + gains[i];
    if (logWeights[i] > top) top = logWeights[i];
  }
  if (Number.isFinite(top)) return undefinedCount;
  const where = weighedBy === undefined ? "" : ` by site "${weighedBy}"`;
  if (top > 0)
    throw new EffigyError(
      `A particle was given an infinite weight${where}. Look for a density with a pole at the data.`,
    );
  throw new EffigyError(
    `Every particle was ruled out${where}. ` +
      (undefinedCount > 0
        ? "Weights were NaN: look for an invalid parameter, such as a negative scale."
        : "Check that the model allows the data; then use more particles, or a guide or proposal that looks at the data."),
  );
}
