import type { Distribution } from "../distributions/distribution.js";
import type { Effect, Program, SampleEffect } from "../handlers/effect.js";
import { perform } from "../handlers/perform.js";
import { batchShapeOf } from "../handlers/site-shape.js";
import { wholeName } from "../handlers/step-names.js";
import type { TensorLike } from "../tensor/convert.js";
import type { Tensor } from "../tensor/tensor.js";

/**
 * Another way to draw a site. It issues ordinary effects, so every method works with it, and no Jacobian is needed:
 * the new sites carry their own densities.
 */
export interface Reparameterizer {
  /** Whether it can rewrite the site. By default it can. */
  applies?(site: SampleEffect): boolean;
  /** Returns a value that has the site's distribution. */
  rewrite(site: SampleEffect): Program<Effect, TensorLike>;
}

/** A site as a one-to-one function of a base variable of the same shape. */
export interface ChangeOfVariable {
  /** Of the base variable. */
  readonly dist: Distribution;
  toValue(base: Tensor): Tensor;
  toBase(value: Tensor): Tensor;
}

/** The steps of `x` become those of `x_base`. */
export function baseName(name: string): string {
  const whole = wholeName(name);
  return `${whole}_base${name.slice(whole.length)}`;
}

/** The site of the base variable, in the same plates. */
export function baseSite(site: SampleEffect, dist: Distribution): SampleEffect {
  const batch = batchShapeOf(site);
  return { ...site, name: baseName(site.name), dist, shape: batch.length > 0 ? batch : undefined, auxiliary: true };
}

export function* drawThrough(site: SampleEffect, { dist, toValue }: Omit<ChangeOfVariable, "toBase">): Program {
  return toValue(yield* perform(baseSite(site, dist)));
}
