// Checks a guide against its model: the sites, their shapes and their supports.
import { EffigyError } from "../../common/errors.js";
import { suggestName } from "../../common/names.js";
import { type Constraint, isDiscrete } from "../../distributions/constraints/constraint.js";
import { elementOf } from "../../distributions/constraints/independent.js";
import { asFamily } from "../../distributions/custom.js";
import type { Distribution } from "../../distributions/distribution.js";
import type { Family } from "../../distributions/family.js";
import type { Effect, SampleEffect } from "../../handlers/effect.js";
import { uniformValue } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { formatShape, sameShape, type Shape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { discreteLatents, type Marginal, sumOut } from "../exact/sum-out.js";
import { stage } from "../model/stages.js";
import type { Latent, TracedModel } from "../model/traced-model.js";
import type { GuideSite } from "./joint.js";

export function isPointMass({ name, parameters }: Distribution): boolean {
  return name === "Delta" && "value" in parameters;
}

/** Whether a draw moves smoothly with the parameters. A mixture's jumps from one component to another. */
export function isReparameterized(dist: Distribution): boolean {
  const smooth = ({ name, support, formulas }: Family): boolean =>
    support.bijector !== undefined && name !== "Mixture" && (formulas.parts ?? []).every(smooth);
  return smooth(asFamily(dist));
}

/** Whether an edge of the density depends on parameters or draws. */
export function hasMovingEdge({ support: { bijector, low, high }, formulas }: Family): boolean {
  const moves = bijector !== undefined && [low, high].some((bound) => bound && !bound.isConcrete);
  return moves || (formulas.parts ?? []).some(hasMovingEdge);
}

export function checkGuideEffect(effect: Effect): void {
  if (effect.kind === "observe" || effect.kind === "factor") {
    throw new EffigyError(
      `A guide only draws latents, so it cannot have ${effect.kind === "observe" ? "an observation" : "a factor"}. Move it to the model.`,
    );
  }
  if (effect.kind !== "sample") return;
  if (effect.value) throw new EffigyError("A guide must draw its sites. To fix one, write sample(name, Delta(value)).");
  if (!isReparameterized(effect.dist) && hasMovingEdge(asFamily(effect.dist))) {
    throw new EffigyError(
      `${effect.dist.name} needs score-function gradients, which miss the effect of bounds that move. Give it fixed bounds.`,
    );
  }
  if (effect.constraint) {
    throw new EffigyError(
      "A guide's density must be normalized, and a constraint is not. Use a distribution with that support, such as Truncated.",
    );
  }
}

function checkName({ name, auxiliary }: SampleEffect, { sites, latents }: TracedModel): void {
  const twin = sites.find(({ effect }) => effect.name === name)?.effect;
  if (!twin && auxiliary) return;
  if (!twin) {
    const hint = suggestName(
      name,
      latents.map(({ effect }) => effect.name),
    );
    throw new EffigyError(
      `The guide draws "${name}", but the model has no such latent. ${hint} A site that only the guide needs ` +
        "takes the option { auxiliary: true }.",
    );
  }
  const role = {
    observe: "observed",
    sample: "given a value",
    deterministic: "deterministic",
    factor: "a factor",
    param: "a parameter",
  }[twin.kind];
  throw new EffigyError(`The guide draws "${name}", which is ${role} in the model. Leave it out of the guide.`);
}

/** Whether a lower bound is known to lie below another. Bounds that are not known yet show when a draw breaks them. */
function reachesBelow(own: Tensor | undefined, limit: Tensor | undefined): boolean {
  if (!limit) return false;
  if (!limit.isConcrete) return !own || uniformValue(own) === -Infinity;
  const below = (own ?? tensor(-Infinity)).less(limit);
  return below.isConcrete && below.values.includes(1);
}

function freeSize({ bijector, eventRank }: Constraint, shape: Shape): number {
  const split = shape.length - eventRank;
  return sizeOf([...shape.slice(0, split), ...(bijector?.freeShape(shape.slice(split)) ?? shape.slice(split))]);
}

function fitsWithin(own: Constraint, set: Constraint, shape: Shape): boolean {
  if (isDiscrete(own) !== isDiscrete(set) || !own.bijector !== !set.bijector) return false;
  // On a set of lower dimension, such as a simplex, densities are not comparable.
  if (freeSize(own, shape) !== freeSize(set, shape)) return false;
  if (elementOf(set).eventRank > elementOf(own).eventRank) return false;
  if (own.description === set.description && elementOf(set).eventRank > 0) return true;
  return !reachesBelow(own.low, set.low) && !reachesBelow(own.high?.neg(), set.high?.neg());
}

function checkAgainst({ effect, value }: GuideSite, latent: Latent): void {
  const { name, dist } = effect;
  const { support } = latent;
  if (!sameShape(value.shape, latent.value.shape)) {
    throw new EffigyError(
      `Site "${name}" has shape ${formatShape(value.shape)} in the guide, but ${formatShape(latent.value.shape)} in ` +
        "the model. Give it the same shape and plates.",
    );
  }
  const subsampled = ({ plates }: SampleEffect): string =>
    plates.flatMap(({ name, subsample }) => (subsample ? `plate "${name}"` : [])).join(" and ") || "no plate";
  if (subsampled(effect) !== subsampled(latent.effect)) {
    throw new EffigyError(
      `Site "${name}" is subsampled by ${subsampled(effect)} in the guide, but by ${subsampled(latent.effect)} in the ` +
        "model. Put it in the same plates in both.",
    );
  }
  if (isPointMass(dist) || fitsWithin(dist.support, support, value.shape)) return;
  throw new EffigyError(
    `Site "${name}" must be ${support.description} in the model, but the guide draws it from ${dist.name}, whose ` +
      `values are ${dist.support.description}. Use a distribution with the model's support, or leave the site to ` +
      "guide(model, family, { partial }).",
  );
}

/**
 * The latents that the guide draws are the sampled ones. Discrete ones that it leaves out are summed out. The others
 * integrate to 1, and are drawn afterwards.
 */
export function matchSites(traced: TracedModel, sites: ReadonlyMap<string, GuideSite>, staging: boolean): Marginal {
  const latents = new Map(traced.latents.map((latent) => [latent.effect.name, latent]));
  for (const [name, site] of sites) {
    if (latents.has(name)) checkAgainst(site, latents.get(name)!);
    else checkName(site.effect, traced);
  }
  const stages = stage(traced, { staging, initialized: new Set(sites.keys()) });
  for (const [{ effect, support }, reason] of stages.sampled) {
    if (sites.has(effect.name) || isDiscrete(support)) continue;
    throw new EffigyError(
      `The guide does not draw "${effect.name}", but must, because ${reason}. Add it, or have an automatic guide ` +
        'cover the rest: guide(model, "meanField", { partial: yourGuide }).',
    );
  }
  const unnamed = discreteLatents(stages).filter(({ effect }) => !sites.has(effect.name));
  return sumOut(traced, stages, unnamed);
}
