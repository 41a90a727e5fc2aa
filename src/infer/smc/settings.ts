import { EffigyError } from "../../common/errors.js";
import { checkBetween, checkBoolean, checkChoice, checkFunction, checkInteger } from "../../common/options.js";
import type { CallOptions } from "../call.js";
import type { McmcProgress } from "../mcmc/settings.js";

const reparamNames = ["auto", "none", "noncentered", "interleaved"] as const;
export type SmcReparam = (typeof reparamNames)[number];

/** The options of `smc`. */
export interface SmcOptions extends CallOptions {
  /**
   * The particles in each chain. By default a trial with 1,000 decides: enough for an error of 0.025 in the log
   * evidence, as far as a fixed amount of work allows.
   */
  readonly particles?: number;
  /** The draws kept from each chain. By default as many as `particles`, or up to 4,000 if that is not given. */
  readonly draws?: number;
  /** Independent runs. With more than one, R-hat compares them. Default 1. */
  readonly chains?: number;
  /** The share of the particles' effective number that each rise in temperature keeps. Default 0.75. */
  readonly targetEss?: number;
  /** The acceptance rate that the moves' step size is tuned to. Default 0.8. */
  readonly targetAccept?: number;
  /** The forms in which a hierarchy moves. The default, `"auto"`, is `"interleaved"`: both, by turns. */
  readonly reparam?: SmcReparam;
  /** False tempers even the latents that no observation depends on. Default true. */
  readonly staging?: boolean;
  /** `"warmup"` is the trial run. The number of temperatures is not known beforehand, so `completed` is a guess. */
  readonly onProgress?: (progress: McmcProgress) => void;
}

export const smcOptionNames: readonly string[] = [
  ...["particles", "draws", "chains", "targetEss", "targetAccept", "reparam", "staging", "onProgress"],
];

export type SmcSettings = SmcOptions &
  Required<Pick<SmcOptions, "chains" | "targetEss" | "targetAccept" | "reparam" | "staging">>;

/** Each half tunes the other's moves, and needs a spread to do it with. */
const fewestParticles = 20;

export function resolveSmcSettings(options: SmcOptions): SmcSettings {
  const { particles, draws, chains = 1, targetEss = 0.75, targetAccept = 0.8 } = options;
  if ("init" in options && options.init !== undefined)
    throw new EffigyError('smc starts from the prior, so it takes no "init". Leave it out, or use nuts.');
  if (particles !== undefined) checkInteger('The option "particles"', particles, fewestParticles, 10_000_000);
  if (draws !== undefined) checkInteger('The option "draws"', draws, 1, 10_000_000);
  checkFunction("onProgress", options.onProgress);
  return {
    ...options,
    chains: checkInteger('The option "chains"', chains, 1),
    targetEss: checkBetween('The option "targetEss"', targetEss, 0, 1),
    targetAccept: checkBetween('The option "targetAccept"', targetAccept, 0, 1),
    reparam: checkChoice('With smc, the option "reparam"', options.reparam ?? "auto", reparamNames),
    staging: checkBoolean('The option "staging"', options.staging ?? true),
  };
}
