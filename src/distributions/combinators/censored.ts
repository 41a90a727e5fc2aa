import { uniformValue } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Constraint, isDiscrete } from "../constraints/constraint.js";
import type { Distribution, DistributionLike } from "../distribution.js";
import { Family, type Formulas } from "../family.js";
import { type Bounds, boundThat, readBounds } from "./bounds.js";

function censoredFormulas(base: Family, lowBound: Tensor, highBound: Tensor): Formulas {
  const discrete = isDiscrete(base.support);
  const [low, high] = discrete ? [lowBound.floor(), highBound.ceil()] : [lowBound, highBound];
  const clamp = (x: Tensor): Tensor => x.clipByValue(low, high);
  // With these tests known, as they are for data, a side that censors nothing drops out of the graph.
  const atLow = (x: Tensor): Tensor => where(low.equal(-Infinity), 0, x.lessEqual(low));
  const atHigh = (x: Tensor): Tensor => where(high.equal(Infinity), 0, x.greaterEqual(high));
  const end = (edge: Tensor): Tensor | undefined => (uniformValue(edge.abs()) === Infinity ? undefined : edge);
  return {
    // No bijector: a sampler that moves continuously would never land on an atom.
    support: {
      description: `${base.support.description}, or else at or beyond a bound`,
      eventRank: 0,
      check: (x) => base.support.check(x).logicalOr(atLow(x)).logicalOr(atHigh(x)),
      hasAtoms: !discrete,
      low: end(clamp(base.support.low ?? tensor(-Infinity))),
      high: end(clamp(base.support.high ?? tensor(Infinity))),
    },
    batchShape: base.batchShape,
    parts: [base],
    logProb(x) {
      const fromHighUp = base.logSurvival(discrete ? high.sub(1) : high);
      return where(atLow(x), base.logCdf(low), where(atHigh(x), fromHighUp, base.logProb(x)));
    },
    sample: base.has("sample") ? (key, shape) => clamp(base.sample(key, shape)) : undefined,
    logCdf: (x) => base.logCdf(x),
    logSurvival: (x) => base.logSurvival(x),
    quantile: (logBelow, logAbove) => clamp(base.quantile(logBelow, logAbove)),
  };
}

/**
 * `dist` as seen by an instrument that reads only from `low` to `high`. A value at or beyond a bound scores the whole
 * tail, and draws are clamped. For survival data, `high` is the time where a case is censored and Infinity elsewhere.
 */
export function Censored(dist: DistributionLike, bounds: Bounds): Distribution {
  const { base, low, high } = readBounds("Censored", dist, bounds);
  const lowDomain = boundThat("a number or -Infinity", (bound) => bound.less(Infinity));
  const highDomain = ({ low }: Record<string, Tensor>): Constraint =>
    boundThat("greater than low", (bound) => bound.greater(low));
  return new Family(`Censored(${base.name})`, { low: [low, lowDomain], high: [high, highDomain] }, ({ low, high }) =>
    censoredFormulas(base, low, high),
  );
}
