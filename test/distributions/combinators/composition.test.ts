import { describe, expect, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import * as combinators from "../../../src/distributions/combinators/index.js";
import * as constraints from "../../../src/distributions/constraints/index.js";
import { restrict } from "../../../src/distributions/constraints/restrict.js";
import { Beta, Exponential, LogNormal, Normal, Uniform } from "../../../src/distributions/continuous/index.js";
import { Categorical, Poisson } from "../../../src/distributions/discrete/index.js";
import { Dirichlet, LKJ, MultivariateNormal, Wishart } from "../../../src/distributions/multivariate/index.js";
import * as transforms from "../../../src/distributions/transforms.js";
import { collectComparisons } from "../../../src/tensor/conditions.js";
import { eye, tensor, zeros } from "../../../src/tensor/convert.js";
import { stack } from "../../../src/tensor/join.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { expectFit } from "../harness.js";
import { expectClose, expectGradient, expectMean, traced } from "../numeric.js";

const { Censored, Delta, Hurdle, ImproperUniform, Independent, Mixture, Transformed, Truncated, ZeroInflated } =
  combinators;
const { affine, exp, power } = transforms;
const key = randomKey(1);
const logPhi = (z) => -0.5 * z * z - 0.5 * Math.log(2 * Math.PI);
const bounds = ({ support }) => [support.low?.toArray(), support.high?.toArray()];
const inModel = (make) => collectComparisons([], make);
const ownExponential = { support: constraints.nonnegative, logProb: (x) => x.neg() };

describe("Mixture", () => {
  test("all the ways of giving weights and components agree", () => {
    const weights = tensor([
      [0.2, 0.8],
      [1, 0],
      [0.5, 0.5],
    ]);
    const x = [0.5, -1, 2];
    const due = weights
      .toArray()
      .map(([a, b], i) => Math.log(a * Math.exp(logPhi(x[i] + 1)) + b * Math.exp(logPhi(x[i] - 3))));
    for (const given of [
      weights,
      weights.toArray(),
      { logits: weights.log().sub(7) },
      Categorical(weights),
      Categorical({ logits: weights.log() }),
    ]) {
      for (const components of [Normal([-1, 3], 1), [Normal(-1, 1), Normal(3, 1)]]) {
        const dist = Mixture(given, components);
        expect(dist.batchShape).toEqual([3]);
        expectClose(dist.logProb(x), due);
        expectClose(dist.mean, [2.2, -1, 1]);
      }
    }
  });

  test("components may be vectors", () => {
    const locs = tensor([
      [0, 1],
      [4, -2],
      [1, 1],
    ]);
    const weights = [0.5, 0.3, 0.2];
    const listed = [...locs].map((loc, k) =>
      k ? MultivariateNormal(loc, { scaleTril: eye(2) }) : Independent(Normal(loc, 1), 1),
    );
    const due = Math.log(
      locs.toArray().reduce((sum, [a, b], k) => sum + weights[k] * Math.exp(logPhi(2 - a) + logPhi(-b)), 0),
    );
    for (const components of [MultivariateNormal(locs, { covariance: eye(2) }), listed]) {
      const dist = Mixture(weights, components);
      expect([dist.batchShape, dist.eventShape, dist.support.bijector.freeShape([2])]).toEqual([[], [2], [2]]);
      expectClose(dist.logProb([[2, 0]]), [due]);
      const draws = dist.sample(key, [4000]);
      expectMean(draws, dist.mean);
      expectMean(draws.sub(dist.mean).square(), dist.variance);
      expectFit(Mixture(weights, Normal([-1, 6, 0], Math.SQRT2)), draws.dot([1, -1]).values);
    }
    expect(
      Mixture(
        [0.5, 0.5],
        Dirichlet([
          [1, 2],
          [3, 4],
        ]),
      ).support,
    ).toBe(constraints.simplex);
  });

  test("the support is the union, and the bijector reaches all of it", () => {
    for (const components of [Uniform([0, 2], [1, 5]), [Uniform(0, 1), Uniform(2, 5)]]) {
      const { support } = Mixture([0.5, 0.5], components);
      expect(support.check(tensor([-1, 0.5, 1.5, 4, 6])).toArray()).toEqual([0, 1, 0, 1, 0]);
      expectClose(support.bijector.forward(tensor([-50, 50]), []).value, [0, 5]);
    }
    expect(Mixture([0.5, 0.5], [ownExponential, Normal(0, 1)]).support).toBe(constraints.real);
  });

  test("the gradient is finite where a component has no density or no weight", () => {
    const listed = ([x, a, w]) => Mixture(stack([w, w.neg().add(1)]), [LogNormal(a, 1), Normal(a, 1)]).logProb(x);
    expectGradient(listed, [-1, 0.3, 0.4]);
    expectGradient((high) => Mixture([0.5, 0.5], Uniform(0, high)).logProb(2), [1, 3]);
    expectGradient((a) => Mixture([0.5, 0.5], [Beta(a, 2), Normal(a, 1)]).logProb(0), 3);
    expectGradient((loc) => Mixture([1, 0], Normal(loc, 1)).logProb(2), [1, 3]);
    expect(grad((rate) => Mixture([0.5, 0.5], Exponential(rate)).logProb(-1))([1, 2]).toArray()).toEqual([0, 0]);
  });

  test("a density adds nothing to the probability of an atom", () => {
    const spikeAndSlab = Mixture([0.3, 0.7], [Delta(0.5), Normal(0, 1)]);
    expectClose(spikeAndSlab.logProb([0.5, 1]), [Math.log(0.3), Math.log(0.7) + logPhi(1)]);
    expectClose(spikeAndSlab.cdf([0, 50]), [0.35, 1]);
    expect(spikeAndSlab.support.bijector).toBeUndefined();
    const nested = Mixture([0.5, 0.5], [spikeAndSlab, Poisson(1)]);
    expectClose(nested.logProb([0.5, 1, -1]), [Math.log(0.15), Math.log(0.5) - 1, Math.log(0.35) + logPhi(1)]);
    const vectors = Mixture([0.3, 0.7], [Delta([0, 0.5], { eventRank: 1 }), Independent(Normal([0, 0], 1), 1)]);
    expectClose(
      vectors.logProb([
        [0, 0.5],
        [0, 1],
      ]),
      [Math.log(0.3), Math.log(0.7) + logPhi(0) + logPhi(1)],
    );
    expectClose(Mixture([0.3, 0.7], Delta([0.5, 2])).logProb([0.5, 1, 2]), tensor([0.3, 0, 0.7]).log());
  });

  test("can be truncated", () => {
    const dist = Truncated(Mixture([0.3, 0.7], Normal([-2, 1], 1)), { low: -2 });
    expectFit(dist, dist.sample(key, [1000]).values);
  });

  test("mistakes name their mend", () => {
    expect(() => Mixture([0.5, 0.6], Normal([0, 1], 1))).toThrow(/probs of Mixture must be a vector of probabilities/);
    expect(() => Mixture([0.5, 0.5], Normal(0, 1))).toThrow(/last batch axis of Normal must have length 2/);
    expect(() => Mixture([0.5, 0.5], [Normal(0, 1)])).toThrow(/2 weights but 1 components/);
    expect(() => Mixture([0.5, 0.5], [Normal(0, 1), Dirichlet([1, 1])])).toThrow(/values of one shape/);
    expect(() => Mixture([0.5, 0.5], [LKJ(2), Wishart(3, { scaleTril: eye(2) })])).toThrow(/must have one support/);
    expect(() => Mixture(Poisson(1), Normal([0, 1], 1))).toThrow(/must be a Categorical/);
    expect(() => Mixture({ logit: [0, 0] }, Normal([0, 1], 1))).toThrow(/no option "logit"/);
    expect(() => Mixture([0.5, 0.5], [ownExponential, Normal(0, 1)]).sample(key)).toThrow(/no sampler/);
  });
});

test("a site's mask excuses the invalid parameters of its own rows only", () => {
  const scales = tensor([
    [1, 1],
    [-1, 1],
    [1, 1],
  ]);
  const weights = tensor([0.5, 0.5]).broadcastTo([3, 2]);
  for (const make of [
    () => Mixture([0.5, 0.5], Normal(0, scales)),
    () => Mixture(weights, Normal(0, scales)),
    () => Mixture(weights, [Normal(0, scales.gather(0, 1)), Normal(0, 1)]),
    () => Mixture(Categorical(scales.div(2)), Normal([0, 1], 1)),
    () => Independent(Normal(0, scales.expandDims(-1).broadcastTo([3, 2, 4])), 2),
    () => ZeroInflated(Poisson(scales.gather(0, 1)), 0.5),
    () => Transformed(Independent(Normal(0, scales), 1), [exp, affine(0, scales.add(1))]),
  ]) {
    const dist = inModel(make);
    dist.checkParameters(tensor([1, 0, 1]));
    expect(() => dist.checkParameters(tensor([0, 1, 0]))).toThrow(/must be/);
  }
  const shared = inModel(() => Mixture(weights, Normal(0, [1, -1])));
  expect(() => shared.checkParameters(tensor([1, 0, 1]))).toThrow(/scale of Normal/);
});

test("building a distribution in a model leaves no comparison for the unused-comparison warning", () => {
  const comparisons = [];
  collectComparisons(comparisons, () => [
    Transformed(Mixture([0.5, 0.5], [Uniform(0, 1), Exponential(1)]), [power(2), affine(0, -1)]),
    ZeroInflated(LogNormal(0, 1), 0.5),
    ImproperUniform(constraints.simplex, [3]),
    restrict(constraints.unitInterval, constraints.ordered),
    MultivariateNormal(0, { covariance: eye(2) }),
  ]);
  expect(comparisons.length).toBe(0);
});

describe("ZeroInflated", () => {
  test("takes a bare gate or logits, at their extremes too", () => {
    expectClose(ZeroInflated(Poisson(2), [0, 1]).logProb([[0], [1]]), [
      [-2, 0],
      [Math.LN2 - 2, -Infinity],
    ]);
    expectClose(ZeroInflated(Poisson(2), { gateLogits: 820 }).logProb([0, 1]), [0, Math.LN2 - 822]);
    expectGradient((gateLogits) => ZeroInflated(Poisson(2), { gateLogits }).logProb([0, 1, 0]).sum(), [0.3, -1, -900]);
    expect(() => ZeroInflated(Poisson(2), { gate: 0.5, gateLogits: 0 })).toThrow(/exactly one of/);
    expect(() => ZeroInflated(Dirichlet([1, 1]), 0.5)).toThrow(/distribution of scalars/);
  });

  test("is a hurdle model for a continuous distribution", () => {
    const due = [-Infinity, Math.log(0.2), Math.log(0.8) - 3];
    expectClose(ZeroInflated(ownExponential, 0.2).logProb([-1, 0, 3]), due);
    expectClose(ZeroInflated(Censored(Exponential(1), { high: 5 }), 0.2).logProb([-1, 0, 3, 5]), [
      ...due,
      Math.log(0.8) - 5,
    ]);
    expectClose(ZeroInflated(Censored(Normal(0, 1), { low: 0 }), 0.2).logProb(0), Math.log(0.6));
    const dist = ZeroInflated(LogNormal(0, 1), 0.2);
    expectClose(dist.cdf([-0.5, 0, 1]), [0, 0.2, 0.6]);
    expectMean(dist.sample(key, [2000]).equal(0), 0.2);
    expectGradient((loc) => ZeroInflated(LogNormal(loc, 1), 0.2).logProb([0, 2]).sum(), 0.3);
  });
});

describe("Hurdle", () => {
  test("gives 0 the gate's probability, and the other counts the rest", () => {
    const share = Math.log(0.7 / -Math.expm1(-2));
    expectClose(Hurdle(Poisson(2), 0.3).logProb([-1, 0, 1, 1.5, 3]), [
      -Infinity,
      Math.log(0.3),
      share + Math.LN2 - 2,
      -Infinity,
      share + Math.log(8 / 6) - 2,
    ]);
    expectClose(Hurdle(Poisson([1e-200, 0]), 0.5).logProb([1, 0]), [-Math.LN2, -Math.LN2]);
    expectGradient((x) => Hurdle(Poisson(x.exp()), { gateLogits: x }).logProb([0, 1, 4]).sum(), [0.3, -1, 2]);
  });

  test("has the moments, the CDF and the draws of its masses", () => {
    const dist = Hurdle(Poisson(1.5), 0.1);
    const counts = tensor(Array.from({ length: 40 }, (_, k) => k));
    const masses = dist.logProb(counts).exp();
    expectClose(dist.cdf(counts), masses.cumsum());
    expectClose([masses.sum(), dist.mean], [1, masses.dot(counts)]);
    expectClose(dist.variance, masses.dot(counts.sub(dist.mean).square()));
    const draws = dist.sample(key, [2000]);
    for (const k of [0, 1, 2]) expectMean(draws.equal(k), masses.at(k).item());
  });

  test("leaves a continuous distribution as it is, and refuses one with atoms", () => {
    expectClose(Hurdle(Exponential(1), 0.2).logProb([0, 3]), [Math.log(0.2), Math.log(0.8) - 3]);
    expect(() => Hurdle(Censored(Normal(0, 1), { low: 0 }), 0.2)).toThrow(/Hurdle needs a continuous/);
    expect(() => Hurdle(Poisson(1), 1.5)).toThrow(/gate of Hurdle/);
  });
});

describe("Transformed", () => {
  test("applies a list in order, and keeps the parts reachable", () => {
    const dist = Transformed(Normal(0, 1), [affine([1, 2], -3), exp]);
    expectClose(dist.logProb(0.7), LogNormal([1, 2], 3).logProb(0.7));
    expectClose(dist.icdf(0.1), LogNormal([1, 2], 3).icdf(0.1));
    expect([dist.support, dist.transform, dist.base.base.name]).toEqual([constraints.positive, exp, "Normal"]);
  });

  test("the support is the image, whatever the signs", () => {
    expect(bounds(Transformed(Beta(2, 2), affine(1, [-2, 3])))).toEqual([
      [-1, 1],
      [1, 4],
    ]);
    expect(bounds(Transformed(ownExponential, affine(1, -2)))).toEqual([undefined, 1]);
    expect(bounds(Transformed(Beta(2, 2), power(-1)))).toEqual([1, undefined]);
    expect(bounds(Transformed(Exponential(1), transforms.sigmoid))).toEqual([0.5, 1]);
    const mapped = (scale) =>
      Transformed(Exponential(1), affine(1, scale)).support.bijector.forward(tensor(0), []).value;
    expectClose(traced(mapped, [-2, 2]), [0, 2]);
    expectGradient((scale) => mapped(scale).mul(scale).sum(), [-2, 2]);
  });

  test("your own transform may have unknown parameters", () => {
    const root = (a) => ({
      forward: (x) => x.sqrt().mul(a),
      inverse: (y) => y.div(a).square(),
      logJacobian: (x) => a.abs().div(x.sqrt().mul(2)).log(),
    });
    const make = (a) => Transformed(Exponential(1), root(a));
    for (const run of [traced, (f, a) => f(tensor(a))]) {
      expectClose(
        run((a) => make(a).logProb([-3, 3]), -2),
        [Math.log(1.5) - 2.25, -Infinity],
      );
      expectClose(
        run((a) => make(a).cdf(-3), -2),
        Math.exp(-2.25),
      );
      const mass = (a) => {
        const { value, logJacobian } = make(a).support.bijector.forward(
          tensor(Array.from({ length: 200 }, (_, i) => i / 8 - 20)),
          [],
        );
        return make(a).logProb(value).add(logJacobian).exp().sum().div(8);
      };
      expectClose(run(mass, -2), 1, 1e-8);
    }
  });

  test("acts on vectors, elementwise or whole", () => {
    const base = Independent(Normal(zeros([2]), 1), 1);
    const scaled = Transformed(base, [affine([1, 2], 3), exp]);
    expect([scaled.batchShape, scaled.eventShape, scaled.support.eventRank]).toEqual([[], [2], 1]);
    expectClose(scaled.logProb([[0.5, 4]]), [LogNormal([1, 2], 3).logProb([0.5, 4]).sum()]);
    const matrix = tensor([
      [2, 0],
      [1, 3],
    ]);
    const linear = {
      eventRank: 1,
      forward: (x) => x.matMul(matrix, false, true),
      inverse: (y) =>
        y.matMul([
          [1 / 2, -1 / 6],
          [0, 1 / 3],
        ]),
      logJacobian: () => Math.log(6),
    };
    const values = [
      [0.5, 4],
      [-1, 0],
      [2, 2],
    ];
    expectClose(
      Transformed(base, linear).logProb(values),
      MultivariateNormal(0, { scaleTril: matrix }).logProb(values),
    );
    expect(() => Transformed(Normal(0, 1), linear)).toThrow(/Join them with Independent/);
  });

  test("moves counts without a Jacobian", () => {
    const dist = Transformed(Poisson(2), affine(1, 0.1));
    expectClose(dist.logProb([1.3, 1.35, 0.9]), [Poisson(2).logProb(3), -Infinity, -Infinity]);
  });

  test("refuses what has no density", () => {
    expect(() => Transformed(Normal(0, 1), power(2))).toThrow(/defined from 0 up/);
    expect(() => Transformed(Dirichlet([1, 1]), exp)).toThrow(/no density in all its elements/);
    expect(() => Transformed(Normal(0, 1), affine)).toThrow(/needs a transform/);
    expect(() => Transformed(Independent(Normal([0], 1), 1), affine([0, 1], 1))).toThrow(/keep the shape/);
  });
});

test("Independent sums over the axes that it takes", () => {
  const base = Exponential([
    [1, 2, 3],
    [4, 5, 6],
  ]);
  const dist = Independent(base, 2);
  expect([dist.batchShape, dist.eventShape, dist.support.eventRank]).toEqual([[], [2, 3], 2]);
  const draws = dist.sample(key, [2000]);
  expectMean(draws, dist.mean);
  expectClose(dist.variance, base.variance);
  expectClose(
    traced((x) => dist.logProb(x), draws),
    base.logProb(draws).sum([1, 2]),
  );
  expect(() => Independent(base, 3)).toThrow(/batch shape is \[2, 3\]/);
});

test("ImproperUniform is flat, and cannot be drawn from", () => {
  const dist = ImproperUniform(constraints.interval(0, [2, 5]));
  expect([dist.batchShape, dist.formulas.improper, dist.logProb(3).toArray()]).toEqual([[2], true, [-Infinity, 0]]);
  expect(traced((high) => ImproperUniform(constraints.interval(0, high)).logProb(1), 4).item()).toBe(0);
  expect(() => dist.sample(key)).toThrow(/no sampler/);
  const shapes = ({ batchShape, eventShape, support }) => [batchShape, eventShape, support.eventRank];
  expect(shapes(ImproperUniform(constraints.positive, [3]))).toEqual([[], [3], 1]);
  expect(shapes(ImproperUniform(constraints.simplex, [4], [3]))).toEqual([[4], [3], 1]);
  expect(() => ImproperUniform(constraints.ordered)).toThrow(/Give it as the eventShape/);
  expect(() => ImproperUniform(constraints.corrMatrix, [2, 3])).toThrow(/square matrix/);
  expect([Independent(dist, 1), Transformed(dist, exp)].map(({ formulas }) => formulas.improper)).toEqual([true, true]);
});

test("Delta holds all its mass at one value", () => {
  expect(Delta([1.5, 2]).logProb(1.5).toArray()).toEqual([0, -Infinity]);
  expect(Delta(1.5).cdf([1.2, 1.5, 1.7]).toArray()).toEqual([0, 1, 1]);
  const vector = Delta([1.5, 2], { eventRank: 1 });
  expect(
    vector
      .logProb([
        [1.5, 2],
        [1.5, 3],
      ])
      .toArray(),
  ).toEqual([0, -Infinity]);
  expect(vector.sample(key, [1]).toArray()).toEqual([[1.5, 2]]);
  expect(vector.support.bijector).toBeUndefined();
  expectGradient((value) => Delta(value).sample(key).square(), 3);
  expect(() => Delta(1, { eventRank: 1 })).toThrow(/eventRank of Delta/);
  expect(() => restrict(Delta(0.5).support, constraints.positive)).toThrow(/Cannot combine/);
});
