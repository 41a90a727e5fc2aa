// Guides made from the model itself, by a handler that answers each latent with a learnt distribution (Gorinova, Moore
// and Hoffman 2020). The result is an ordinary program of `param` and `sample` effects.
import { Delta } from "../../../distributions/combinators/delta.js";
import { positive } from "../../../distributions/constraints/interval.js";
import { Normal } from "../../../distributions/continuous/normal.js";
import type { Distribution } from "../../../distributions/distribution.js";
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
import { param, sample } from "../../../handlers/effects.js";
import { handle } from "../../../handlers/handle.js";
import { checkModel, perform, start } from "../../../handlers/perform.js";
import { tensor } from "../../../tensor/convert.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { coverageOf } from "./coverage.js";
import { discreteGuide } from "./discrete.js";
import { FreeSite } from "./free-site.js";
import { initialParameters } from "./initial-parameters.js";
import { latentsOnly, leftOut, quietly } from "./latents-only.js";
import { NoiseMap, parameterName } from "./noise-map.js";
import { type GuideFamily, type GuideOptions, readSettings, type Settings } from "./settings.js";

export type { GuideFamily, GuideOptions };

/** The effects of the guide of a model whose latents have these names. */
type GuideEffect<Name extends string> =
  SampleEffect<Name | `${Name}.noise` | "guide.coupled"> | ParamEffect<`${Name}.${string}`> | PlateEffect;

const positiveParts = ["scale", "stretch"];

function* declare(initial: ReadonlyMap<string, Record<string, Tensor>>): Program<Effect, NoiseMap> {
  const values = new Map<string, Tensor>();
  for (const [site, parts] of initial) {
    for (const [part, init] of Object.entries(parts)) {
      const name = parameterName(site, part);
      values.set(name, yield* param(name, init, positiveParts.includes(part) ? { constraint: positive } : {}));
    }
  }
  return new NoiseMap(values);
}

/** The standardized values of the sites that a joint family couples. */
function* drawCoupled(map: NoiseMap): Program<Effect, Map<string, Tensor>> {
  if (map.coupled.length === 0) return new Map();
  const noise: Tensor[] = [];
  for (const site of map.coupled) {
    noise.push(yield* sample(`${site}.noise`, Normal(0, 1), { shape: map.freeShapeOf(site), auxiliary: true }));
  }
  const { joint, bySite, logJacobian } = map.couple(noise);
  yield* sample("guide.coupled", Delta(joint, { eventRank: 1, logDensity: logJacobian.neg() }), { auxiliary: true });
  return bySite;
}

function distributionFor(
  effect: SampleEffect,
  map: NoiseMap,
  standardized: Tensor | undefined,
  visited: (whole: Tensor) => Tensor,
): Distribution {
  const logits = map.part(effect.name, "logits");
  if (logits) return discreteGuide(effect, visited(logits));
  const site = new FreeSite(effect);
  const eventRank = site.event.length;
  if (!map.part(effect.name, "scale"))
    return Delta(site.constrain(visited(map.part(effect.name, "loc")!)).value, { eventRank });
  const gaussian = map.gaussianOf(site, visited);
  if (!standardized) return site.distributionOf(gaussian);
  const { value, logJacobian } = site.place(gaussian, standardized);
  return Delta(value, { eventRank, logDensity: logJacobian.neg() });
}

/** A mask or a weight on a prior changes the posterior and not the guide's density, so only a subsample's scale is kept. */
function guideSite({ name, plates }: SampleEffect, dist: Distribution): SampleEffect {
  const scale = plates.reduceRight((factor, { size, subsample }) => factor * (size / (subsample ?? size)), 1);
  const shape = dist.batchShape;
  return {
    kind: "sample",
    name,
    dist,
    shape,
    plates: plates.slice(0, shape.length),
    scale: scale === 1 ? undefined : tensor(scale),
  };
}

function* runGuide(
  model: Model<void>,
  partial: Model<void> | undefined,
  settings: Settings,
): Program<Effect, Record<string, Tensor>> {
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

  const map = yield* declare(initialParameters(model, coverage, settings));
  const coupled = yield* drawCoupled(map);
  function* latent(site: SampleEffect): Program {
    if (!coverage.automatic.has(site.name)) return values.get(site.name) ?? leftOut(site);
    const visited = (whole: Tensor): Tensor =>
      site.plates.reduce(
        (rows, { name }, axis) => (subsamples.has(name) ? rows.gather(subsamples.get(name)!, axis) : rows),
        whole,
      );
    return yield* record(guideSite(site, distributionFor(site, map, coupled.get(site.name), visited)));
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
  Record<SiteName<Yielded, "sample">, Tensor>
> {
  checkModel("guide", model);
  const settings = readSettings(family, options);
  const { partial } = options;
  function* automatic(...args: Args): Program<Effect, Record<string, Tensor>> {
    return yield* quietly(runGuide(() => start(model, args), partial && (() => start(partial, args)), settings));
  }
  return Object.defineProperty(automatic, "length", { value: model.length }) as ReturnType<
    typeof guide<Args, Yielded, ByHand>
  >;
}
