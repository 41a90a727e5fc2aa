/** The distributions of one number, with Stan's parameters in Stan's order. */
import { nonnegative, unitInterval } from "../../../distributions/constraints/interval.js";
import * as continuous from "../../../distributions/continuous/index.js";
import * as discrete from "../../../distributions/discrete/index.js";
import type { Distribution } from "../../../distributions/distribution.js";
import { leadingRange } from "../../../tensor/special/quadrature.js";
import { scalar } from "../../../tensor/apply.js";
import { where } from "../../../tensor/select.js";
import { log1mexp } from "../../../tensor/special/elementary.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { INT, REAL } from "../../types.js";
import type { Builtin, Law } from "../builtin.js";
import { density, type LogTail, type Rejection, sampler, tails } from "./entries.js";

type Build = (...parameters: Tensor[]) => Distribution;

interface Options {
  readonly rejects?: Rejection;
  /** False where Stan has no cumulative functions, and a function where the library's will not do. */
  readonly tails?: false | LogTail;
}

function univariate(name: string, isInt: boolean, types: readonly string[], build: Build, options: Options): Builtin[] {
  const all = [isInt ? "ints" : "reals", ...types];
  const law: Law = { ranks: all.map(() => 0), distribution: (parameters) => build(...parameters) };
  return [
    density(`${name}_${isInt ? "lpmf" : "lpdf"}`, all.join(", "), law, options.rejects),
    ...(options.tails === false ? [] : tails(name, all.join(", "), law, options.tails)),
    sampler(name, types.join(", "), isInt ? INT : REAL, law),
  ];
}

function ofReals(name: string, count: number, build: Build, options: Options = {}): Builtin[] {
  return univariate(name, false, Array<string>(count).fill("reals"), build, options);
}

function ofInts(name: string, types: string, build: Build, options: Options = { rejects: "support" }): Builtin[] {
  return univariate(name, true, types.split(", "), build, options);
}

/** Stan cuts the circle at ±π, and the library opposite the mean. */
const fromMinusPi: LogTail = (side, distribution, y) => {
  const unrolled = (angle: Tensor): Tensor => {
    const turns = angle
      .sub(distribution.mean)
      .div(2 * Math.PI)
      .round();
    return distribution.cdf(angle.sub(turns.mul(2 * Math.PI))).add(turns);
  };
  const [start, end] = [unrolled(scalar(-Math.PI)), unrolled(y.clipByValue(-Math.PI, Math.PI))];
  return (side === "logCdf" ? end.sub(start) : start.add(1).sub(end)).maximum(0).log();
};

/** Adds up the masses from 0, so the variate must be known. */
const bySumming: LogTail = (side, distribution, y) => {
  const counts = leadingRange(Math.max(0, where(y.isFinite(), y, 0).max().item()) + 1, 1);
  const below = where(counts.lessEqual(y), distribution.logProb(counts), -Infinity).logSumExp(0);
  const logCdf = where(y.equal(Infinity), 0, below);
  return side === "logCdf" ? logCdf : log1mexp(logCdf);
};

/** Stan allows a concentration of 0, and the library does not. */
const nextToZero = 1e-300;

const fromZero: Options = { rejects: nonnegative };

export const continuousDistributions: Builtin[] = [
  ofReals("normal", 2, continuous.Normal),
  ofReals("std_normal", 0, () => continuous.Normal(0, 1)),
  ofReals("student_t", 3, continuous.StudentT),
  ofReals("cauchy", 2, continuous.Cauchy),
  ofReals("double_exponential", 2, continuous.Laplace),
  ofReals("logistic", 2, continuous.Logistic),
  ofReals("gumbel", 2, continuous.Gumbel),
  ofReals("skew_normal", 3, continuous.SkewNormal),
  ofReals("exp_mod_normal", 3, continuous.ExpModNormal),
  ofReals("skew_double_exponential", 3, (mu, sigma, tau) =>
    continuous.AsymmetricLaplaceQuantile(mu, sigma.mul(0.5), tau),
  ),
  ofReals("lognormal", 2, continuous.LogNormal, fromZero),
  ofReals("chi_square", 1, continuous.Chi2, fromZero),
  ofReals("inv_chi_square", 1, continuous.InverseChi2),
  ofReals("scaled_inv_chi_square", 2, continuous.ScaledInverseChi2),
  ofReals("exponential", 1, continuous.Exponential, fromZero),
  ofReals("gamma", 2, continuous.Gamma, fromZero),
  ofReals("inv_gamma", 2, continuous.InverseGamma),
  ofReals("weibull", 2, (shape, scale) => continuous.Weibull(scale, shape)),
  ofReals("frechet", 2, (shape, scale) => continuous.Frechet(scale, shape), fromZero),
  ofReals("rayleigh", 1, continuous.Rayleigh, fromZero),
  ofReals("loglogistic", 2, continuous.LogLogistic, fromZero),
  ofReals("pareto", 2, continuous.Pareto),
  ofReals("pareto_type_2", 3, continuous.ParetoType2, { rejects: "support" }),
  ofReals("beta", 2, continuous.Beta, { rejects: unitInterval }),
  ofReals("beta_proportion", 2, continuous.BetaProportion, { rejects: unitInterval }),
  // Its support is a turn about the mean, which as a site would cut into the bounds that a parameter was declared with.
  ofReals("von_mises", 2, (mu, kappa) => continuous.VonMises(mu.mod(2 * Math.PI), kappa.add(nextToZero)), {
    tails: fromMinusPi,
  }).map((entry) => Object.assign(entry, { law: undefined })),
  ofReals("uniform", 2, continuous.Uniform),
].flat();

export const bernoulliLogit: Build = (logits) => discrete.Bernoulli({ logits });
export const binomialLogit: Build = (n, logits) => discrete.Binomial(n, { logits });
export const poissonLog: Build = (logRate) => discrete.Poisson({ logRate });
export const negativeBinomialLog: Build = (eta, phi) => discrete.NegativeBinomial(phi, { logits: eta.sub(phi.log()) });

const linked: Options = { rejects: "support", tails: false };

export const discreteDistributions: Builtin[] = [
  ofInts("bernoulli", "reals", discrete.Bernoulli),
  ofInts("bernoulli_logit", "reals", bernoulliLogit, linked),
  ofInts("binomial", "ints, reals", discrete.Binomial),
  ofInts("binomial_logit", "ints, reals", binomialLogit, linked),
  ofInts("beta_binomial", "ints, reals, reals", (n, alpha, beta) => discrete.BetaBinomial(alpha, beta, n), {}),
  ofInts("hypergeometric", "ints, ints, ints", (n, a, b) => discrete.Hypergeometric(a, b, n), linked),
  ofInts("discrete_range", "ints, ints", discrete.DiscreteUniform, {}),
  ofInts("poisson", "reals", discrete.Poisson),
  ofInts("poisson_log", "reals", poissonLog, linked),
  ofInts("neg_binomial", "reals, reals", discrete.GammaPoisson),
  ofInts("neg_binomial_2", "reals, reals", discrete.NegativeBinomial2),
  ofInts("neg_binomial_2_log", "reals, reals", negativeBinomialLog, linked),
  ofInts(
    "beta_neg_binomial",
    "reals, reals, reals",
    (r, alpha, beta) => discrete.BetaNegativeBinomial(alpha, beta, r),
    { rejects: "support", tails: bySumming },
  ),
].flat();
