/** Distributions over categories, which Stan counts from 1, and over counts of them. */
import * as discrete from "../../../distributions/discrete/index.js";
import type { Distribution } from "../../../distributions/distribution.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { nonnegativeInteger } from "../../../distributions/constraints/integer.js";
import { INT } from "../../types.js";
import type { Builtin, Law } from "../builtin.js";
import { checkEqual, within } from "../checks.js";
import { define } from "../define.js";
import { density, sampler } from "./entries.js";

function categorical(name: string, build: (weights: Tensor) => Distribution): Builtin[] {
  const law: Law = { ranks: [0, 1], shift: 1, distribution: ([weights]) => build(weights) };
  return [density(`${name}_lpmf`, "ints, vector", law, "support"), sampler(name, "vector", INT, law)];
}

function ordinal(name: string, build: (predictor: Tensor, cutpoints: Tensor) => Distribution): Builtin[] {
  const law: Law = { ranks: [0, 0, 1], shift: 1, distribution: ([eta, cutpoints]) => build(eta, cutpoints) };
  return [
    density(`${name}_lpmf`, "ints, reals, vector|vector[]", law, "support"),
    sampler(name, "real, vector", INT, law),
  ];
}

/** The total comes from the variate, so these have no law of their parameters alone. */
function counts(name: string, build: (total: Tensor, weights: Tensor) => Distribution): Builtin[] {
  return [
    define(`${name}_lpmf`, "int[], vector -> real", ([y, weights]) => {
      checkEqual("The numbers of counts and of categories", y.size, weights.size);
      return build(within(nonnegativeInteger, "Each count", y).sum(), weights).logProb(y);
    }),
    define(`${name}_rng`, "vector, int -> int[]", ([weights, total], { key }) => build(total, weights).sample(key!)),
  ];
}

export const categoryDistributions: Builtin[] = [
  categorical("categorical", discrete.Categorical),
  categorical("categorical_logit", (logits) => discrete.Categorical({ logits })),
  ordinal("ordered_logistic", discrete.OrderedLogistic),
  ordinal("ordered_probit", discrete.OrderedProbit),
  counts("multinomial", discrete.Multinomial),
  counts("multinomial_logit", (total, logits) => discrete.Multinomial(total, { logits })),
  counts("dirichlet_multinomial", (total, alpha) => discrete.DirichletMultinomial(alpha, total)),
].flat();
