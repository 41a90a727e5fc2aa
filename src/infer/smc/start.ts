// The distribution that tempering starts from. It must be normalized and easy to draw from, or the evidence would be
// wrong. That is the prior, site by site, except where a prior is neither: there a Student-t in free space stands in
// for it, and the true prior is tempered in along with the likelihood.
import { EffigyError } from "../../common/errors.js";
import { isOrdered } from "../../distributions/constraints/ordered.js";
import { StudentT } from "../../distributions/continuous/student-t.js";
import { asFamily } from "../../distributions/custom.js";
import type { Distribution } from "../../distributions/distribution.js";
import type { SampleEffect } from "../../handlers/effect.js";
import { batchShapeOf } from "../../handlers/site-shape.js";
import { uniformValue } from "../../tensor/apply.js";
import { range, zeros } from "../../tensor/convert.js";
import type { Key } from "../../tensor/random/key.js";
import { UnknownValueError } from "../../tensor/read.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { FreeSite, type Gaussian } from "../model/free-site.js";
import { priorOutline } from "../model/prior-outline.js";

/** Tails heavy enough to cover what the outline misses. */
const degreesOfFreedom = 4;
/** A constrained value is the exponential or sigmoid of its free value, which must not overflow in most draws. */
const widestConstrained = 10;

export function refuseImproper(method: string, { name, dist, mask }: SampleEffect): void {
  const isMasked = mask !== undefined && uniformValue(mask) !== 1;
  if (!isMasked && !asFamily(dist).formulas.improper) return;
  throw new EffigyError(
    `Site "${name}" has an improper prior (${isMasked ? "a mask leaves it flat" : dist.name}), so ${method} has ` +
      "nothing to start from, and the model has no evidence. Give it a proper prior, however wide, or use nuts.",
  );
}

/** A draw from the site's prior, in free space, if its term is that prior's normalized density and it can be drawn. */
export function drawPrior(effect: SampleEffect, key: Key): Tensor | undefined {
  const family = asFamily(effect.dist);
  if (effect.constraint || (effect.scale && uniformValue(effect.scale) !== 1) || !family.has("sample")) return;
  try {
    return new FreeSite(effect).unconstrain(family.sample(key, batchShapeOf(effect)));
  } catch (error) {
    // A sampler that reads its parameters in JavaScript cannot be compiled.
    if (error instanceof UnknownValueError) return undefined;
    throw error;
  }
}

/** An ordered vector is taken to be spread evenly over the middle of its elements' prior. */
function orderedOutline(site: FreeSite): Gaussian {
  const elements = new FreeSite({ ...site.effect, constraint: undefined });
  const { loc, scale } = priorOutline(elements);
  const [length] = site.event;
  const even = range(length)
    .add(0.5)
    .mul(2 / length);
  const shiftedBy = (shift: number): Tensor =>
    site.unconstrain(elements.constrain(loc.add(scale.mul(even.add(shift - 1)))).value);
  const [centre, reach] = [shiftedBy(0), shiftedBy(1).sub(shiftedBy(0)).abs()];
  return { loc: where(centre.isFinite(), centre, 0), scale: where(reach.isFinite(), reach.maximum(1), 1) };
}

/** Over the site's free values, given its parents. */
export function standInFor(effect: SampleEffect): Distribution {
  const site = new FreeSite(effect);
  const isSorted = effect.constraint && isOrdered(site.support) && effect.dist.eventShape.length === 0;
  const { loc, scale } = isSorted ? orderedOutline(site) : priorOutline(site);
  const width = site.isUnconstrained || isSorted ? scale : scale.minimum(widestConstrained);
  return StudentT(degreesOfFreedom, loc.add(zeros(site.freeShape)), where(width.greater(0), width, 1));
}
