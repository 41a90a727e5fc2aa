import { EffigyError } from "../../common/errors.js";
import { checkInteger } from "../../common/options.js";
import { type McmcOptions, resolveSettings } from "../mcmc/settings.js";
import { folds } from "./meads.js";

/** The options of `meads`, which `chees` shares. */
export interface MeadsOptions extends Pick<McmcOptions, "signal" | "onProgress"> {
  /** A multiple of 4, and at least 16. Default 128. */
  readonly chains?: number;
  /**
   * The number of equal groups of chains that share a start, which nested R-hat compares. By default 16, or fewer if
   * `chains` requires it; or, if `init` lists starts, one for each.
   */
  readonly superchains?: number;
  /** Iterations that are dropped. By default 200 for `chees`; for `meads` 500, and up to 10,000 if steps are short. */
  readonly warmup?: number;
  /** The number of draws kept from each chain. Default 100. */
  readonly draws?: number;
  /** Keeps one iteration in every `thin`. By default 1 for `chees`; for `meads` 10, and up to 200 if steps are short. */
  readonly thin?: number;
}

/** The options of `chees`. */
export interface CheesOptions extends MeadsOptions {
  /** The harmonic mean of the chains' acceptance that warm-up aims for. Default 0.8. */
  readonly targetAccept?: number;
}

export type EnsembleMethod = "meads" | "chees";

const sharedNames = ["chains", "superchains", "warmup", "draws", "thin", "signal", "onProgress"];

export const ensembleOptionNames: Readonly<Record<EnsembleMethod, readonly string[]>> = {
  meads: sharedNames,
  chees: [...sharedNames, "targetAccept"],
};

export interface EnsembleSettings extends CheesOptions {
  readonly chains: number;
  readonly superchains: number;
  readonly draws: number;
  readonly targetAccept: number;
  /** The warm-up and the thinning, if a chain takes this many iterations to cross the posterior. */
  schedule(crossingTime: number): { warmup: number; thin: number };
}

const usual = { meads: { warmup: 500, thin: 10 }, chees: { warmup: 200, thin: 1 } };
/** The defaults allow for crossings of this many iterations, and stretch for longer ones up to a limit. */
const usualCrossing = 12;
const mostStretch = 20;

function countSuperchains(chains: number, given: number | undefined, init: unknown): number {
  const listed = Array.isArray(init) && typeof init[0] !== "number" ? init.length : undefined;
  let count = given === undefined ? listed : checkInteger('The option "superchains"', given, 2, chains);
  if (count === undefined) for (count = Math.min(16, chains / 4); chains % count !== 0;) count--;
  if (count >= 2 && chains % count === 0 && (listed ?? count) === count) return count;
  const asked = listed === undefined ? `The option "superchains" is ${count}` : `init lists ${listed} starts`;
  throw new EffigyError(
    listed !== undefined && listed !== count
      ? `${asked}, but there are ${count} superchains. Give one for each, or one object for all.`
      : `${asked}, but ${chains} chains have to fall into two or more equal groups that each share a start. Give a divisor of ${chains}.`,
  );
}

export function resolveEnsembleSettings(
  method: EnsembleMethod,
  options: CheesOptions & { readonly init?: unknown },
): EnsembleSettings {
  const { chains = 128, draws = 100, warmup, thin } = options;
  const { targetAccept, signal, onProgress } = resolveSettings("hmc", { ...options, chains, draws });
  if (chains < 4 * folds || chains % folds !== 0) {
    throw new EffigyError(
      `${method} tunes its chains from each other, so the option "chains" must be a multiple of ${folds} and at ` +
        `least ${4 * folds}, but is ${chains}. For a few chains, use nuts.`,
    );
  }
  return {
    ...{ chains, draws, warmup, thin, targetAccept, signal, onProgress },
    superchains: countSuperchains(chains, options.superchains, options.init),
    schedule(crossingTime) {
      const stretch = Math.min(Math.max(crossingTime / usualCrossing, 1), mostStretch) || 1;
      return {
        warmup: warmup ?? Math.round(stretch * usual[method].warmup),
        thin: thin ?? Math.round(stretch * usual[method].thin),
      };
    },
  };
}
