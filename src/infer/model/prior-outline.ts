// Roughly where a prior lies in free space, and how wide it is there, as smooth functions of its parameters. Fits
// start at the centre, and the structured guide follows both. Neither needs them to be exact.
import { TransformedFamily } from "../../distributions/combinators/transformed.js";
import { asFamily } from "../../distributions/custom.js";
import type { Family } from "../../distributions/family.js";
import { uniformValue } from "../../tensor/apply.js";
import { tensor, zeros } from "../../tensor/convert.js";
import { inlineDefinitions } from "../../tensor/graph.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { FreeSite, type Gaussian } from "./free-site.js";
import type { FreeSpace } from "./free-space.js";

interface Outline {
  readonly centre: Tensor;
  readonly width: Tensor;
}

/** A location and a scale come first, since heavy tails drag the moments away or leave none. */
export function outlineOf(family: Family): Outline {
  const { locationScale } = family.formulas;
  if (locationScale) {
    const { loc, scale } = locationScale;
    return { centre: family.support.low ? scale : loc, width: scale };
  }
  if (family instanceof TransformedFamily && family.eventShape.length === 0) {
    const [{ centre, width }, { transform }] = [outlineOf(family.base), family];
    const image = tensor(transform.forward(centre));
    return { centre: image, width: width.mul(tensor(transform.logJacobian(centre, image)).exp()) };
  }
  const width = family.has("variance") ? family.variance.sqrt() : tensor(NaN);
  const mean = family.has("mean") ? family.mean : tensor(NaN);
  const lacksMean = mean.isConcrete && !mean.values.every(Number.isFinite);
  return { centre: lacksMean ? (family.parameters.loc ?? mean) : mean, width };
}

function finiteOr(x: Tensor, otherwise: () => Tensor): Tensor {
  const finite = x.isFinite();
  return uniformValue(finite) === 1 ? x : where(finite, x, otherwise());
}

export function priorOutline(site: FreeSite): Gaussian {
  const { centre, width } = outlineOf(asFamily(site.effect.dist));
  const origin = zeros(site.freeShape);
  const known = !centre.isConcrete || centre.values.every(Number.isFinite);
  const elementwise = site.isUnconstrained || site.event.length === 0;
  // A constraint may cut the centre off, as it does for a Cauchy held positive.
  const beside = (): Tensor =>
    [centre.add(width), centre.sub(width)].reduceRight(
      (next, point) => finiteOr(site.unconstrain(point), () => next),
      origin,
    );
  const loc = known || elementwise ? finiteOr(site.unconstrain(centre), elementwise ? beside : () => origin) : origin;
  if (!elementwise) return { loc, scale: origin.add(1) };
  const logSlope = site.isUnconstrained ? origin : site.constrain(loc).logJacobian;
  return { loc, scale: finiteOr(width.log().sub(logSlope), () => origin).exp() };
}

/** The outline of each latent when its parents are at their own centres, end to end. */
export function jointOutline({ parts, dim }: FreeSpace): { centre: Float64Array; width: Float64Array } {
  const definitions = new Map<Tensor, Tensor>();
  const nodes = parts.flatMap(({ latent }) => {
    const site = new FreeSite(latent.effect);
    const { loc, scale } = priorOutline(site);
    definitions.set(latent.value, site.constrain(loc).value);
    return [loc, scale].map((node) => node.broadcastTo(site.freeShape));
  });
  const values = inlineDefinitions(nodes, definitions);
  const [centre, width] = [new Float64Array(dim), new Float64Array(dim)];
  parts.forEach(({ offset }, i) => [centre, width].forEach((whole, k) => whole.set(values[2 * i + k].values, offset)));
  return { centre, width };
}
