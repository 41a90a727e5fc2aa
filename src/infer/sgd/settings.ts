import { EffigyError } from "../../common/errors.js";
import { checkBetween, checkBoolean, checkChoice, checkFunction, checkInteger } from "../../common/options.js";
import { refuseDevice } from "../backend-option.js";
import type { CallOptions } from "../call.js";
import type { SgdDiagnostics } from "../fit/contents.js";
import type { McmcProgress } from "../mcmc/settings.js";

/** The options of `sgdEnsemble`. */
export interface SgdEnsembleOptions extends CallOptions {
  /** Descents from the prior, each of which gives one draw. Default 100. */
  readonly restarts?: number;
  /** One size for every step. By default each is about a tenth of the inverse of the largest curvature. */
  readonly stepSize?: number;
  /** The length of each descent. By default it ends well after the bound has peaked, or at 5,000. */
  readonly steps?: number;
  /**
   * `"exact"` takes the determinant of each step's Jacobian. `"estimate"` is a lower bound on it, in time linear in
   * the dimension. By default exact up to 10 dimensions.
   */
  readonly entropy?: SgdDiagnostics["entropyMethod"];
  /** False descends in even the latents that no observation depends on. Default true. */
  readonly staging?: boolean;
  /** Called after each step. Without `steps`, `total` is a guess. */
  readonly onProgress?: (progress: McmcProgress) => void;
}

export const sgdOptionNames: readonly string[] = [
  ...["restarts", "stepSize", "steps", "entropy", "staging", "onProgress", "draws"],
];

export type SgdSettings = SgdEnsembleOptions & Required<Pick<SgdEnsembleOptions, "restarts" | "staging">>;

export function resolveSgdSettings(options: SgdEnsembleOptions): SgdSettings {
  const { restarts = 100, stepSize, steps, entropy, staging = true } = options;
  if ("init" in options && options.init !== undefined)
    throw new EffigyError('sgdEnsemble starts from the prior, so it takes no "init". Leave it out.');
  if ("draws" in options && options.draws !== undefined)
    throw new EffigyError('sgdEnsemble gives one draw for each restart. Set "restarts" in place of "draws".');
  refuseDevice("sgdEnsemble", options);
  if (stepSize !== undefined) checkBetween('The option "stepSize"', stepSize, 0);
  if (steps !== undefined) checkInteger('The option "steps"', steps, 1);
  if (entropy !== undefined) checkChoice('The option "entropy"', entropy, ["exact", "estimate"]);
  checkFunction("onProgress", options.onProgress);
  return {
    ...options,
    restarts: checkInteger('The option "restarts"', restarts, 2, 1_000_000),
    staging: checkBoolean('The option "staging"', staging),
  };
}
