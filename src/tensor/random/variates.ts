// The few standard variates that every distribution's sampler is built from.
import type { Op } from "../primitives.js";
import { putLogGamma, vonMisesVariate } from "./continuous-variates.js";
import { binomialVariate, poissonVariate } from "./count-variates.js";
import { Rng } from "./rng.js";

type Variate = (rng: Rng, out: Float64Array, at: number, first: Float64Array, second: Float64Array) => void;

/** Each stores NaN for invalid parameters, and never loops on them. */
const variates = {
  uniform: (rng, out, at) => rng.putUniform(out, at),
  normal: (rng, out, at) => rng.putNormal(out, at),
  logGamma: putLogGamma,
  vonMises: (rng, out, at, concentration) => void (out[at] = vonMisesVariate(rng, concentration[at])),
  poisson: (rng, out, at, rate) => void (out[at] = poissonVariate(rng, rate[at])),
  binomial: (rng, out, at, n, p) => void (out[at] = binomialVariate(rng, n[at], p[at])),
} satisfies Record<string, Variate>;

export type VariateName = keyof typeof variates;

/** Restarted for every use, so it carries nothing from one to the next. */
const rng = new Rng(new Int32Array(4));

/** Computes the `random` primitive. */
export function fillVariates(op: Op<"random">, args: readonly Float64Array[], out: Float64Array): void {
  rng.restart(op.words, args, op.counters);
  const variate: Variate = variates[op.variate];
  // Any array stands in for a parameter that the variate does not have.
  const first = args[op.counters] ?? out;
  const second = args[op.counters + 1] ?? out;
  for (let i = 0; i < out.length; i++) variate(rng, out, i, first, second);
}
