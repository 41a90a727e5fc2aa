import { EffigyError } from "../../common/errors.js";
import { scalar } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import { log1mexp } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import { isDiscrete } from "../constraints/constraint.js";
import { asFamily } from "../custom.js";
import type { Distribution, DistributionLike } from "../distribution.js";
import { Family } from "../family.js";
import { Truncated } from "./truncated.js";
import { type Gate, withZeros } from "./zero-inflated.js";

/** A count, given that it is not 0. This is `Truncated`, but with the mass at 0 in place of a CDF, which is slow. */
function nonzero(base: Family): Family {
  const { formulas } = asFamily(Truncated(base, { low: 1 }));
  const logMass = log1mexp(base.logProb(scalar(0)));
  const mean = (): Tensor => base.mean.div(logMass.exp());
  const variance = (): Tensor => base.variance.add(base.mean.square()).div(logMass.exp()).sub(mean().square());
  return new Family(base.name, {}, () => ({
    ...formulas,
    logProb: (x) => where(logMass.equal(-Infinity), -Infinity, base.logProb(x).sub(logMass)),
    ...(base.has("mean") && base.has("variance") && { mean, variance }),
  }));
}

/**
 * 0 with probability `gate`, and otherwise a draw from `dist` given that it is not 0. So unlike in `ZeroInflated`,
 * `gate` is the whole probability of 0. `dist` is a distribution of counts, or a continuous one.
 */
export function Hurdle(dist: DistributionLike, gate: Gate): Distribution {
  return withZeros("Hurdle", dist, gate, (base) => {
    const { hasAtoms, low = tensor(-Infinity) } = base.support;
    if (!isDiscrete(base.support) && !hasAtoms) return base;
    const mayBeNegative = low.isConcrete && low.values.some((least) => least < 0);
    if (!hasAtoms && !mayBeNegative && base.has("logCdf")) return nonzero(base);
    throw new EffigyError(
      `Hurdle needs a continuous distribution, or one of counts from 0 up that has a CDF, which ${base.name} is not.`,
    );
  });
}
