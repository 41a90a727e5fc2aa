// Which sites can be partly centered, and by which form.
import { EffigyError } from "../common/errors.js";
import { Independent } from "../distributions/combinators/independent.js";
import { asFamily } from "../distributions/custom.js";
import type { Distribution } from "../distributions/distribution.js";
import type { SampleEffect } from "../handlers/effect.js";
import { valueShapeOf } from "../handlers/site-shape.js";
import { uniformValue } from "../tensor/apply.js";
import { zeros } from "../tensor/convert.js";
import { broadcastsTo, formatShape, type Shape, sizeOf } from "../tensor/shape.js";
import type { Centering, CenteringForm } from "./centering.js";
import { halfForm, locationScaleForm } from "./location-scale.js";
import { multivariateForm } from "./multivariate.js";
import { randomWalkForm } from "./random-walk.js";
import { type ChangeOfVariable, drawThrough, type Reparameterizer } from "./reparameterizer.js";
import { compose, untransformed } from "./transformed.js";

function formOfDistribution(dist: Distribution, elements: number): CenteringForm | undefined {
  const family = asFamily(dist);
  const { locationScale, multivariateLocationScale, parts } = family.formulas;
  if (locationScale) return (family.support.low ? halfForm : locationScaleForm)(locationScale);
  if (multivariateLocationScale) return multivariateForm(multivariateLocationScale, elements);
  if (family.name === "GaussianRandomWalk" && family.parameters.scale) return randomWalkForm(family);

  const outer = untransformed(family);
  const inner = outer
    ? formOfDistribution(outer.dist, elements)
    : family.name.startsWith("Independent ") && parts && formOfDistribution(parts[0], elements);
  if (!inner) return undefined;
  return outer ? transformedForm(inner, outer) : independentForm(inner, family.eventShape);
}

function transformedForm(inner: CenteringForm, outer: ChangeOfVariable): CenteringForm {
  return {
    ...inner,
    unpulled: inner.unpulled && transformedForm(inner.unpulled, outer),
    positionAt: (value) => inner.positionAt(outer.toBase(value)),
    recenter: (centering) => compose(outer, inner.recenter(centering)),
  };
}

function independentForm(inner: CenteringForm, eventShape: Shape): CenteringForm {
  return {
    ...inner,
    unpulled: inner.unpulled && independentForm(inner.unpulled, eventShape),
    recenter({ anchor, ...rest }) {
      // The base distribution must have the axis that becomes the event, which a known weight of 0 would leave out.
      const loc = anchor.loc.add(zeros(eventShape));
      const change = inner.recenter({ ...rest, anchor: { loc, scale: anchor.scale } });
      return { ...change, dist: Independent(change.dist, 1) };
    },
  };
}

export function centeringFormOf(site: SampleEffect): CenteringForm | undefined {
  const { dist, constraint } = site;
  if (!constraint) return formOfDistribution(dist, sizeOf(valueShapeOf(site)));
  // Of the constraints, only positivity survives a stretch: it makes a half form of a family located at 0.
  const { locationScale } = asFamily(dist).formulas;
  const { eventRank, bijector, low, high } = constraint;
  const isPositivity = eventRank === 0 && bijector && low && uniformValue(low) === 0 && !high;
  return isPositivity && locationScale && uniformValue(locationScale.loc) === 0 ? halfForm(locationScale) : undefined;
}

export function partlyCentered(centering: Centering): Reparameterizer {
  return {
    applies: (site) => centeringFormOf(site) !== undefined,
    rewrite(site) {
      const [weights, shape] = [centering.weights.scale.shape, valueShapeOf(site)];
      if (!broadcastsTo(weights, shape)) {
        throw new EffigyError(
          `Site "${site.name}" has shape ${formatShape(shape)}, but its centering weights have shape ` +
            `${formatShape(weights)}. Give one weight, or one for each element.`,
        );
      }
      return drawThrough(site, centeringFormOf(site)!.recenter(centering));
    },
  };
}
