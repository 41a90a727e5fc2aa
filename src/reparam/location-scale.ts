// Centering for scalar families: those on the real line, and their half forms.
import type { Formulas } from "../distributions/family.js";
import { scalar } from "../tensor/apply.js";
import { baseLoc, type CenteringForm, isCentered, splitScale, toBaseAt } from "./centering.js";

type LocationScale = NonNullable<Formulas["locationScale"]>;

export function locationScaleForm({ loc, scale, at }: LocationScale): CenteringForm {
  return {
    reads: [loc, scale],
    positionAt: () => ({ loc, scale }),
    recenter(centering) {
      const shift = baseLoc(loc, centering);
      const { baseScale, stretch } = splitScale(scale, centering);
      return {
        dist: at(shift, baseScale),
        toValue: (base) => (isCentered(centering) ? base : loc.add(stretch.mul(base.sub(shift)))),
        toBase: (value) => toBaseAt(value, { loc, scale }, centering),
      };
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
