// The options of `svi`, checked and with their defaults.
import { EffigyError } from "../../common/errors.js";
import {
  checkBetween,
  checkBoolean,
  checkChoice,
  checkFunction,
  checkInteger,
  checkOptions,
  checkSignal,
} from "../../common/options.js";
import type { Model } from "../../handlers/effect.js";
import { checkModel } from "../../handlers/perform.js";
import type { TensorLike } from "../../tensor/convert.js";
import { resolveSeed } from "../../tensor/random/key.js";
import type { Backend } from "../../backends/backend.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type BackendOption, resolveBackend } from "../backend-option.js";
import { type CenteringMode, centeringModes } from "../centering/choose.js";
import type { EstimatePlan } from "./estimator.js";
import type { GuideFamily, GuideOptions } from "./guides/index.js";
import type { Loss, ObjectivePlan } from "./objective.js";
import type { Schedule } from "./optimizers.js";
import { readInit, type SavedParams } from "./parameters.js";
import type { SviProgress } from "./train.js";

/** The options of variational training, whether `svi` takes the steps or you do. */
export interface TrainerOptions<Data = never> extends BackendOption {
  /** A generator function of the same data as the model, or the name of a family. Default `"meanField"`. */
  readonly guide?: Model<Data> | GuideFamily;
  /** For a family: what `guide(model, family, options)` takes, less `init` and `staging`. */
  readonly guideOptions?: Omit<GuideOptions<string, [Data]>, "init" | "staging">;
  /** The same seed and options give the same fit. By default one is chosen, and kept in `fit.seed`. */
  readonly seed?: number;
  /** Where parameters start, by name or as saved. With a family, latents may be named too. */
  readonly init?: Readonly<Record<string, TensorLike>> | SavedParams;
  /** How a family centers the sites whose location or scale depends on latents. Default `"auto"`. */
  readonly reparam?: CenteringMode;
  /** False keeps in the guide even the latents that no observation depends on. Default true. */
  readonly staging?: boolean;
  /** Default `"adam"`. `"advi"` is the rule of Kucukelbir et al. (2017). */
  readonly optimizer?: "adam" | "advi";
  /** Adam's rate, perhaps by step, or ADVI's η. By default Adam tunes a rate for each value, and ADVI searches. */
  readonly learningRate?: number | Schedule;
  /** A gradient longer than this is shortened to it. */
  readonly clipNorm?: number;
  /** The number of draws whose gradients a step averages. They share a minibatch. Default 4. */
  readonly drawsPerStep?: number;
  /** Above 1, the objective is the importance-weighted bound over this many draws. */
  readonly importanceDraws?: number;
  /** Whether to take KL divergences from priors in closed form. Default: true unless `guide` is a family. */
  readonly analyticKl?: boolean;
  /**
   * The share, such as 0.1, of a network's activations that is kept for the backward pass. Gradients stay unbiased, and
   * are noisier. By default all are kept.
   */
  readonly sketchActivations?: number;
  /** What to minimize, in place of minus the ELBO. */
  readonly loss?: Loss;
  readonly signal?: AbortSignal;
}

/** The options of `svi`. */
export interface SviOptions<Data = never> extends TrainerOptions<Data> {
  /** Takes just this many steps, or with `tolerance` at most this many. By default it stops when it has converged. */
  readonly steps?: number;
  /** The change in the guide that counts as none, in its standard deviations. Default 0.02; with subsampling, 0.2. */
  readonly tolerance?: number;
  /** The number of draws in the fit. Default 1,000, or fewer if they would not fit in 400 MB. */
  readonly draws?: number;
  readonly onProgress?: (progress: SviProgress) => void;
}

export const trainerOptionNames = [
  ...(["guide", "guideOptions", "seed", "init", "reparam", "staging", "backend", "passes", "signal", "loss"] as const),
  ...(["optimizer", "learningRate", "clipNorm", "drawsPerStep", "importanceDraws", "analyticKl"] as const),
  "sketchActivations",
] satisfies (keyof TrainerOptions)[];

export const sviOptionNames = [
  ...trainerOptionNames,
  "steps",
  "tolerance",
  "draws",
  "onProgress",
] satisfies (keyof SviOptions)[];

