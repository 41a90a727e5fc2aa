// What a site adds to the log density.
import { EffigyError } from "../common/errors.js";
import { type Constraint, findViolation, isDiscrete } from "../distributions/constraints/constraint.js";
import { restrict } from "../distributions/constraints/restrict.js";
import { asFamily } from "../distributions/custom.js";
import { uniformValue } from "../tensor/apply.js";
import { where } from "../tensor/select.js";
import { formatShape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { FactorEffect, RandomEffect } from "./effect.js";
import { batchShapeOf, valueShapeOf } from "./site-shape.js";

/** The values that a site can take: its distribution's support, cut down by its constraint. */
export function supportOf(site: RandomEffect): Constraint {
  const { dist, constraint } = site;
  if (!constraint) return dist.support;
  const shape = valueShapeOf(site);
  if (shape.length >= constraint.eventRank) return restrict(dist.support, constraint);
  throw new EffigyError(
    `The constraint needs ${constraint.description}, but the site has shape ${formatShape(shape)}. Give it a shape.`,
  );
}

/** Checks whatever is known of a site: its shape, its parameters and its data. */
export function checkSite(site: RandomEffect): void {
  batchShapeOf(site);
  // What a mask hides may be anything, and a mask that is not known yet may hide anything.
  const { mask, value } = site;
  if (mask && !mask.isConcrete) return;
  const firstIndex = site.oneBased ? 1 : 0;
  asFamily(site.dist).checkParameters(mask, firstIndex);
  if (site.kind !== "observe" || !value) return;
  const support = supportOf(site);
  const violation = findViolation(
    support,
    value,
    support.eventRank === site.dist.eventShape.length ? mask : undefined,
    firstIndex,
  );
  if (!violation && !(value.isConcrete && !mask && value.values.includes(NaN))) return;
  throw new EffigyError(
    !violation || violation.includes("NaN")
      ? `The observed value ${violation ?? "holds NaN"}. Leave missing values out with observe(name, dist, value, { missing: "mask" }), or use "impute".`
      : `An observation of ${site.dist.name} must be ${support.description}, but ${violation}. ` +
          "Correct the data, or choose a distribution whose support holds it.",
  );
}

/**
 * The least and greatest values of a discrete latent that has masked elements. Methods sum over those, so each is taken
 * as uniform: it then adds nothing to the evidence, and a mask that depends on other latents does not tilt them.
 */
export function maskedRange(site: RandomEffect | FactorEffect): { low: Tensor; high: Tensor } | undefined {
  if (site.kind !== "sample" || site.value || !site.mask) return undefined;
  const { support } = site.dist;
  const { low, high } = support;
  if (!isDiscrete(support) || support.eventRank > 0 || !low || !high) return undefined;
  return high.isConcrete && high.values.includes(Infinity) ? undefined : { low, high };
}

/** The log density of each element of the site's batch, masked and scaled. It takes the constraint as met. */
export function pointwiseLogDensity(site: RandomEffect | FactorEffect, value: Tensor): Tensor {
  const raw = site.kind === "factor" ? value : site.dist.logProb(value);
  const { mask, scale } = site;
  // A weight of zero, like a mask, hides even an infinite term.
  const scaled = scale && uniformValue(scale) !== 1 ? where(scale, raw, 0).mul(scale) : raw;
  const range = maskedRange(site);
  const hidden = range ? range.high.sub(range.low).log1p().neg() : 0;
  return (mask ? where(mask, scaled, hidden) : scaled).broadcastTo(batchShapeOf(site));
}

/** The site's whole term, for a value that may break its constraint. */
export function logDensityOf(site: RandomEffect | FactorEffect, value: Tensor): Tensor {
  const total = pointwiseLogDensity(site, value).sum();
  if (site.kind === "factor" || !site.constraint) return total;
  const met = site.constraint.check(value);
  const excused = site.mask && met.rank === batchShapeOf(site).length ? met.logicalOr(site.mask.logicalNot()) : met;
  return where(excused.all(), total, -Infinity);
}
