// The few standard variates that every distribution's sampler is built from.
import type { Op } from "../primitives.js";
import { logGammaVariate, vonMisesVariate } from "./continuous-variates.js";
import { binomialVariate, poissonVariate } from "./count-variates.js";
import { absorbInteger, Rng } from "./rng.js";

/** Each returns NaN for invalid parameters, and never loops on them. */
const variates = {
  uniform: (rng: Rng) => rng.uniform(),
  normal: (rng: Rng) => rng.normal(),
  logGamma: logGammaVariate,
  vonMises: vonMisesVariate,
  poisson: poissonVariate,
  binomial: binomialVariate,
} satisfies Record<string, Variate>;

type Variate = (rng: Rng, first: number, second: number) => number;
export type VariateName = keyof typeof variates;

/** Computes the `random` primitive. */
export function fillVariates(op: Op<"random">, args: readonly Float64Array[], out: Float64Array): void {
  let { words } = op;
  for (let i = 0; i < op.counters; i++) words = absorbInteger(words, args[i][0]);
  const rng = Rng.from(words);
  const variate: Variate = variates[op.variate];
  // Any array of the right length stands in for a parameter that the variate does not have.
  const first = args[op.counters] ?? out;
  const second = args[op.counters + 1] ?? out;
  for (let i = 0; i < out.length; i++) out[i] = variate(rng, first[i], second[i]);
}
