// The site with which a guide answers one of the model's latents.
import { Delta } from "../../../distributions/combinators/delta.js";
import type { Distribution } from "../../../distributions/distribution.js";
import type { SampleEffect } from "../../../handlers/effect.js";
import { tensor } from "../../../tensor/convert.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { discreteGuide } from "./discrete.js";
import { FreeSite, type Gaussian } from "../../model/free-site.js";
import type { Parts } from "./parameters.js";
import { priorOutline } from "../../model/prior-outline.js";
import { blend } from "./structured.js";

/** An automatic guide's sites also say what their distributions hide, for `transport`. */
export interface GuideSite extends SampleEffect {
  /** The set that the value ranges over. */
  readonly range?: FreeSite;
  /** Where the site lies in free space, if it draws noise of its own. */
  readonly gaussian?: Gaussian;
}

/** A mask or a weight on a prior changes the posterior and not the guide's density, so only a subsample's scale is kept. */
function drawnFrom(dist: Distribution, { name, plates }: SampleEffect): SampleEffect {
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

/** The parts that the latent has tell its form. `standardized` is its share of a joint family's noise. */
export function guideSite(latent: SampleEffect, parts: Parts, standardized: Tensor | undefined): GuideSite {
  const { logits, loc, scale, shift, logStretch } = parts;
  if (logits) return drawnFrom(discreteGuide(latent, logits), latent);
  const range = new FreeSite(latent);
  const eventRank = range.event.length;
  if (!scale) return drawnFrom(Delta(range.constrain(loc).value, { eventRank }), latent);
  const gaussian = shift ? blend(priorOutline(range), { loc, scale, shift, logStretch }) : { loc, scale };
  if (!standardized) return { ...drawnFrom(range.distributionOf(gaussian), latent), range, gaussian };
  const { value, logJacobian } = range.place(gaussian, standardized);
  return { ...drawnFrom(Delta(value, { eventRank, logDensity: logJacobian.neg() }), latent), range };
}
