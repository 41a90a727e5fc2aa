// `scale` and `mask`: the two handlers that change how much a site counts.
import { EffigyError } from "../common/errors.js";
import { findViolation } from "../distributions/constraints/constraint.js";
import { nonnegative } from "../distributions/constraints/interval.js";
import { unwatched } from "../tensor/conditions.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import type { Effect, FactorEffect, RandomEffect, Submodel } from "./effect.js";
import { checkMask } from "./effects.js";
import { handle } from "./handle.js";
import { perform } from "./perform.js";

/** Whether the site adds to the log density. */
export function isWeighted(effect: Effect): effect is RandomEffect | FactorEffect {
  return effect.kind === "sample" || effect.kind === "observe" || effect.kind === "factor";
}

export function withScale(effect: Effect, by: TensorLike): Effect {
  return isWeighted(effect) ? { ...effect, scale: effect.scale?.mul(by) ?? tensor(by) } : effect;
}

/** Multiplies the log density of every site by `by`, which broadcasts to each site's batch shape. */
export function scale<Args extends unknown[], Yielded extends Effect, Result>(
  model: Submodel<Args, Yielded, Result>,
  by: TensorLike,
): Submodel<Args, Yielded, Result> {
  const weights = tensor(by);
  const violation = unwatched(() => findViolation(nonnegative, weights));
  if (violation) throw new EffigyError(`The factor given to scale must be at least 0, but ${violation}.`);
  return handle(model, { otherwise: (effect) => perform(withScale(effect, weights)) });
}

/** Leaves out of the log density the elements where `keep` is false. It broadcasts to each site's batch shape. */
export function mask<Args extends unknown[], Yielded extends Effect, Result>(
  model: Submodel<Args, Yielded, Result>,
  keep: TensorLike,
): Submodel<Args, Yielded, Result> {
  const flags = checkMask(keep);
  return handle(model, {
    otherwise: (effect) => perform(isWeighted(effect) ? { ...effect, mask: effect.mask?.mul(flags) ?? flags } : effect),
  });
}
