/**
 * Invertible maps, for `Transformed`.
 * @module
 */
import { withContext } from "../common/errors.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import { log1mexp, logit, xlogy } from "../tensor/special/elementary.js";
import type { Constraint } from "./constraints/constraint.js";
import { bounded, positive, real } from "./constraints/interval.js";
import type { Transform, TransformFacts } from "./transform.js";

const nonzero: Constraint = {
  description: "a finite number other than 0",
  eventRank: 0,
  check: (value) => positive.check(value.abs()),
};

function risingOnto(codomain: Constraint): TransformFacts {
  return { parameters: {}, domainLow: -Infinity, codomain, increasing: () => true };
}

/** loc + scale·x. The scale may have either sign. */
export function affine(loc: TensorLike, scale: TensorLike): Transform {
  const [shift, slope] = withContext("affine(loc, scale)", () => [tensor(loc), tensor(scale)]);
  return {
    name: "affine",
    forward: (x) => shift.add(slope.mul(x)),
    inverse: (y) => y.sub(shift).div(slope),
    logJacobian: () => slope.abs().log(),
    facts: {
      parameters: { loc: [shift, real], scale: [slope, nonzero] },
      domainLow: -Infinity,
      codomain: real,
      increasing: () => slope.greater(0),
    },
  };
}

/** x to a power of either sign, for positive x. */
export function power(exponent: TensorLike): Transform {
  const p = withContext("power(exponent)", () => tensor(exponent));
  return {
    name: "power",
    forward: (x) => x.pow(p),
    inverse: (y) => y.pow(p.reciprocal()),
    logJacobian: (x) =>
      p
        .abs()
        .log()
        .add(xlogy(p.sub(1), x)),
    facts: { parameters: { exponent: [p, nonzero] }, domainLow: 0, codomain: positive, increasing: () => p.greater(0) },
  };
}

/** From the real line to the positive numbers, by eˣ. */
export const exp: Transform = {
  name: "exp",
  forward: (x) => x.exp(),
  inverse: (y) => y.log(),
  logJacobian: (x) => x,
  facts: risingOnto(positive),
};

/** From the real line to the unit interval, by 1 / (1 + e⁻ˣ). */
export const sigmoid: Transform = {
  name: "sigmoid",
  forward: (x) => x.sigmoid(),
  inverse: (y) => logit(y),
  logJacobian: (x) => x.logSigmoid().add(x.neg().logSigmoid()),
  facts: risingOnto(bounded(0, 1, true)),
};

/** log(1 + exp x) */
export const softplus: Transform = {
  name: "softplus",
  forward: (x) => x.softplus(),
  inverse: (y) => y.add(log1mexp(y.neg())),
  logJacobian: (x) => x.logSigmoid(),
  facts: risingOnto(positive),
};
