import { describe, expect, test } from "vitest";
import { gradientNodes } from "../../../src/autodiff/transforms.js";
import { simplify } from "../../../src/compiler/simplify.js";
import * as continuous from "../../../src/distributions/continuous/index.js";
import * as discrete from "../../../src/distributions/discrete/index.js";
import * as multivariate from "../../../src/distributions/multivariate/index.js";
import { cholesky, Truncated } from "../../../src/index.js";
import { tensor } from "../../../src/tensor/convert.js";
import { traceGraph } from "../../../src/tensor/graph.js";
import { foldKey, randomKey } from "../../../src/tensor/random/key.js";
import { readExpected } from "../../distributions/harness.js";
import { compareGraph } from "./checks.js";
import { devices } from "./devices.js";

const families = { ...continuous, ...discrete, ...multivariate };
const { Binomial, Gamma, Normal, Poisson, StudentT } = families;
const tables = { ...readExpected("continuous"), ...readExpected("discrete") };
const matrix = [
  [2, 0.5, -0.25],
  [0.5, 1, 0.125],
  [-0.25, 0.125, 3],
];
const weights = [0.25, 0.125, 0.625];

/** A function of tensors that makes a distribution, and its arguments. Other families take their table's first case. */
const cases = {
  Categorical: [(logits) => families.Categorical({ logits }), [weights]],
  Dirichlet: [families.Dirichlet, [[0.5, 2, 3]]],
  DirichletMultinomial: [(alpha) => families.DirichletMultinomial(alpha, 9), [weights]],
  GaussianRandomWalk: [(scale) => families.GaussianRandomWalk(scale, 4), [1.5]],
  InverseWishart: [(scaleMatrix) => families.InverseWishart(7, { scaleMatrix }), [matrix]],
  LKJ: [(eta) => families.LKJ(3, eta), [2]],
  LKJCholesky: [(eta) => families.LKJCholesky(3, eta), [2]],
  Multinomial: [(logits) => families.Multinomial(9, { logits }), [weights]],
  MultivariateNormal: [(loc, covariance) => families.MultivariateNormal(loc, { covariance }), [weights, matrix]],
  MultivariateStudentT: [(df, precision) => families.MultivariateStudentT(df, weights, { precision }), [4, matrix]],
  Wishart: [(df, scaleMatrix) => families.Wishart(df, { scaleMatrix }), [7, matrix]],
  WishartCholesky: [(df, scaleMatrix) => families.WishartCholesky(df, { scaleMatrix }), [7, matrix]],
  InverseWishartCholesky: [(scaleMatrix) => families.InverseWishartCholesky(7, { scaleMatrix }), [matrix]],
  LKJCovariance: [(loc, eta) => families.LKJCovariance(loc, 0.5, eta), [weights, 2]],
  MatrixNormal: [(loc) => families.MatrixNormal(loc, cholesky(matrix), cholesky(matrix)), [weights]],
  ZeroSumNormal: [(scale) => families.ZeroSumNormal(scale, 4), [1.5]],
  DynamicLinearModel: [
    (initialMean, transition) => {
      const noise = { initialCovariance: matrix, transitionCovariance: matrix, observationCovariance: [[1]] };
      return families.DynamicLinearModel({ initialMean, transition, observation: [weights], ...noise }, 3);
    },
    [weights, tensor(matrix).div(4)],
  ],
  "Binomial with logits": [(logits) => Binomial(12, { logits }), [-0.5]],
  "Truncated Gamma": [(a, high) => Truncated(Gamma(a, 1), { high }), [2.5, 3]],
  "Truncated Normal": [(loc, low) => Truncated(Normal(loc, 1), { low }), [0.5, 3]],
  "Truncated Poisson": [(rate) => Truncated(Poisson(rate), { low: 2 }), [3.5]],
  "Truncated StudentT": [(df) => Truncated(StudentT(df, 0, 1), { low: -1, high: 2 }), [4]],
};
for (const name of Object.keys(families)) cases[name] ??= [families[name], tables[name].cases[0].args];

describe.each(devices)("$name agrees with the reference back end", (backend) => {
  test.each(Object.keys(cases))("%s: density, gradient and draws", async (name) => {
    const [make, parameters] = cases[name];
    const dist = make(...parameters.map((parameter) => tensor(parameter)));
    const args = [dist.sample(randomKey(1), [5]), ...parameters.map((parameter) => tensor(parameter))];
    const shapes = args.map((arg) => arg.shape);
    const { inputs, outputs } = simplify(traceGraph(shapes, "x", ([x, ...rest]) => [make(...rest).logProb(x)]));
    expect(dist.logProb(args[0]).isFinite().all().item()).toBe(1);
    const slopes = gradientNodes({ inputs, outputs: [outputs[0].sum()] }).slice(dist.support.bijector ? 0 : 1);
    await compareGraph(backend, { inputs, outputs: [...outputs, ...slopes] }, args, { tolerance: 5e-5 });

    const draws = traceGraph([[], ...shapes.slice(1)], "x", ([counter, ...rest]) => [
      make(...rest).sample(foldKey(randomKey(2), counter), [5]),
    ]);
    await compareGraph(backend, draws, args.with(0, tensor(1)), { tolerance: 5e-5 });
  });
});
