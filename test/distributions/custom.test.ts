import { expect, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import { nonnegative, real } from "../../src/distributions/constraints/interval.js";
import { Normal } from "../../src/distributions/continuous/index.js";
import { asFamily } from "../../src/distributions/custom.js";
import { tensor } from "../../src/tensor/convert.js";
import { draw } from "../../src/tensor/random/draw.js";
import { randomKey } from "../../src/tensor/random/key.js";
import { expectClose, expectFit } from "./harness.js";

const key = randomKey(1);

const rayleigh = (scale) => ({
  name: "Rayleigh",
  support: nonnegative,
  logProb: (x) => x.div(tensor(scale).square()).log().sub(x.div(scale).square().div(2)),
  cdf: (x) => x.div(scale).square().div(-2).expm1().neg(),
  sample: (key, shape) => draw("uniform", key, shape).log().mul(-2).sqrt().mul(scale),
});

test("one object is completed to a whole distribution", () => {
  const dist = asFamily(rayleigh(2));
  expect(dist.logProb([-1, Infinity]).toArray()).toEqual([-Infinity, -Infinity]);
  expectClose(dist.logProb(2).item(), -Math.LN2 - 0.5);
  expectClose(dist.logSurvival(2).item(), -0.5);
  expect(dist.cdf([-1, Infinity]).toArray()).toEqual([0, 1]);
  expectFit(dist, dist.sample(key, [5000]).toFlatArray());
  expect(asFamily(rayleigh([[1], [2]])).batchShape).toEqual([2, 1]);
});

test("its inverse CDF is found by search, and is differentiable", () => {
  for (const p of [1e-200, 0.2, 0.5, 0.99]) {
    const standard = Math.sqrt(-2 * Math.log1p(-p));
    const quantile = (scale) => asFamily(rayleigh(scale)).icdf(p);
    expectClose(quantile(3).item(), 3 * standard);
    expectClose(grad(quantile)(tensor(3)).item(), standard);
  }
});

test("a sampler that ignores the shape still gives independent draws", () => {
  const dist = asFamily({
    support: real,
    logProb: (x) => Normal(0, 1).logProb(x),
    sample: (key) => Normal(0, 1).sample(key),
  });
  expectFit(dist, dist.sample(key, [50, 40]).toFlatArray());
});

test("mistakes are named", () => {
  const bare = { name: "Bare", support: real, logProb: (x) => x.abs().neg() };
  expect(() => asFamily(Normal)).toThrow(/Call it with its parameters/);
  expect(() => asFamily({ logProb: (x) => x })).toThrow(/a support such as/);
  expect(() => asFamily({ ...bare, support: { ...real, eventRank: 1 } })).toThrow(/eventShape/);
  expect(() => asFamily(bare).sample(key)).toThrow("Bare has no sampler");
  expect(() => asFamily(bare).icdf(0.5)).toThrow("Bare has no inverse CDF");
  expect(() => asFamily({ ...bare, sample: () => [1, 2] }).sample(key, [3])).toThrow(/asked for shape \[3\]/);
});
