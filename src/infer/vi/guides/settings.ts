import { describeValue, EffigyError } from "../../../common/errors.js";
import { suggestName } from "../../../common/names.js";
import { checkBetween, checkBoolean, checkChoice, checkInteger, checkOptions } from "../../../common/options.js";
import { findViolation } from "../../../distributions/constraints/constraint.js";
import { positive } from "../../../distributions/constraints/interval.js";
import { readValues } from "../../../handlers/by-name.js";
import type { Effect, Submodel } from "../../../handlers/effect.js";
import { checkModel } from "../../../handlers/perform.js";
import type { TensorLike } from "../../../tensor/convert.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { CouplingOptions } from "./coupling.js";

/** Each family, with the options that only some have. */
const families = {
  delta: [],
  meanField: [],
  fullRank: [],
  lowRank: ["rank"],
  structured: [],
  flow: ["layers", "hidden", "gradient"],
} as const satisfies Record<string, readonly string[]>;

/** The variational families that `guide` and `svi` can build. */
export type GuideFamily = keyof typeof families;

type BySite<Name extends string> = { readonly [Site in Name]?: TensorLike };

/** The options of `guide`. */
export interface GuideOptions<
  Name extends string = string,
  Args extends unknown[] = never,
  ByHand extends Effect = Effect,
> {
  /** Where some latents start, in the model's own variables. The others start at the centre of their priors. */
  readonly init?: BySite<Name>;
  /**
   * The standard deviation that latents start with, in free space, and the unit in which their locations are learnt:
   * one for all, or by site. By default 0.1, or a tenth of the prior's if that is less.
   */
  readonly initScale?: number | BySite<Name>;
  /** A hand-written guide for some of the latents. It runs first, and the family covers the rest. */
  readonly partial?: Submodel<Args, ByHand, unknown>;
  /** False keeps in the guide the latents that no observation needs. */
  readonly staging?: boolean;
  /** For "lowRank". By default the square root of the dimension, rounded up. */
  readonly rank?: number;
  /** For "flow": the number of layers, each of which moves every coordinate once. By default 3. */
  readonly layers?: number;
  /** For "flow": the number of hidden units in each network. By default 16. */
  readonly hidden?: number;
  /**
   * For "flow": `"moonwalk"` gives the same gradients as `"reverse"`, the default, and keeps no layer's activations. It
   * costs a pass through the flow for each dimension.
   */
  readonly gradient?: "reverse" | "moonwalk";
}

export interface Settings extends CouplingOptions {
  readonly family: GuideFamily;
  readonly init: ReadonlyMap<string, Tensor>;
  readonly initScales: ReadonlyMap<string, Tensor>;
  /** For the sites that `initScales` lacks. */
  readonly initScale?: number;
  readonly staging: boolean;
}

function readScales(initScale: object): Map<string, Tensor> {
  const scales = readValues("initScale", initScale);
  for (const [name, scale] of scales) {
    const violation = findViolation(positive, scale);
    if (violation) throw new EffigyError(`The initScale of "${name}" must be greater than 0, but ${violation}.`);
  }
  return scales;
}

export function readSettings(family: GuideFamily, options: GuideOptions): Settings {
  if (typeof family !== "string" || !Object.hasOwn(families, family)) {
    const mend =
      typeof family === "string"
        ? suggestName(family, Object.keys(families))
        : 'The options come third: guide(model, "meanField", { … }).';
    throw new EffigyError(`The family of a guide cannot be ${describeValue(family)}. ${mend}`);
  }
  checkOptions(`A "${family}" guide`, options, ["init", "initScale", "partial", "staging", ...families[family]]);
  const { init = {}, initScale, partial, staging = true, gradient = "reverse" } = options;
  if (partial !== undefined) checkModel('The option "partial"', partial);
  const [rank, layers, hidden] = (["rank", "layers", "hidden"] as const).map((name) =>
    options[name] === undefined ? undefined : checkInteger(`The option "${name}"`, options[name], 1),
  );
  const bySite = typeof initScale === "object";
  return {
    ...{ family, rank, layers, hidden },
    gradient: checkChoice('The option "gradient"', gradient, ["reverse", "moonwalk"]),
    init: readValues("init", init),
    initScales: bySite ? readScales(initScale) : new Map(),
    initScale: bySite || initScale === undefined ? undefined : checkBetween('The option "initScale"', initScale, 0),
    staging: checkBoolean('The option "staging"', staging),
  };
}
