// What a site means to a particle: a latent is drawn from its distribution, and every other term is a weight.
import { EffigyError } from "../../common/errors.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import { DiscreteUniform } from "../../distributions/discrete/discrete-uniform.js";
import type { Effect, SampleEffect } from "../../handlers/effect.js";
import { defaultValue, drawSite } from "../../handlers/site-default.js";
import { checkSite, logDensityOf, maskedRange } from "../../handlers/site-density.js";
import { batchShapeOf, fitValue } from "../../handlers/site-shape.js";
import { isWeighted } from "../../handlers/weights.js";
import { uniformValue } from "../../tensor/apply.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { SiteHeader } from "../fit/varying-draws.js";
import { axesOf, isDeferred } from "../model/simulate.js";
import { refuseDraw } from "../model/traced-model.js";

export function isFree(effect: Effect): effect is SampleEffect & { value: undefined } {
  return effect.kind === "sample" && !effect.value;
}

/** A constraint does not renormalize, so it is left to the weight. That keeps the evidence right. */
export function drawLatent(site: SampleEffect, key: Key): Tensor {
  checkSite(site);
  const range = maskedRange(site);
  if (site.mask && !range && uniformValue(site.mask) !== 1) {
    throw new EffigyError(
      "A mask leaves its prior flat, so particles cannot be drawn from it. Mask only the observations, or draw the " +
        "site in a guide.",
    );
  }
  const drawn = drawSite(site.constraint ? { ...site, shape: batchShapeOf(site), constraint: undefined } : site, key);
  if (!range) return drawn;
  return where(site.mask!, drawn, DiscreteUniform(range.low, range.high).sample(foldKey(key, "masked"), drawn.shape));
}

/** How far a latent's term is from the density that it was drawn with, if they differ. */
export function latentWeight(site: SampleEffect, value: Tensor): Tensor | undefined {
  if (!site.constraint && !site.mask && !site.scale) return undefined;
  const drawnWith = maskedRange(site)
    ? logDensityOf({ ...site, constraint: undefined, scale: undefined }, value)
    : site.dist.logProb(value).sum();
  return logDensityOf(site, value).sub(drawnWith);
}

/**
 * The value of any other effect, and its term if it has one. Where parameters are known, data outside a support that
 * they set mean only that this particle is impossible, so `checksData` leaves that check out.
 */
export function settle(effect: Effect, checksData: boolean): { value: Tensor; term?: Tensor } {
  if (effect.kind === "plate" && effect.subsample) refuseDraw(effect);
  const isLenient = !checksData && effect.kind === "observe" && effect.value;
  if (isLenient) checkSite({ ...effect, kind: "sample" });
  const value = isLenient ? fitValue(effect, effect.value) : defaultValue(effect, () => refuseDraw(effect));
  return { value, term: isWeighted(effect) ? logDensityOf(effect, value) : undefined };
}

export function headerOf(effect: Effect, value: Tensor, held: boolean): SiteHeader {
  const isLatent = isFree(effect) || (effect.kind === "deterministic" && effect.reparameterized === true);
  return {
    name: effect.name,
    ...axesOf(effect, value.shape),
    role: isFree(effect) ? "sampled" : "deterministic",
    discrete: "dist" in effect && isDiscrete(effect.dist.support),
    held: held && isLatent,
    ...(isDeferred(effect) && { deferred: true }),
  };
}
