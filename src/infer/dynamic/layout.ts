// Which latents of a dynamic model a gradient-based method moves, and where each lies in its vector.
import { untaped } from "../../autodiff/tape.js";
import { EffigyError } from "../../common/errors.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import type { Effect, SampleEffect } from "../../handlers/effect.js";
import { supportOf } from "../../handlers/site-density.js";
import { formatShape, sameShape, type Shape, sizeOf } from "../../tensor/shape.js";
import { FreeSite } from "../model/free-site.js";
import type { DensitySite } from "../model/free-space.js";
import type { StagingRequest } from "../model/stages.js";
import { EvidenceOrder } from "./evidence-order.js";
import { isEvidence, isLatentEffect } from "./execution.js";
import type { Survey } from "./survey.js";

export interface Part extends DensitySite {
  readonly freeShape: Shape;
}

export interface Layout {
  /** The continuous latents in the sampler, in program order. */
  readonly parts: ReadonlyMap<string, Part>;
  readonly dim: number;
  /** A latent is informed here if it comes before evidence, or before a latent that the options keep in the sampler. */
  readonly needed: EvidenceOrder;
}

export function refuseVaryingSite(name: string, how: string): never {
  throw new EffigyError(
    `Site "${name}" ${how}, but this method needs the same continuous latents in every run. Use metropolis or svi, ` +
      "or sample the site in every branch with one shape.",
  );
}

export function orderOf({ runs }: Survey, counts: (effect: Effect) => boolean = isEvidence): EvidenceOrder {
  const order = new EvidenceOrder(counts);
  for (const sites of runs) order.note({ sites });
  return order;
}

/** Whether the sampler must run the model as far as this site. */
export function isWanted({ staging, initialized }: StagingRequest): (effect: Effect) => boolean {
  return (effect) =>
    isEvidence(effect) ||
    (isLatentEffect(effect) && (initialized?.has(effect.name) || (!staging && !!supportOf(effect).bijector)));
}

/** The site as the part has it, or a refusal. */
export function freeSiteOf(effect: SampleEffect, part: Part): FreeSite {
  if (!supportOf(effect).bijector) refuseVaryingSite(part.name, "is continuous in only some runs");
  const site = new FreeSite(effect);
  const shape = [...site.batch, ...site.event];
  if (!sameShape(shape, part.shape))
    refuseVaryingSite(
      part.name,
      `has shape ${formatShape(part.shape)} in one run and ${formatShape(shape)} in another`,
    );
  if (sizeOf(site.freeShape) !== part.size) refuseVaryingSite(part.name, "has supports of different dimensions");
  return site;
}

export function layOut(survey: Survey, request: StagingRequest): Layout {
  const needed = orderOf(survey, isWanted(request));
  const parts = new Map<string, Part>();
  let dim = 0;
  for (const { effect, value } of survey.runs.flat()) {
    const { name } = effect;
    if (!isLatentEffect(effect) || !needed.informed.has(name) || parts.has(name)) continue;
    if (!supportOf(effect).bijector) continue;
    const { freeShape } = new FreeSite(effect);
    parts.set(name, { name, shape: value.shape, freeShape, offset: dim, size: sizeOf(freeShape) });
    dim += sizeOf(freeShape);
  }
  for (const sites of survey.runs) {
    const latents = new Map(sites.flatMap(({ effect }) => (isLatentEffect(effect) ? [[effect.name, effect]] : [])));
    for (const effect of latents.values()) if (needed.informed.has(effect.name)) checkMovable(effect);
    for (const part of parts.values())
      freeSiteOf(latents.get(part.name) ?? refuseVaryingSite(part.name, "is in only some runs"), part);
  }
  return { parts, dim, needed };
}

/** A latent before the evidence must be continuous, or have a finite range to sum over. */
export function checkMovable(effect: SampleEffect): void {
  const support = supportOf(effect);
  const { bijector, low, high } = support;
  if (bijector || (isDiscrete(support) && low && high && untaped(high.sub(low)).isFinite().all().item())) return;
  throw new EffigyError(
    `Site "${effect.name}" (${effect.dist.name}) is neither continuous nor of finite range, so gradients cannot move it ` +
      "and it cannot be summed out. Use metropolis.",
  );
}
