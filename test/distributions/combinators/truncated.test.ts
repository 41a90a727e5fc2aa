import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import { Truncated } from "../../../src/distributions/combinators/truncated.js";
import { nonnegativeInteger } from "../../../src/distributions/constraints/integer.js";
import { nonnegative, real } from "../../../src/distributions/constraints/interval.js";
import {
  Beta,
  Cauchy,
  Exponential,
  Gamma,
  LogNormal,
  Normal,
  StudentT,
  Uniform,
} from "../../../src/distributions/continuous/index.js";
import { Poisson } from "../../../src/distributions/discrete/poisson.js";
import { tensor } from "../../../src/tensor/convert.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { checkFamily, expectClose, expectFit, readExpected } from "../harness.js";

const expected = readExpected("truncated");
const key = randomKey(1);

const invalid = {
  Normal: [
    [0, 1, 2, 1],
    [0, 1, 1, 1],
    [0, 1, NaN, 1],
    [0, 1, 0, NaN],
    [0, 1, Infinity, Infinity],
    [0, -1, 0, 1],
  ],
  Gamma: [[2, 1, -3, 0]],
  Poisson: [
    [2, 1.2, 1.8],
    [2, -5, -1],
    [2, Infinity, Infinity],
  ],
};

for (const [name, make] of Object.entries({ Normal, StudentT, Gamma, Poisson })) {
  const truncate = (...args) => Truncated(make(...args.slice(0, -2)), { low: args.at(-2), high: args.at(-1) });
  checkFamily(`Truncated(${name})`, truncate, expected[name], { invalid: invalid[name], draws: 1000 });
}

test("the mass of a far tail does not underflow", () => {
  const tail = Truncated(Normal(0, 1), { low: 40 });
  expect(tail.logProb(40).item()).toBeCloseTo(3.68950348, 8);
  const draws = tail.sample(key, [4000]);
  expect(draws.min().item()).toBeGreaterThanOrEqual(40);
  expect(Math.abs(draws.mean().item() - 40.025)).toBeLessThan((5 * 0.025) / Math.sqrt(4000));
});

