import { expect, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import { Censored } from "../../../src/distributions/combinators/censored.js";
import { Truncated } from "../../../src/distributions/combinators/truncated.js";
import { Exponential, LogNormal, Normal, Weibull } from "../../../src/distributions/continuous/index.js";
import { Poisson } from "../../../src/distributions/discrete/poisson.js";
import { range, tensor } from "../../../src/tensor/convert.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { expectClose, expectFit } from "../harness.js";

const key = randomKey(1);
const expectAllClose = (actual, due) => actual.toArray().forEach((x, i) => expectClose(x, due[i], `element ${i}`));

test("a value at or beyond a bound scores the tail", () => {
  const dist = Censored(Exponential(2), { low: 0.5, high: 400 });
  const below = Math.log(1 - Math.exp(-1));
  expectAllClose(dist.logProb([-1, 0, 0.5, 1, 400, 500, NaN]), [below, below, below, Math.LN2 - 2, -800, -800, NaN]);
});

test("a reading of 0 below a detection limit is in the support, and impossible without the limit", () => {
  expectAllClose(Censored(LogNormal(0, 1), { low: [1, -Infinity] }).logProb(0), [-Math.LN2, -Infinity]);
});

test("survival data: the likelihood and its gradient", () => {
  const times = [0.5, 2, 3, 1.5];
  const high = [Infinity, 2, Infinity, 1.5];
  const logLikelihood = ([scale, k]) => Censored(Weibull(scale, k), { high }).logProb(times).sum();
  const byHand = ([scale, k]) => {
    const scaled = tensor(times).div(scale);
    const logHazard = scaled.log().mul(k.sub(1)).add(k.div(scale).log());
    return logHazard.dot([1, 0, 1, 0]).sub(scaled.pow(k).sum());
  };
  const at = tensor([2.5, 1.3]);
  expectClose(logLikelihood(at).item(), byHand(at).item());
  expectAllClose(grad(logLikelihood)(at), grad(byHand)(at).toArray());
});

test("draws are clamped, and each atom has its tail's mass", () => {
  const dist = Censored(Normal(0, 1), { low: -1, high: 0.5 });
  const draws = dist.sample(key, [10_000]).toFlatArray();
  expect([Math.min(...draws), Math.max(...draws)]).toEqual([-1, 0.5]);
  for (const bound of [-1, 0.5]) {
    const due = draws.length * dist.logProb(bound).exp().item();
    expect(Math.abs(draws.filter((x) => x === bound).length - due)).toBeLessThan(5 * Math.sqrt(due));
  }
  expectFit(
    Truncated(Normal(0, 1), { low: -1, high: 0.5 }),
    draws.filter((x) => x > -1 && x < 0.5),
  );
});

test("the CDF jumps at the bounds", () => {
  const dist = Censored(Exponential(1), { low: 0.5, high: 2.5 });
  expectAllClose(dist.cdf([0.4, 0.5, 1.7, 2.5]), [0, 1 - Math.exp(-0.5), 1 - Math.exp(-1.7), 1]);
  expectAllClose(dist.icdf([0, 0.1, 0.5, 0.99, 1]), [0.5, 0.5, Math.LN2, 2.5, 2.5]);
});

test("a top-coded count includes the bound in its tail", () => {
  const dist = Censored(Poisson(3), { low: 1, high: 5 });
  expectClose(dist.logProb(range(1, 6)).exp().sum().item(), 1);
  expectClose(dist.logProb(1).item(), Math.log(4) - 3);
  expect(dist.logProb(2.5).item()).toBe(-Infinity);
  expectFit(dist, dist.sample(key, [5000]).toFlatArray());
});

test("atoms rule out use as a continuous latent, and further truncation", () => {
  const dist = Censored(Normal(0, 1), { high: 1 });
  expect(dist.support.bijector).toBeUndefined();
  expect(() => Truncated(dist, { low: 0 })).toThrow(/Truncate first/);
  expectClose(
    Censored(Truncated(Exponential(1), { low: 2 }), { high: 5 })
      .logProb(5)
      .item(),
    -3,
  );
});

test("invalid bounds are refused", () => {
  expect(() => Censored(Normal(0, 1), { low: 1, high: 1 })).toThrow(/greater than low/);
  expect(() => Censored(Normal(0, 1), { low: NaN })).toThrow(/low of Censored\(Normal\)/);
  expect(() => Censored(Normal(0, 1), { high: [1, null] })).toThrow(/NaN at \[1\]/);
});
