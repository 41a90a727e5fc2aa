// The guide of a Bernoulli or categorical latent: logits of its own, in every family.
import { asFamily } from "../../../distributions/custom.js";
import { Bernoulli } from "../../../distributions/discrete/bernoulli.js";
import { Categorical } from "../../../distributions/discrete/categorical.js";
import type { Distribution } from "../../../distributions/distribution.js";
import type { SampleEffect } from "../../../handlers/effect.js";
import { batchShapeOf } from "../../../handlers/site-shape.js";
import { categoriesOf } from "../../../distributions/discrete/categories.js";
import { where } from "../../../tensor/select.js";
import type { Tensor } from "../../../tensor/tensor.js";

export function takesLogits({ dist, constraint }: SampleEffect): boolean {
  return !constraint && (dist.name === "Bernoulli" || dist.name === "Categorical");
}

/** Infinite where the prior rules a value out. */
function priorLogits(site: SampleEffect): Tensor {
  const [prior, batch] = [asFamily(site.dist), batchShapeOf(site)];
  if (prior.name === "Bernoulli") return prior.logProb(1).sub(prior.logProb(0)).broadcastTo(batch);
  const categories = categoriesOf(prior.parameters);
  return categories.logProbs().broadcastTo([...batch, categories.count]);
}

/** The prior's, kept moderate so that every value is tried now and then. */
export function initialLogits(site: SampleEffect): Tensor {
  const logits = priorLogits(site);
  return site.dist.name === "Bernoulli" ? logits.clipByValue(-4, 4) : logits.sub(logits.max(-1, true)).maximum(-4);
}

/** It never draws what the prior rules out, which would make the bound −∞. */
export function discreteGuide(site: SampleEffect, learnt: Tensor): Distribution {
  const prior = priorLogits(site).stopGradient();
  // Finite, as a Bernoulli's logit must be, yet far enough out that the probability is exactly 0.
  const logits = where(prior.isFinite(), learnt, prior.clipByValue(-1000, 1000));
  return site.dist.name === "Bernoulli" ? Bernoulli({ logits }) : Categorical({ logits });
}