export interface Settings<Data>
  extends ObjectivePlan, EstimatePlan, Pick<TrainerOptions, "learningRate" | "clipNorm" | "signal"> {
  readonly guide: Model<Data> | GuideFamily;
  readonly guideOptions: NonNullable<TrainerOptions<Data>["guideOptions"]>;
  readonly seed: number;
  readonly init: ReadonlyMap<string, Tensor>;
  readonly reparam: CenteringMode;
  readonly staging: boolean;
  readonly optimizer: "adam" | "advi";
  readonly backend: Backend;
}

function checkedRate(rate: number | Schedule): number | Schedule {
  if (typeof rate !== "function") return checkBetween('The option "learningRate"', rate, 0);
  return (step) => {
    const value = rate(step);
    return value === 0 ? 0 : checkBetween('What the option "learningRate" returns', value, 0);
  };
}

function refuseConflicts<Data>(options: SviOptions<Data>): void {
  const {
    guide,
    guideOptions,
    reparam = "auto",
    optimizer,
    learningRate,
    importanceDraws = 1,
    loss,
    analyticKl,
  } = options;
  const byHand = typeof guide === "function";
  const conflicts: [boolean, string][] = [
    [
      byHand && guideOptions !== undefined,
      '"guideOptions" applies to a family. Give the options to guide(model, family, options).',
    ],
    [
      byHand && reparam !== "auto" && reparam !== "none",
      '"reparam" cannot change the sites that a guide of your own names. Pass a family, or reparameterize the model first.',
    ],
    [
      optimizer === "advi" && typeof learningRate === "function",
      '"learningRate" must be a number for "advi", which has its own schedule.',
    ],
    [
      importanceDraws > 1 && loss !== undefined,
      '"importanceDraws" and the option "loss" each set the objective. Give only one.',
    ],
    [
      analyticKl === true && (importanceDraws > 1 || loss !== undefined),
      '"analyticKl" applies to the plain ELBO only. Leave it out.',
    ],
  ];
  const found = conflicts.find(([holds]) => holds);
  if (found) throw new EffigyError(`The option ${found[1]}`);
}

export function resolveSettings<Data>(options: SviOptions<Data>): Settings<Data> {
  const { guide = "meanField", guideOptions = {}, init = {}, staging = true, optimizer = "adam" } = options;
  const {
    importanceDraws = 1,
    drawsPerStep = importanceDraws > 1 ? 1 : 4,
    learningRate,
    clipNorm,
    sketchActivations: share,
    loss,
    signal,
  } = options;
  // A family starts near its optimum, where the sampled form has the less noise.
  const { analyticKl = typeof guide !== "string" } = options;
  // A mode, unlike a posterior, moves when the variables change.
  const { reparam = guide === "delta" ? "none" : "auto" } = options;
  if (typeof guide !== "string") checkModel('The option "guide"', guide);
  checkOptions("guideOptions", guideOptions, ["initScale", "partial", "rank", "layers", "hidden", "gradient"]);
  checkSignal(signal);
  checkFunction("loss", loss);
  checkFunction("onProgress", options.onProgress);
  if (options.steps !== undefined) checkInteger('The option "steps"', options.steps, 0);
  if (options.draws !== undefined) checkInteger('The option "draws"', options.draws, 1);
  if (options.tolerance !== undefined) checkBetween('The option "tolerance"', options.tolerance, 0);
  refuseConflicts(options);
  if (share !== undefined) checkBetween('The option "sketchActivations"', share, 0, 1);
  const backend = resolveBackend(options);
  if (share !== undefined && backend.isDevice) {
    throw new EffigyError(
      `The option "sketchActivations" does not run on the ${backend.name} back end, since it works row by row and packs ` +
        'bits in float64. Leave out the option "backend", or save memory with a smaller subsample.',
    );
  }
  return {
    ...{ guide, guideOptions, loss, signal, backend },
    sketchActivations: share,
    seed: resolveSeed(options.seed),
    init: readInit(init),
    reparam: checkChoice('The option "reparam"', reparam, centeringModes),
    staging: checkBoolean('The option "staging"', staging),
    optimizer: checkChoice('The option "optimizer"', optimizer, ["adam", "advi"]),
    learningRate: learningRate === undefined ? undefined : checkedRate(learningRate),
    clipNorm: clipNorm === undefined ? undefined : checkBetween('The option "clipNorm"', clipNorm, 0),
    importanceDraws: checkInteger('The option "importanceDraws"', importanceDraws, 1),
    drawsPerStep: checkInteger('The option "drawsPerStep"', drawsPerStep, 1),
    weighted: importanceDraws > 1,
    analyticKl: checkBoolean('The option "analyticKl"', analyticKl),
  };
}
