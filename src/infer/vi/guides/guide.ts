// Guides made from the model itself, by a handler that answers each latent with a learnt distribution (Gorinova, Moore
// and Hoffman 2020). The result is an ordinary program of `param` and `sample` effects.
import { positive } from "../../../distributions/constraints/interval.js";
import type {
  Effect,
  Model,
  ParamEffect,
  PlateEffect,
  Program,
  SampleEffect,
  SiteName,
  Submodel,
} from "../../../handlers/effect.js";
import { handle } from "../../../handlers/handle.js";
import { checkModel, perform, start } from "../../../handlers/perform.js";
import type { Shape } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { coverageOf, isLocal } from "./coverage.js";
import { guideSite } from "./guide-site.js";
import { initialParameters } from "./initial-parameters.js";
import { drawJointly } from "./joint.js";
import { latentsOnly, leftOut, quietly, summedOut } from "./latents-only.js";
import { around, declare, type Parts } from "./parameters.js";
import { type GuideFamily, type GuideOptions, readSettings, type Settings } from "./settings.js";
import { correctionUnit } from "./structured.js";

/** The effects of the guide of a model whose latents have these names. */
type GuideEffect<Name extends string> =
  SampleEffect<Name | "guide.noise" | "guide.mixed"> | ParamEffect<`${Name | "guide"}.${string}`> | PlateEffect;

function declareSite(name: string, { unit, ...initial }: Parts): Program<Effect, Parts> {
  return declare(name, initial, (part) =>
    part === "scale"
      ? positive
      : part === "logits"
        ? undefined
        : around(initial[part], part === "loc" ? unit : correctionUnit),
  );
}

/** A local latent has parameters for its whole plate, of which a run takes those of the elements that it visits. */
function visited(parts: Parts, { plates }: SampleEffect, subsamples: ReadonlyMap<string, Tensor>): Parts {
  const gather = (whole: Tensor): Tensor =>
    plates.reduce(
      (rows, { name }, axis) => (subsamples.has(name) ? rows.gather(subsamples.get(name)!, axis) : rows),
      whole,
    );
  return Object.fromEntries(Object.entries(parts).map(([part, whole]) => [part, gather(whole)]));
}

function* runGuide(model: Model<void>, partial: Model<void> | undefined, settings: Settings): Program<Effect, Parts> {
  const coverage = coverageOf(model, partial, settings);
  const values = new Map<string, Tensor>();
  const subsamples = new Map<string, Tensor>();

  // The partial guide and the model must visit the same elements.
  function* plate(effect: PlateEffect): Program {
    if (!effect.subsample) return yield* perform(effect);
    subsamples.set(effect.name, yield* perform({ ...effect, value: subsamples.get(effect.name) ?? effect.value }));
    return subsamples.get(effect.name)!;
  }
  function* record(site: SampleEffect): Program {
    const value = yield* perform(site);
    if (!site.auxiliary) values.set(site.name, value);
    return value;
  }
  if (partial) yield* handle(partial, { plate, sample: record })();

  const parameters = new Map<string, Parts>();
  const globalShapes = new Map<string, Shape>();
  for (const [name, initial] of initialParameters(model, coverage, settings)) {
    parameters.set(name, yield* declareSite(name, initial));
    // A step sees only some of a local site's elements, so it cannot be mixed with the rest.
    if (initial.loc?.size > 0 && !isLocal(coverage.automatic.get(name)!)) globalShapes.set(name, initial.loc.shape);
  }
  const standardized = yield* drawJointly(globalShapes, settings);

  function* latent(site: SampleEffect): Program {
    const parts = parameters.get(site.name);
    if (coverage.summed.has(site.name)) return summedOut(site);
    if (!parts) return values.get(site.name) ?? leftOut(site);
    return yield* record(guideSite(site, visited(parts, site, subsamples), standardized.get(site.name)));
  }
  yield* handle(model, { ...latentsOnly(latent), plate })();
  return Object.fromEntries(values);
}

/**
 * Makes a guide for `model`: a model of the same data that draws its latents from a learnable family, and returns
 * them by name. The parameters are in free space, and named after their sites, as in "mu.loc" and "mu.scale".
 */
export function guide<Args extends unknown[], Yielded extends Effect, ByHand extends Effect = never>(
  model: Submodel<Args, Yielded, unknown>,
  family: GuideFamily = "meanField",
  options: GuideOptions<NoInfer<SiteName<Yielded, "sample">>, NoInfer<Args>, ByHand> = {},
): Submodel<
  Args,
  GuideEffect<SiteName<Yielded, "sample">> | Extract<Yielded, ParamEffect> | ByHand,
  Parts<SiteName<Yielded, "sample">>
> {
  checkModel("guide", model);
  const settings = readSettings(family, options);
  const { partial } = options;
  function* automatic(...args: Args): Program<Effect, Parts> {
    return yield* quietly(runGuide(() => start(model, args), partial && (() => start(partial, args)), settings));
  }
  return Object.defineProperty(automatic, "length", { value: model.length }) as ReturnType<
    typeof guide<Args, Yielded, ByHand>
  >;
}
