import { tensor, type TensorLike } from "../../tensor/convert.js";
import { draw } from "../../tensor/random/draw.js";
import { where } from "../../tensor/select.js";
import { broadcastShapes } from "../../tensor/shape.js";
import { log1mexp, logAddExp, logSubExp } from "../../tensor/special/elementary.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Constraint, isDiscrete } from "../constraints/constraint.js";
import { integerInterval } from "../constraints/integer.js";
import { interval } from "../constraints/interval.js";
import { smallest } from "../continuous/representable.js";
import type { Distribution, DistributionLike } from "../distribution.js";
import { Family, type Formulas } from "../family.js";
import { type Bounds, boundThat, readBounds } from "./bounds.js";
import { countGrid, quantileGrid, truncatedMoments } from "./truncated-moments.js";

/** A place on the line, with the base distribution's log mass up to it and beyond it. */
interface Cut {
  readonly logBelow: Tensor;
  readonly logAbove: Tensor;
}

/** The log mass between two cuts, as a difference within the nearer tail. A missing cut is at infinity. */
function logMassBetween(from: Cut | undefined, to: Cut | undefined): Tensor {
  if (!from || !to) return from?.logAbove ?? to?.logBelow ?? tensor(0);
  const isLower = to.logBelow.less(from.logAbove);
  const outer = where(isLower, to.logBelow, from.logAbove);
  return logSubExp(outer, where(isLower, from.logBelow, to.logAbove).minimum(outer));
}

function truncatedFormulas(base: Family, low: Tensor | undefined, high: Tensor | undefined): Formulas {
  const discrete = isDiscrete(base.support);
  const least = (discrete ? low?.ceil() : low)?.maximum(base.support.low ?? -Infinity) ?? base.support.low ?? -Infinity;
  const most =
    (discrete ? high?.floor() : high)?.minimum(base.support.high ?? Infinity) ?? base.support.high ?? Infinity;
  const range = (discrete ? integerInterval : interval)(least, most);
  const support = { ...range, check: (x: Tensor) => range.check(x).logicalAnd(base.support.check(x)) };

  const cutAt = (x: Tensor): Cut => ({ logBelow: base.logCdf(x), logAbove: base.logSurvival(x) });
  const start = low && cutAt(discrete ? low.ceil().sub(1) : low);
  const end = high && cutAt(high);
  const logMass = logMassBetween(start, end);
  const logProb = (x: Tensor): Tensor => base.logProb(x).sub(logMass);

  const tails = (x: Tensor): Cut => {
    const cut = cutAt(x);
    const [below, above] = [logMassBetween(start, cut).sub(logMass), logMassBetween(cut, end).sub(logMass)];
    const isLower = below.less(above);
    return { logBelow: where(isLower, below, log1mexp(above)), logAbove: where(isLower, log1mexp(below), above) };
  };
  // Each of the base's tails is a sum of positive masses, so neither cancels.
  const quantile = (logBelow: Tensor, logAbove: Tensor): Tensor => {
    const widen = (inner: Tensor, outer: TensorLike): Tensor => logAddExp(inner.add(logMass), outer).minimum(0);
    const x = base.quantile(widen(logBelow, start?.logBelow ?? -Infinity), widen(logAbove, end?.logAbove ?? -Infinity));
    return x.clipByValue(least, most);
  };

  const rank = broadcastShapes(base.batchShape, logMass.shape).length;
  return {
    support,
    batchShape: base.batchShape,
    parts: [base],
    logProb,
    sample(key, shape) {
      const u = draw("uniform", key, shape);
      const x = quantile(u.log(), u.neg().log1p());
      return discrete ? x : offSingularEdges(base, x);
    },
    logCdf: (x) => tails(x).logBelow,
    logSurvival: (x) => tails(x).logAbove,
    quantile,
    ...truncatedMoments(base, support, () => (discrete ? countGrid(quantile, logProb) : quantileGrid(quantile, rank))),
  };
}

/** A quantile can round onto an edge of the base's support, where the density may be infinite. */
function offSingularEdges({ support: { low, high } }: Family, x: Tensor): Tensor {
  const nudge = (edge: Tensor): Tensor => where(edge.isFinite(), edge.abs().mul(Number.EPSILON).add(smallest), 0);
  return x.clipByValue(low ? low.add(nudge(low)) : -1 / smallest, high ? high.sub(nudge(high)) : 1 / smallest);
}

/** `dist` given that it lies from `low` to `high`, both included. The density is renormalized. */
export function Truncated(dist: DistributionLike, bounds: Bounds): Distribution {
  const { base, low, high } = readBounds("Truncated", dist, bounds);
  const { low: bottom = tensor(-Infinity), high: top = tensor(Infinity) } = base.support;
  const holdsMass = (from: Tensor, to: Tensor): Tensor =>
    isDiscrete(base.support)
      ? from.ceil().lessEqual(to.floor()).logicalAnd(from.less(Infinity)).logicalAnd(to.greater(-Infinity))
      : from.less(to);
  const lowDomain = boundThat(`below the top of the support of ${base.name}`, (bound) => holdsMass(bound, top));
  const highDomain = ({ low }: Record<string, Tensor>): Constraint =>
    boundThat(`above low and the bottom of the support of ${base.name}`, (bound) =>
      holdsMass(low.maximum(bottom), bound),
    );
  return new Family(`Truncated(${base.name})`, { low: [low, lowDomain], high: [high, highDomain] }, ({ low, high }) =>
    truncatedFormulas(base, "low" in bounds ? low : undefined, "high" in bounds ? high : undefined),
  );
}
