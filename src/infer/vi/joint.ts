// Runs a guide and its model once, on unknown values. They share their parameters and their subsamples.
import { EffigyError, withContext } from "../../common/errors.js";
import type { Warning } from "../../common/warning.js";
import { drive } from "../../handlers/drive.js";
import type { Effect, Model, ParamEffect, PlateEffect, Program, SampleEffect } from "../../handlers/effect.js";
import { handle } from "../../handlers/handle.js";
import { perform } from "../../handlers/perform.js";
import { defaultValue, describeEffect, drawSite } from "../../handlers/site-default.js";
import { checkSite, logDensityOf, pointwiseLogDensity } from "../../handlers/site-density.js";
import { isWeighted } from "../../handlers/weights.js";
import { variable } from "../../tensor/apply.js";
import { range } from "../../tensor/convert.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Marginal } from "../exact/sum-out.js";
import type { Stages } from "../model/stages.js";
import { isLatent, refuseHiddenDraw, type TracedModel, traceModel } from "../model/traced-model.js";
import { checkGuideEffect, isPointMass, isReparameterized, matchSites } from "./match.js";

/** A guide with the model that it approximates. */
export interface Problem<Data = unknown> {
  readonly model: Model<Data>;
  readonly guide: Model<Data>;
  readonly data: Data;
  /** Whether latents that nothing needs may be left out of the guide. */
  readonly staging: boolean;
}

export interface GuideSite {
  readonly effect: SampleEffect;
  /** A variable that stands for the draw; for a point mass, the point. */
  readonly value: Tensor;
  /** Of each element, masked and scaled. */
  readonly logDensity: Tensor;
}

export interface Minibatch {
  readonly size: number;
  readonly indices: Tensor;
}

export interface Joint {
  /** In program order, auxiliary ones included. */
  readonly guideSites: ReadonlyMap<string, GuideSite>;
  readonly traced: TracedModel;
  readonly stages: Stages;
  readonly recover: Marginal["recover"];
  /** The log density of each element of each model site, save those that integrate to 1. */
  readonly modelTerms: ReadonlyMap<string, Tensor>;
  /** The guide's values in terms of random draws, and the model's latents in terms of the guide's values. */
  readonly definitions: ReadonlyMap<Tensor, Tensor>;
  readonly minibatches: readonly Minibatch[];
  readonly warnings: readonly Warning[];
}

export interface Tracing {
  readonly key: Key;
  param(effect: ParamEffect): Tensor;
  /** False visits every element of a subsampled plate. */
  readonly subsample: boolean;
}

function sharing(
  { param, subsample }: Tracing,
  minibatches: Map<string, Minibatch>,
): <Data>(program: Model<Data>) => Model<Data> {
  const seen = new Map<string, string>();
  function plate(effect: PlateEffect): Program {
    const { name, size } = effect;
    const extent = `size ${size} and ${effect.subsample ? `subsample ${effect.subsample}` : "no subsample"}`;
    if ((seen.get(name) ?? extent) !== extent) {
      throw new EffigyError(
        `Plate "${name}" has ${seen.get(name)} in one place and ${extent} in another. Declare it alike throughout ` +
          "the guide and the model.",
      );
    }
    seen.set(name, extent);
    if (!effect.subsample) return perform(effect);
    if (subsample && !effect.value && !minibatches.has(name))
      minibatches.set(name, { size, indices: variable([effect.subsample], `the indices of plate "${name}"`) });
    return perform({
      ...effect,
      subsample: undefined,
      value: effect.value ?? minibatches.get(name)?.indices ?? range(size),
    });
  }
  const learnt = (effect: ParamEffect): Program =>
    perform({ ...effect, value: effect.value ?? withContext(describeEffect(effect), () => param(effect)) });
  return (program) => handle(program, { plate, param: learnt });
}

export function traceJoint<Data>({ model, guide, data, staging }: Problem<Data>, tracing: Tracing): Joint {
  const minibatches = new Map<string, Minibatch>();
  const shared = sharing(tracing, minibatches);
  const guideSites = new Map<string, GuideSite>();
  const definitions = new Map<Tensor, Tensor>();

  function value(effect: Effect): Tensor {
    checkGuideEffect(effect);
    if (effect.kind !== "sample") return defaultValue(effect, () => refuseHiddenDraw(effect.name));
    checkSite(effect);
    const drawn = drawSite(effect, foldKey(tracing.key, effect.name));
    const own = isPointMass(effect.dist) ? drawn : variable(drawn.shape, `the guide's draw of "${effect.name}"`);
    if (own !== drawn) definitions.set(own, isReparameterized(effect.dist) ? drawn : drawn.stopGradient());
    const logDensity = pointwiseLogDensity(effect, own === drawn ? effect.dist.parameters.value : own);
    guideSites.set(effect.name, { effect, value: own, logDensity });
    return own;
  }
  // The model goes first, so that its mistakes are not blamed on a guide made from it.
  const traced = traceModel(shared(model), data);
  withContext("In the guide", () => drive(shared(guide), data, { value, key: refuseHiddenDraw }));

  const marginal = matchSites(traced, guideSites, staging);
  const { stages, recover } = marginal;
  const modelTerms = new Map<string, Tensor>();
  for (const site of marginal.traced.sites) {
    const { effect, value } = site;
    if (!isWeighted(effect) || !site.term || (isLatent(site) && !stages.sampled.has(site))) continue;
    if (isLatent(site)) definitions.set(value, guideSites.get(effect.name)!.value);
    const constrained = effect.kind !== "factor" && effect.constraint;
    modelTerms.set(effect.name, constrained ? logDensityOf(effect, value) : pointwiseLogDensity(effect, value));
  }
  const { warnings } = traced;
  return {
    guideSites,
    traced,
    stages,
    recover,
    modelTerms,
    definitions,
    minibatches: [...minibatches.values()],
    warnings,
  };
}
