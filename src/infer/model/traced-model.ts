// Runs a model once with every latent unknown. What comes out is a graph for each site.
import { compiling } from "../../common/compiling.js";
import { EffigyError } from "../../common/errors.js";
import type { Warning } from "../../common/warning.js";
import type { PassReport } from "../../compiler/passes.js";
import type { Constraint } from "../../distributions/constraints/constraint.js";
import { drive } from "../../handlers/drive.js";
import type { Effect, Model, PlateEffect, SampleEffect } from "../../handlers/effect.js";
import { defaultValue } from "../../handlers/site-default.js";
import { checkSite, logDensityOf, pointwiseLogDensity, supportOf } from "../../handlers/site-density.js";
import type { SiteNames } from "../../handlers/site-names.js";
import { valueShapeOf } from "../../handlers/site-shape.js";
import { isWeighted } from "../../handlers/weights.js";
import { variable } from "../../tensor/apply.js";
import type { Tensor } from "../../tensor/tensor.js";

export interface TracedSite {
  readonly effect: Exclude<Effect, PlateEffect>;
  readonly value: Tensor;
  /** Its scalar term in the log density, if it has one. */
  readonly term?: Tensor;
  /** True for the factor that stands for the terms of some discrete latents, summed over their values. */
  readonly isSum?: boolean;
  /** What passes have done to the term. */
  readonly reports?: readonly PassReport[];
}

/** A sample site with no value. Its `value` is a variable, which stands for the constrained value. */
export interface Latent extends TracedSite {
  readonly effect: SampleEffect;
  readonly term: Tensor;
  readonly support: Constraint;
}

export interface TracedModel {
  /** In program order. */
  readonly sites: readonly TracedSite[];
  readonly latents: readonly Latent[];
  readonly names: SiteNames;
  readonly warnings: readonly Warning[];
}

export function isLatent(site: TracedSite): site is Latent {
  return "support" in site;
}

export function refuseDraw(effect: Effect): never {
  throw new EffigyError(
    effect.kind === "plate"
      ? "It is subsampled, but an exact method needs every observation in every step. Remove the subsample option."
      : "The observed value is undefined. Check that the data has this field; to simulate it, use run or predict.",
  );
}

export function refuseHiddenDraw(name: string): never {
  throw new EffigyError(
    `Site "${name}" is hidden by block and has no value, so inference can neither sample it nor ignore it. ` +
      "Inside the block, fix it with substitute or seed.",
  );
}

export function traceModel<Data>(model: Model<Data>, data: Data): TracedModel {
  const sites: TracedSite[] = [];
  function value(effect: Effect): Tensor {
    if (effect.kind === "sample" && !effect.value) {
      checkSite(effect);
      const unknown = variable(valueShapeOf(effect), `the latent "${effect.name}"`);
      const latent: Latent = {
        effect,
        value: unknown,
        term: pointwiseLogDensity(effect, unknown).sum(),
        support: supportOf(effect),
      };
      sites.push(latent);
      return unknown;
    }
    if (effect.kind === "plate" && effect.subsample) refuseDraw(effect);
    const known = defaultValue(effect, () => refuseDraw(effect));
    if (effect.kind !== "plate")
      sites.push({ effect, value: known, term: isWeighted(effect) ? logDensityOf(effect, known) : undefined });
    return known;
  }
  const { names, warnings } = compiling(() => drive(model, data, { value, key: refuseHiddenDraw }));
  return { sites, latents: sites.filter(isLatent), names, warnings };
}
