// One eager run of a model, with the log density of each site.
import { EffigyError } from "../../common/errors.js";
import type { Warning } from "../../common/warning.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import { asFamily } from "../../distributions/custom.js";
import { drive } from "../../handlers/drive.js";
import type { Effect, Model, PlateEffect, SampleEffect } from "../../handlers/effect.js";
import { defaultValue } from "../../handlers/site-default.js";
import { logDensityOf } from "../../handlers/site-density.js";
import { fitValue } from "../../handlers/site-shape.js";
import { isWeighted } from "../../handlers/weights.js";
import { uniformValue } from "../../tensor/apply.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { SiteValue } from "../fit/varying-draws.js";
import { axesOf, isDeferred } from "../model/simulate.js";
import { whyNotDrawable } from "../model/stages.js";
import { refuseDraw, refuseHiddenDraw } from "../model/traced-model.js";

export type SiteEffect = Exclude<Effect, PlateEffect>;

export function isLatentEffect(effect: Effect): effect is SampleEffect & { readonly value: undefined } {
  return effect.kind === "sample" && !effect.value;
}

/** Whether a site changes the posterior of those before it. A latent that can be drawn integrates to 1, and does not. */
export function isEvidence(effect: Effect): boolean {
  return isLatentEffect(effect) ? whyNotDrawable({ effect }) !== undefined : isWeighted(effect);
}

/** Whether a site's prior can be drawn from, whatever its constraint, mask and scale. */
export function hasSampler({ dist }: SampleEffect): boolean {
  return asFamily(dist).has("sample");
}

/**
 * The value of a site that is not a latent. An observation outside its support is no error here, since the support may
 * depend on latents: it makes the run impossible.
 */
export function fixedValue(effect: Effect): Tensor {
  if (effect.kind === "plate" && effect.subsample) refuseDraw(effect);
  if ("dist" in effect && effect.value) return fitValue(effect, effect.value);
  return defaultValue(effect, () => refuseDraw(effect));
}

const stopped = Symbol("stopped");

/** Runs a model until it ends, or until `answer` has none. Returns the run's warnings if it ended. */
export function driveWhileAnswered<Data>(
  model: Model<Data>,
  data: Data,
  answer: (effect: Effect) => Tensor | undefined,
): Warning[] | undefined {
  function value(effect: Effect): Tensor {
    const given = answer(effect);
    if (given) return given;
    throw stopped;
  }
  try {
    return drive(model, data, { value, key: refuseHiddenDraw }).warnings;
  } catch (error) {
    if (error === stopped) return undefined;
    // A refusal that names its own site needs no other in front.
    if (error instanceof EffigyError) error.message = error.message.replace(/^Site "[^"]*": (?=Site ")/, "");
    throw error;
  }
}

export interface VisitedSite<Visited extends SiteEffect = SiteEffect> {
  readonly effect: Visited;
  readonly value: Tensor;
  /** 0 for a site that has none. */
  readonly logDensity: number;
}

export interface Execution {
  /** In program order. If the log density is not finite, the last is the site that made it so. */
  readonly sites: readonly VisitedSite[];
  readonly latents: ReadonlyMap<string, VisitedSite<SampleEffect>>;
  readonly logDensity: number;
  readonly warnings: readonly Warning[];
}

/**
 * Runs a model with the latents that `choose` gives, and stops as soon as the run is impossible, so that the model's code
 * never meets an impossible value. `known` are the first sites of another run, which this one is sure to repeat.
 */
export function execute<Data>(
  model: Model<Data>,
  data: Data,
  choose: (effect: SampleEffect) => Tensor,
  known: readonly VisitedSite[] = [],
): Execution {
  const sites: VisitedSite[] = [];
  const latents = new Map<string, VisitedSite<SampleEffect>>();
  let total = 0;
  function visit(effect: SiteEffect): VisitedSite {
    const value = isLatentEffect(effect) ? choose(effect) : fixedValue(effect);
    return { effect, value, logDensity: isWeighted(effect) ? uniformValue(logDensityOf(effect, value))! : 0 };
  }
  const warnings = driveWhileAnswered(model, data, (effect) => {
    if (effect.kind === "plate") return fixedValue(effect);
    const repeated = known[sites.length];
    if (repeated && repeated.effect.name !== effect.name) refuseImpurity(repeated.effect.name);
    const site = repeated ?? visit(effect);
    sites.push(site);
    if (isLatentEffect(effect)) latents.set(effect.name, site as VisitedSite<SampleEffect>);
    total += site.logDensity;
    return Number.isFinite(total) ? site.value : undefined;
  });
  return { sites, latents, logDensity: total, warnings: warnings ?? [] };
}

function refuseImpurity(expected: string): never {
  throw new EffigyError(
    `With the same latents, another run of the model came to "${expected}" here. A model must depend only on its data ` +
      "and its sites: replace Math.random() by sample, and keep counters inside the model's function.",
  );
}

/** What a fit records of a run. */
export function recordedSites({ sites }: { readonly sites: readonly Omit<VisitedSite, "logDensity">[] }): SiteValue[] {
  return sites.flatMap(({ effect, value }) => {
    if (effect.kind !== "sample" && effect.kind !== "deterministic") return [];
    const { name } = effect;
    const isHeld = isLatentEffect(effect);
    const role = isHeld ? "sampled" : "deterministic";
    const discrete = "dist" in effect && isDiscrete(effect.dist.support);
    const header = { name, ...axesOf(effect, value.shape), role, discrete, held: isHeld } as const;
    return { header: isDeferred(effect) ? { ...header, deferred: true } : header, value };
  });
}
