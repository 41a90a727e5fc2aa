// A site that is a transform of something simpler: `Transformed`, or `LogNormal`.
import { TransformedFamily } from "../distributions/combinators/transformed.js";
import { Normal } from "../distributions/continuous/normal.js";
import { asFamily } from "../distributions/custom.js";
import type { Distribution } from "../distributions/distribution.js";
import { tensor } from "../tensor/convert.js";
import { type ChangeOfVariable, drawThrough, type Reparameterizer } from "./reparameterizer.js";

/** Undoes the outermost transform, if there is one. */
export function untransformed(dist: Distribution): ChangeOfVariable | undefined {
  if (dist instanceof TransformedFamily) {
    const { base, transform } = dist;
    return { dist: base, toValue: (x) => tensor(transform.forward(x)), toBase: (y) => tensor(transform.inverse(y)) };
  }
  const { loc, scale } = asFamily(dist).parameters;
  return dist.name === "LogNormal" && scale
    ? { dist: Normal(loc, scale), toValue: (x) => x.exp(), toBase: (y) => y.log() }
    : undefined;
}

/** `inner` gives the base variable of `outer`. */
export function compose(outer: ChangeOfVariable, inner: ChangeOfVariable): ChangeOfVariable {
  return {
    dist: inner.dist,
    toValue: (base) => outer.toValue(inner.toValue(base)),
    toBase: (value) => inner.toBase(outer.toBase(value)),
  };
}

function innermost(dist: Distribution): ChangeOfVariable | undefined {
  const outer = untransformed(dist);
  const inner = outer && innermost(outer.dist);
  return inner ? compose(outer, inner) : outer;
}

/** Samples the base distribution and applies the transforms. */
export const throughTransform: Reparameterizer = {
  applies: ({ dist, constraint }) => !constraint && untransformed(dist) !== undefined,
  rewrite: (site) => drawThrough(site, innermost(site.dist)!),
};