test("a missing bound is an infinite one", () => {
  const point = fc.double({ min: -50, max: 50, noNaN: true });
  const property = fc.property(point, fc.double({ min: 0.01, max: 3, noNaN: true }), (bound, gap) => {
    for (const [side, x] of [
      ["low", bound + gap],
      ["high", bound - gap],
    ]) {
      const short = Truncated(Normal(1, 2), { [side]: bound });
      const full = Truncated(Normal(1, 2), { low: -Infinity, high: Infinity, [side]: bound });
      for (const method of ["logProb", "logCdf", "logSurvival"])
        expectClose(short[method](x).item(), full[method](x).item(), method, 1e-10, 1e-13);
      expectClose(short.icdf(0.3).item(), full.icdf(0.3).item());
    }
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});

test("truncating twice is truncating to the intersection", () => {
  const twice = Truncated(Truncated(Normal(0, 1), { low: 30, high: 31 }), { low: 29, high: 30.05 });
  const once = Truncated(Normal(0, 1), { low: 30, high: 30.05 });
  expect([twice.support.low.item(), twice.support.high.item()]).toEqual([30, 30.05]);
  for (const method of ["logProb", "logCdf", "logSurvival"])
    expectClose(twice[method](30.02).item(), once[method](30.02).item(), method);
  expectClose(twice.mean.item(), once.mean.item());
  expectFit(once, twice.sample(key, [3000]).toFlatArray());
});

test("an open end of the base's support stays open", () => {
  expect(
    Truncated(LogNormal(0, 1), { high: 2 })
      .support.check(tensor([0, 1, 2, 3]))
      .toArray(),
  ).toEqual([0, 1, 1, 0]);
});

test("draws stay off an edge where the base's density is infinite", () => {
  for (const dist of [Truncated(Gamma(0.001, 1), { high: 2 }), Truncated(Beta(0.01, 0.01), { low: 0.5 })]) {
    expect(
      dist
        .logProb(dist.sample(key, [300]))
        .isFinite()
        .all()
        .item(),
    ).toBe(1);
  }
});

test("moments are infinite or undefined only while a heavy tail is left", () => {
  const dist = Truncated(Cauchy(0, 1), { low: [0, -Infinity, -Infinity, 0], high: [Infinity, 0, Infinity, 1] });
  expect(dist.mean.toArray().slice(0, 3)).toEqual([Infinity, -Infinity, NaN]);
  expect(dist.variance.toArray().slice(0, 3)).toEqual([Infinity, Infinity, NaN]);
  expectClose(dist.mean.at(3).item(), (2 * Math.LN2) / Math.PI);
  const halfT = Truncated(StudentT(1.5, 0, 1), { low: 0 });
  expect([halfT.mean.isFinite().item(), halfT.variance.item()]).toEqual([1, Infinity]);
});

test("the moments of counts spread too widely to be summed one by one", () => {
  const rate = 1e9;
  const dist = Truncated(Poisson(rate), { low: rate });
  // E[X − λ | X ≥ k] = λ P(X = k − 1 | X ≥ k), and P(X = λ − 1) = P(X = λ).
  expectClose(dist.mean.item() - rate, rate * dist.logProb(rate).exp().item(), "the excess", 1e-6);
});

test("a draw is differentiable in the parameters and the bounds", () => {
  const drawn = ([loc, scale, low, high]) => Truncated(Normal(loc, scale), { low, high }).sample(key, [5]).sum();
  const at = tensor([0.5, 2, 1, 3]);
  grad(drawn)(at)
    .toArray()
    .forEach((slope, i) => {
      const step = tensor([0, 0, 0, 0].with(i, 1e-5));
      expectClose(
        slope,
        drawn(at.add(step))
          .sub(drawn(at.sub(step)))
          .item() / 2e-5,
        `slope ${i}`,
        1e-6,
      );
    });
});

describe("of a distribution of your own", () => {
  const own = { support: nonnegative, logProb: (x) => x.neg(), cdf: (x) => x.neg().expm1().neg() };

  test.each([own, { ...own, icdf: (p) => p.neg().log1p().neg() }])("a CDF is enough", (dist) => {
    const [ours, builtIn] = [dist, Exponential(1)].map((base) => Truncated(base, { low: 1, high: 3 }));
    expectClose(ours.logProb(2).item(), -2 - Math.log(Math.exp(-1) - Math.exp(-3)));
    expectClose(ours.mean.item(), builtIn.mean.item());
    expectFit(builtIn, ours.sample(key, [2000]).toFlatArray());
  });

  test("a tail that may be heavy has no mean unless the base has one", () => {
    expect(() => Truncated(own, { low: 1 }).mean).toThrow(/has no .*mean/);
    const complete = { ...own, icdf: (p) => p.neg().log1p().neg(), mean: 1 };
    expectClose(Truncated(complete, { low: 1 }).mean.item(), 2);
  });

  test("counts", () => {
    const halving = {
      support: nonnegativeInteger,
      logProb: (k) => k.add(1).mul(-Math.LN2),
      cdf: (k) => tensor(0.5).pow(k.add(1)).neg().add(1),
    };
    const dist = Truncated(halving, { low: 1, high: 3 });
    expectClose(dist.logProb(1).item(), Math.log(4 / 7));
    expect(dist.icdf([0.1, 0.6, 0.9]).toArray()).toEqual([1, 2, 3]);
    expectClose(dist.mean.item(), 11 / 7);
  });
});

test("mistakes are named", () => {
  expect(() => Truncated(Normal(0, 1))).toThrow(/options as an object/);
  expect(() => Truncated(Normal(0, 1), {})).toThrow(/needs a bound/);
  expect(() => Truncated(Normal(0, 1), { lower: 0 })).toThrow(/no option "lower"/);
  expect(() => Truncated(Normal(0, 1), { low: undefined, high: 1 })).toThrow(/low of Truncated\(Normal\).*undefined/);
  expect(() => Truncated(Normal(0, 1), { low: [0, 2], high: 1 })).toThrow(/high of .* must be above low.* is 1/);
  expect(() => Truncated(Uniform(0, 1), { low: 1 })).toThrow(/below the top of the support of Uniform/);
  expect(() => Truncated({ support: real, logProb: (x) => x.neg() }, { low: 0 })).toThrow(/needs cdf or logCdf/);
});
