/**
 * What `~` and `_lupdf` leave out. Stan writes a log density as a sum, and drops each term whose arguments are all data.
 * These are its terms, less those that read every argument. Another way of cutting up the sum would drop other constants.
 */
import { scalar } from "../../../tensor/apply.js";
import { tensor, type TensorLike, zeros } from "../../../tensor/convert.js";
import { choleskyOrNaN, diagPart } from "../../../tensor/linalg.js";
import { where } from "../../../tensor/select.js";
import { xlog1py, xlogy } from "../../../tensor/special/elementary.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Builtin } from "../builtin.js";
import { batchOf } from "./entries.js";

type Terms = (...args: Tensor[]) => TensorLike[];

const [ROOT_TWO_PI, ROOT_PI] = [Math.log(2 * Math.PI) / 2, Math.log(Math.PI) / 2];
const over = (x: Tensor): Tensor => x.log().neg();
const overGamma = (x: Tensor): Tensor => x.lgamma().neg();
const overFactorial = (n: Tensor): Tensor => overGamma(n.add(1));
const choose = (n: Tensor, k: Tensor): Tensor =>
  overFactorial(k)
    .add(overFactorial(n.sub(k)))
    .sub(overFactorial(n));
const overDeterminant = (factor: Tensor): Tensor => over(diagPart(factor)).sum(-1);
const gaussian = (y: Tensor): number => -y.shape[y.rank - 1] * ROOT_TWO_PI;
const none: Terms = () => [];

const termsByFamily: Record<string, Terms | undefined> = {
  std_normal: () => [-ROOT_TWO_PI],
  normal: (_y, _mu, sigma) => [-ROOT_TWO_PI, over(sigma)],
  skew_normal: (y, mu, sigma) => [-ROOT_TWO_PI, over(sigma), y.sub(mu).div(sigma).square().div(-2)],
  // Stan keeps √(2π) in this one.
  lognormal: (y, _mu, sigma) => [over(sigma), over(y)],
  student_t: (_y, nu, _mu, sigma) => [
    -ROOT_PI,
    nu.add(1).div(2).lgamma().sub(nu.div(2).lgamma()).sub(nu.log().div(2)),
    over(sigma),
  ],
  cauchy: (_y, _mu, sigma) => [-2 * ROOT_PI, over(sigma)],
  double_exponential: (_y, _mu, sigma) => [-Math.LN2, over(sigma)],
  logistic: (_y, _mu, sigma) => [over(sigma)],
  gumbel: (_y, _mu, beta) => [over(beta)],
  exp_mod_normal: (_y, _mu, _sigma, lambda) => [-Math.LN2, lambda.log()],
  uniform: (_y, low, high) => [over(high.sub(low))],
  exponential: (_y, beta) => [beta.log()],
  gamma: (y, alpha, beta) => [overGamma(alpha), xlogy(alpha, beta), xlogy(alpha.sub(1), y), beta.mul(y).neg()],
  inv_gamma: (y, alpha, beta) => [overGamma(alpha), xlogy(alpha, beta), over(y).mul(alpha.add(1)), beta.div(y).neg()],
  chi_square: (y, nu) => [overGamma(nu.div(2)).sub(nu.mul(Math.LN2 / 2)), y.div(-2)],
  weibull: (y, alpha, sigma) => [alpha.log(), xlogy(alpha.sub(1), y), over(sigma).mul(alpha)],
  frechet: (y, alpha, sigma) => [alpha.log(), over(y).mul(alpha.add(1)), xlogy(alpha, sigma)],
  rayleigh: (y, sigma) => [y.log(), over(sigma).mul(2)],
  pareto: (y, low, alpha) => [alpha.log(), over(y).mul(alpha.add(1)), xlogy(alpha, low)],
  pareto_type_2: (_y, _mu, lambda, alpha) => [alpha.log(), over(lambda)],
  beta: (y, a, b) => [overGamma(a), overGamma(b), a.add(b).lgamma(), xlogy(a.sub(1), y), xlog1py(b.sub(1), y.neg())],
  bernoulli: none,
  bernoulli_logit: none,
  bernoulli_logit_glm: none,
  categorical: none,
  categorical_logit: none,
  ordered_logistic: none,
  ordered_probit: none,
  binomial: (k, n) => [choose(n, k)],
  binomial_logit: (k, n) => [choose(n, k)],
  beta_binomial: (k, n) => [choose(n, k)],
  poisson: (k) => [overFactorial(k)],
  poisson_log: (k) => [overFactorial(k)],
  neg_binomial: (k, alpha) => [choose(k.add(alpha).sub(1), k)],
  neg_binomial_2: (k, mu, phi) => [choose(k.add(phi).sub(1), k), xlogy(k, mu)],
  neg_binomial_2_log: (k, eta, phi) => [choose(k.add(phi).sub(1), k), k.mul(eta)],
  dirichlet: (_y, alpha) => [alpha.sum(-1).lgamma().sub(alpha.lgamma().sum(-1))],
  multi_normal: (y, _mu, covariance) => [gaussian(y), overDeterminant(choleskyOrNaN(covariance))],
  multi_normal_prec: (y, _mu, precision) => [gaussian(y), overDeterminant(choleskyOrNaN(precision)).neg()],
  multi_normal_cholesky: (y, _mu, factor) => [gaussian(y), overDeterminant(factor)],
};

/** Of data alone, a density is dropped whole. Stan has one exception. */
export function isDroppedWhole({ name }: Builtin, isData: readonly boolean[]): boolean {
  return !isData.includes(false) && name !== "ordered_probit_lpmf";
}

/** Gives the sum of the dropped terms. Undefined for a family whose terms are not listed. */
export function droppedTerms({
  name,
  law,
}: Builtin): ((args: readonly Tensor[], isData: readonly boolean[]) => Tensor) | undefined {
  const terms = termsByFamily[name.replace(/_lp[dm]f$/, "")];
  if (!terms || !law) return undefined;
  return (args, isData) => {
    const batch = batchOf(args, law.ranks);
    // NaN in place of each parameter marks the terms that read one.
    return terms(...args.map((arg, i) => (isData[i] ? arg : zeros(arg.shape).add(NaN))))
      .map((term) => where(tensor(term).isFinite(), term, 0).broadcastTo(batch).sum())
      .reduce((total, term) => total.add(term), scalar(0));
  };
}
