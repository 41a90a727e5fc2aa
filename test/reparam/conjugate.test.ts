import * as E from "effigy-ppl";
import { Normal, sample, tensor } from "effigy-ppl";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { centeringFormOf } from "../../src/reparam/forms.js";

const factor = (s) =>
  tensor([
    [1.4, 0, 0],
    [0.4, 0.9, 0],
    [-0.2, 0.3, 0.6],
  ])
    .mul(s)
    .add(E.eye(3).mul(0.1));

/** Gaussian priors on six numbers, with a location and a scale that stand for latents. */
const gaussians = {
  Normal: (mu, s) => Normal(mu.add(E.zeros([2, 3])), s),
  Independent: (mu, s) => E.Independent(Normal(mu.add(E.zeros([2, 3])), s), 1),
  "MultivariateNormal, one factor": (mu, s) =>
    E.MultivariateNormal(
      mu.add([
        [0, 1, 2],
        [3, 2, 1],
      ]),
      { scaleTril: factor(s) },
    ),
  "MultivariateNormal, a factor each": (mu, s) =>
    E.MultivariateNormal(mu, { scaleTril: E.stack([factor(s), factor(s.square())]) }),
  "MultivariateNormal, a long one": (mu, s) =>
    E.MultivariateNormal(mu, { scaleTril: E.tril(E.range(36).reshape([6, 6]).mul(s).sin().div(3)).add(E.eye(6)) }),
  GaussianRandomWalk: (_, s) => E.GaussianRandomWalk(s.mul([1, 2]), 3),
};
const priors = {
  ...gaussians,
  StudentT: (mu, s) => E.StudentT(4, mu.add(E.zeros([2, 3])), s),
  LogNormal: (mu, s) => E.LogNormal(mu.add(E.zeros([2, 3])), s),
};

const between = (min, max) => fc.double({ min, max, noNaN: true });
const six = (min, max) => fc.array(between(min, max), { minLength: 6, maxLength: 6 }).map((values) => tensor(values));
const cases = fc.record({
  mu: between(-1, 1).map((value) => tensor(value)),
  s: between(0.3, 3).map((value) => tensor(value)),
  weight: six(0.01, 0.99),
  loc: six(-1, 1),
  scale: six(0.5, 2),
  pull: six(-1, 1),
  base: six(-1, 1),
});

/** The prior of a case, and its other numbers in that prior's shape. */
function withPrior(name, { mu, s, ...rest }) {
  const prior = priors[name](mu, s);
  const shape = [...prior.batchShape, ...prior.eventShape];
  return [prior, Object.fromEntries(Object.entries(rest).map(([key, values]) => [key, values.reshape(shape)]))];
}

function forAll(name, check) {
  fc.assert(
    fc.property(cases, (given) => check(...withPrior(name, given))),
    { seed: 1, numRuns: 8 },
  );
}

function changeOf(dist, { weight, loc, scale, pull }) {
  const form = centeringFormOf(sample("x", dist)[Symbol.iterator]().next().value);
  return form.recenter({ weights: { loc: weight, scale: weight }, anchor: { loc, scale }, pull });
}

/** Row i holds the derivatives in element i. */
function jacobianOf(f, at) {
  const rows = [...E.eye(6)].map((unit) => {
    const nudge = unit.reshape(at.shape).mul(1e-5);
    return f(at.add(nudge))
      .sub(f(at.sub(nudge)))
      .div(2e-5)
      .reshape([6]);
  });
  return E.stack(rows);
}

function expectClose(actual, expected, tolerance) {
  expect(actual.sub(expected).abs().max().item()).toBeLessThan(tolerance);
}

describe("weights that follow the scale", () => {
  test.each(Object.keys(priors))("keep the density of %s, by a finite-difference Jacobian, and invert", (name) => {
    forAll(name, (prior, given) => {
      const { dist, toValue, toBase } = changeOf(prior, given);
      const base = name === "LogNormal" ? given.base.div(4) : given.base;
      const jacobian = jacobianOf(toValue, base);
      const logDet = E.diagPart(E.cholesky(jacobian.matMul(jacobian, true)))
        .log()
        .sum();
      expectClose(dist.logProb(base).sum(), prior.logProb(toValue(base)).sum().add(logDet), 1e-5);
      expectClose(toBase(toValue(base)), base, 1e-9);
    });
  });

  test.each(Object.keys(gaussians))("leave %s, under Gaussian data, independent of its parents", (name) => {
    forAll(name, (prior, given) => {
      const { weight, loc, scale, pull, base } = given;
      const { dist, toValue } = changeOf(prior, given);
      // The data that these weights and pulls stand for.
      const spread = E.math`${scale} * sqrt(1 - ${weight})`;
      const likelihood = Normal(loc.add(pull.div(weight)), spread.div(weight.sqrt()));
      const standard = Normal(loc.add(pull), spread);
      const excess = (z) =>
        dist
          .logProb(z)
          .sum()
          .add(likelihood.logProb(toValue(z)).sub(standard.logProb(z)).sum());
      expectClose(excess(base), excess(loc), 1e-7);
    });
  });

  test.each(Object.keys(gaussians))("turn a score of the base variable of %s into the force on its value", (name) => {
    forAll(name, (prior, given) => {
      const { toValue, toForce } = changeOf(prior, given);
      const force = given.pull;
      const score = jacobianOf(toValue, given.base)
        .matMul(force.reshape([6]))
        .reshape(force.shape);
      expectClose(toForce(score), force, 1e-6);
    });
  });

  test.each(Object.keys(gaussians).slice(2))("draw the base variable of %s from its density", (name) => {
    const [prior, given] = withPrior(name, fc.sample(cases, { seed: 2, numRuns: 1 })[0]);
    const { dist, toValue } = changeOf(prior, given);
    const count = 4000;
    const standardized = toValue(dist.sample(E.randomKey(1), [count, ...prior.batchShape]))
      .sub(prior.mean)
      .div(prior.variance.sqrt());
    expectClose(standardized.mean(0), 0, 4 / Math.sqrt(count));
    expectClose(standardized.square().mean(0), 1, 4 * Math.sqrt(2 / count));
  });
});
