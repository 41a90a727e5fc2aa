// Centering for scalar families: those on the real line, and their half forms.
import type { Formulas } from "../distributions/family.js";
import { scalar } from "../tensor/apply.js";
import type { Tensor } from "../tensor/tensor.js";
import { baseLoc, type Centering, type CenteringForm, isCentered, type PulledChange, splitScale } from "./centering.js";
import { conjugateRescaling, type Rescaling } from "./conjugate.js";

type LocationScale = NonNullable<Formulas["locationScale"]>;

export function locationScaleForm({ loc, scale, at }: LocationScale): CenteringForm {
  const rescaled = ({ baseLoc: shift, baseScale, stretch }: Rescaling): PulledChange => ({
    dist: at(shift, baseScale),
    toValue: (base) => loc.add(stretch.mul(base.sub(shift))),
    toBase: (value) => shift.add(value.sub(loc).div(stretch)),
    toForce: (score) => score.div(stretch),
  });
  const pulled = (centering: Centering, pull: Tensor): PulledChange =>
    rescaled(conjugateRescaling({ loc, scale }, centering, pull));
  return {
    reads: [loc, scale],
    pulled: scale.isConcrete ? undefined : pulled,
    positionAt: () => ({ loc, scale }),
    recenter(centering) {
      if (isCentered(centering)) return { dist: at(loc, scale), toValue: (base) => base, toBase: (value) => value };
      if (centering.pull) return pulled(centering, centering.pull);
      return rescaled({ baseLoc: baseLoc(loc, centering), ...splitScale(scale, centering) });
    },
  };
}

/** A positive variable is sampled as its logarithm, of which the log scale is the location. */
export function halfForm({ scale, at }: LocationScale): CenteringForm {
  return {
    reads: [scale],
    positionAt: () => ({ loc: scale.log(), scale: scalar(1) }),
    recenter(centering) {
      const logBaseScale = baseLoc(scale.log(), centering);
      const stretch = scale.log().sub(logBaseScale).exp();
      return {
        dist: at(0, logBaseScale.exp()),
        toValue: (base) => base.mul(stretch),
        toBase: (value) => value.div(stretch),
      };
    },
  };
}
