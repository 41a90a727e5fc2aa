import { describe, expect, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import {
  Bernoulli,
  BetaBinomial,
  Binomial,
  Categorical,
  DiscreteUniform,
  Geometric,
  Multinomial,
  NegativeBinomial2,
  OrderedLogistic,
  Poisson,
} from "../../../src/distributions/discrete/index.js";
import { range, tensor } from "../../../src/tensor/convert.js";
import { expectClose } from "../harness.js";

test("0 · log 0 is 0, with a finite gradient", () => {
  expectClose(Binomial(2, 1).logProb(2).item(), 0);
  expectClose(Poisson(0).logProb(0).item(), 0);
  expectClose(grad((p) => Binomial(2, p).logProb(2))(1).item(), 2);
  expectClose(grad((rate) => Poisson(rate).logProb(0))(0).item(), -1);
  expectClose(grad((p) => Bernoulli(p).logProb([0, 0]).sum())(0).item(), -2);
});

describe.each(
  Object.entries({
    Bernoulli: (x, k) => Bernoulli({ logits: x }).logProb(k),
    Binomial: (x, k) => Binomial(1, { logits: x }).logProb(k),
    Categorical: (x, k) => Categorical({ logits: [0, x] }).logProb(k),
    Multinomial: (x, k) => Multinomial(1, { logits: [0, x] }).logProb([1 - k, k]),
    OrderedLogistic: (x, k) => OrderedLogistic(x, [0]).logProb(k),
  }),
)("%s as a coin", (_, logProb) => {
  test("keeps extreme logits", () => {
    expectClose(logProb(820.362, 0).item(), -820.362);
    expectClose(logProb(25, 1).item(), -Math.log1p(Math.exp(-25)));
    expectClose(grad((x) => logProb(x, 1))(25).item(), 1 / (1 + Math.exp(25)));
  });

  test("has the right curvature at even odds", () => {
    expectClose(grad(grad((x) => logProb(x, 1)))(0).item(), -0.25);
  });
});

test("a parameter is given bare or under exactly one name", () => {
  expect(Bernoulli({ probs: 0.3 }).mean.item()).toBe(0.3);
  expect(Poisson({ rate: Float64Array.of(2, 3) }).mean.toArray()).toEqual([2, 3]);
  expect(() => Bernoulli({ logit: 0 })).toThrow(/no option "logit".*"logits"/);
  expect(() => Binomial(3, { probs: 0.5, logits: 0 })).toThrow(/exactly one of probs and logits, but got both/);
  expect(() => Poisson({})).toThrow(/exactly one of rate and logRate, but got neither/);
  expect(() => Categorical(0.5)).toThrow(/must be a vector/);
});

test("repeated counts that share a concentration score as they do one by one", () => {
  const counts = [
    [0, 3, 3, 0],
    [7, 0, 3, 3],
  ];
  for (const make of [(x) => NegativeBinomial2(2, x), (x) => BetaBinomial(x, 2, 9)]) {
    const together = grad((x) => make(x).logProb(counts).square().sum())(1.5);
    const apart = counts.flat().map((k) => grad((x) => make(x).logProb(k).square())(1.5));
    expectClose(together.item(), tensor(apart).sum().item());
  }
});

test("the inverse CDF at the top of a step is that step", () => {
  const dists = [
    Bernoulli(0.3),
    Binomial(9, 0.4),
    Poisson(3),
    Geometric(0.3),
    DiscreteUniform(0, 9),
    Categorical([0.1, 0.2, 0.3, 0.4]),
  ];
  for (const dist of dists) {
    const steps = range(Math.min(dist.support.high?.item() ?? 9, 9));
    expect.soft(dist.icdf(dist.cdf(steps)).toArray(), dist.name).toEqual(steps.toArray());
  }
  expect(DiscreteUniform(1, 10).icdf([0.1, 0.3, 0.7, 0.9]).toArray()).toEqual([1, 3, 7, 9]);
});

test("the beta-binomial CDF refuses a sum that is too long", () => {
  expect(() => BetaBinomial(1, 2, 1e9).cdf(5)).toThrow(/totalCount can be at most/);
});
