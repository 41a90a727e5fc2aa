// Centering for scalar families: those on the real line, and their half forms.
import type { Formulas } from "../distributions/family.js";
import { scalar } from "../tensor/apply.js";
import { baseLoc, type Centering, type CenteringForm, isCentered, type Position, splitScale } from "./centering.js";
import { conjugateRescaling, type Rescaling } from "./conjugate.js";

type LocationScale = NonNullable<Formulas["locationScale"]>;

function rescalingOf(position: Position, centering: Centering): Rescaling {
  if (centering.pull) return conjugateRescaling(position, centering, centering.pull);
  return { baseLoc: baseLoc(position.loc, centering), ...splitScale(position.scale, centering) };
}

export function locationScaleForm({ loc, scale, at }: LocationScale): CenteringForm {
  return {
    reads: [loc, scale],
    takesPull: !scale.isConcrete,
    positionAt: () => ({ loc, scale }),
    recenter(centering) {
      if (isCentered(centering)) return { dist: at(loc, scale), toValue: (base) => base, toBase: (value) => value };
      const { baseLoc: shift, baseScale, stretch } = rescalingOf({ loc, scale }, centering);
      return {
        dist: at(shift, baseScale),
        toValue: (base) => loc.add(stretch.mul(base.sub(shift))),
        toBase: (value) => shift.add(value.sub(loc).div(stretch)),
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
