import type { TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import type { Constraint } from "../constraints/constraint.js";
import { integerInterval } from "../constraints/integer.js";
import type { Distribution } from "../distribution.js";
import { Family } from "../family.js";
import { ceilPastRounding, summedTails } from "./tails.js";

const integer: Constraint = { ...integerInterval(-Infinity, Infinity), description: "a whole number" };

/** Each whole number from `low` to `high`, both included, with equal probability. */
export function DiscreteUniform(low: TensorLike, high: TensorLike): Distribution {
  return new Family(
    "DiscreteUniform",
    { low: [low, integer], high: [high, ({ low }) => integerInterval(low, Infinity)] },
    ({ low, high }) => {
      const count = high.sub(low).add(1);
      return {
        support: integerInterval(low, high),
        logProb: () => count.log().neg(),
        sample: (key, shape) => low.add(draw("uniform", key, shape).mul(count).floor()),
        mean: () => low.add(high).mul(0.5),
        variance: () => count.square().sub(1).div(12),
        ...summedTails(
          (k) => k.sub(low).add(1).div(count).log(),
          (k) => high.sub(k).div(count).log(),
        ),
        quantile: (logBelow) => low.add(ceilPastRounding(logBelow.exp().mul(count)).sub(1).relu()),
      };
    },
  );
}
