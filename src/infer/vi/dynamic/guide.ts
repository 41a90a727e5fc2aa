// The mean-field guide of a dynamic model. It is the model itself, with each prior replaced and the evidence left out,
// so it takes the same branches, and a site's parameters appear when the site does.
import { untaped } from "../../../autodiff/tape.js";
import { EffigyError } from "../../../common/errors.js";
import { type Constraint, isDiscrete } from "../../../distributions/constraints/constraint.js";
import { positive } from "../../../distributions/constraints/interval.js";
import { asFamily } from "../../../distributions/custom.js";
import type { Distribution } from "../../../distributions/distribution.js";
import type { Effect, Model, Program, SampleEffect } from "../../../handlers/effect.js";
import { handle } from "../../../handlers/handle.js";
import { perform } from "../../../handlers/perform.js";
import { supportOf } from "../../../handlers/site-density.js";
import { batchShapeOf, fitValue } from "../../../handlers/site-shape.js";
import { scalar } from "../../../tensor/apply.js";
import { where } from "../../../tensor/select.js";
import type { Shape } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { fixedValue } from "../../dynamic/execution.js";
import { FreeSite } from "../../model/free-site.js";
import { discreteGuide, initialLogits, takesLogits } from "../guides/discrete.js";
import { around, declare, type Parts } from "../guides/parameters.js";
import { roundedLogistic } from "./rounded-logistic.js";

export interface GuidePlan {
  /** The guide stops at the first of these. */
  isForecast(name: string): boolean;
  /** Where latents start. */
  readonly init: ReadonlyMap<string, Tensor>;
  readonly initScale: number | undefined;
  /** Receives the parameters of the discrete sites. */
  readonly discrete: Set<string>;
}

/** A moment of the prior where it has one, and else `otherwise`. */
function moment({ dist }: SampleEffect, which: "mean" | "variance", otherwise: number): Tensor {
  if (!asFamily(dist).has(which)) return scalar(otherwise);
  const value = untaped(dist[which]);
  return where(value.isFinite(), value, otherwise);
}

/** Near the middle of the prior, and no wider than it. */
function continuousStart(site: FreeSite, given: Tensor | undefined, initScale: number | undefined): Parts {
  const { effect, freeShape } = site;
  const centre = untaped(site.unconstrain(given ? fitValue(effect, given) : moment(effect, "mean", 0)));
  if (given && !centre.isFinite().all().item())
    throw new EffigyError(`The value of "${effect.name}" given to init must be strictly inside its support.`);
  const spread = site.isUnconstrained ? moment(effect, "variance", 1).sqrt().minimum(1) : scalar(1);
  return {
    loc: where(centre.isFinite(), centre, 0).broadcastTo(freeShape),
    scale: (initScale === undefined ? spread.mul(0.5) : scalar(initScale)).broadcastTo(freeShape),
  };
}

function countStart(effect: SampleEffect, given: Tensor | undefined): Parts {
  const batch = batchShapeOf(effect);
  return {
    centre: (given ?? moment(effect, "mean", 0)).broadcastTo(batch),
    spread: moment(effect, "variance", 4).sqrt().mul(0.5).maximum(0.25).broadcastTo(batch),
  };
}

const stopped = Symbol("stopped");

export function growingGuide<Data>(model: Model<Data>, plan: GuidePlan): Model<Data> {
  /** Parameters start from the prior as it was when their site first appeared. */
  const starts = new Map<string, { parts: Parts; constraints: Record<string, Constraint> }>();

  /** A site has parameters for each shape that it takes: "mu.loc", or for a vector of three "mu(3).loc". */
  function* parametersOf(name: string, kind: string, shape: Shape, start: () => Parts): Program<Effect, Parts> {
    const owner = shape.length > 0 ? `${name}(${shape.join(",")})` : name;
    const id = `${kind} ${owner}`;
    if (!starts.has(id)) {
      const parts = start();
      const [middle, width] = [parts.loc ?? parts.centre, parts.scale ?? parts.spread];
      const moves = middle && around(middle, width.mul(2));
      starts.set(id, { parts, constraints: { loc: moves, centre: moves, scale: positive, spread: positive } });
      if (kind !== "continuous") for (const part of Object.keys(parts)) plan.discrete.add(`${owner}.${part}`);
    }
    const { parts, constraints } = starts.get(id)!;
    return yield* declare(owner, parts, (part) => constraints[part]);
  }

  function* distributionOf(effect: SampleEffect): Program<Effect, { dist: Distribution; shape: Shape }> {
    const { name } = effect;
    const [support, given] = [supportOf(effect), plan.init.get(name)];
    if (support.bijector) {
      const site = new FreeSite(effect);
      const start = (): Parts => continuousStart(site, given, plan.initScale);
      const { loc, scale } = yield* parametersOf(name, "continuous", site.freeShape, start);
      return { dist: site.distributionOf({ loc, scale }), shape: site.batch };
    }
    const shape = batchShapeOf(effect);
    if (takesLogits(effect)) {
      const first = untaped(initialLogits(effect));
      const { logits } = yield* parametersOf(name, "logits", first.shape, () => ({ logits: first }));
      return { dist: discreteGuide(effect, logits), shape };
    }
    if (!isDiscrete(support) || support.eventRank > 0)
      throw new EffigyError(
        `Site "${name}" (${effect.dist.name}) has no automatic guide. Write a guide, or use metropolis.`,
      );
    const { centre, spread } = yield* parametersOf(name, "count", shape, () => countStart(effect, given));
    return { dist: roundedLogistic(centre, spread, support), shape };
  }

  const guided = handle(model, {
    *sample(effect) {
      const { name, plates, mask } = effect;
      if (effect.value) return fixedValue(effect);
      if (plan.isForecast(name)) throw stopped;
      if (plates.some(({ subsample }) => subsample)) {
        throw new EffigyError(
          `Site "${name}" is in a subsampled plate, which the automatic guide of a dynamic model cannot cover. Write a guide, or remove the subsample.`,
        );
      }
      const { dist, shape } = yield* distributionOf(effect);
      const keepsMask = dist.eventShape.length === effect.dist.eventShape.length;
      return yield* perform({ kind: "sample", name, plates: [], dist, shape, mask: keepsMask ? mask : undefined });
    },
    *otherwise(effect) {
      return effect.kind === "param" || effect.kind === "plate" ? yield* perform(effect) : fixedValue(effect);
    },
  });
  return function* (data) {
    try {
      yield* guided(data);
    } catch (error) {
      if (error !== stopped) throw error;
    }
  };
}
