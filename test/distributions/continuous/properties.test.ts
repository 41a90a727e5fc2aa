import fc from "fast-check";
import { expect, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import * as families from "../../../src/distributions/continuous/index.js";
import { tensor } from "../../../src/tensor/convert.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { mulOrZero } from "../../../src/tensor/special/elementary.js";
import { expectClose, readExpected } from "../harness.js";

const { Beta, Gamma, Logistic, Normal, StudentT, VonMises } = families;
const expected = readExpected("continuous");
const typical = (name) => expected[name].cases[0].args;
const names = Object.keys(families);
const key = randomKey(1);

test.each(names)("the CDF of %s undoes its inverse, and its slope is the density", (name) => {
  const dist = families[name](...typical(name));
  const property = fc.property(fc.double({ min: 1e-4, max: 1 - 1e-4, noNaN: true }), (p) => {
    const x = dist.icdf(p);
    expectClose(dist.cdf(x).item(), p);
    expectClose(grad((at) => dist.cdf(at))(x).item(), dist.logProb(x).exp().item(), `the slope at ${x}`, 1e-8);
  });
  fc.assert(property, { seed: 1, numRuns: 4, examples: [[0.5]] });
});

// Truncation and censoring differentiate the tails.
test.each(names)("the tails of %s are differentiable in the parameters", (name) => {
  const at = tensor(typical(name));
  const values = families[name](...at).icdf([0.01, 0.5, 0.9]);
  for (const tail of ["logCdf", "logSurvival"]) {
    const f = (args) => {
      const dist = families[name](...args);
      return dist[tail](values).sum();
    };
    grad(f)(at)
      .toArray()
      .forEach((slope, i) => {
        const step = tensor(typical(name).map((_, k) => (k === i ? 1e-7 : 0)));
        expectClose(
          slope,
          f(at.add(step))
            .sub(f(at.sub(step)))
            .item() / 2e-7,
          `slope ${i} of ${tail}`,
          1e-5,
          1e-6,
        );
      });
  }
});

test.each(names)("draws of %s are differentiable in the parameters", (name) => {
  // The mean slope of a bounded function of the draws must match the score-function form of the same derivative.
  const at = typical(name).map((arg) => tensor(arg).broadcastTo([500]));
  const bump = (x) => x.cos().add(x.sin());
  const draws = families[name](...at).sample(key);
  at.forEach((parameter, i) => {
    const make = (value) => families[name](...at.with(i, value));
    const slopes = grad((value) => bump(make(value).sample(key)).sum())(parameter);
    const scores = grad((value) => make(value).logProb(draws).sum())(parameter);
    // Where the support moves with a parameter, the score misses the flow through the edge.
    const flow = ["low", "high"].map((side) => {
      const edge = (value) => make(value).support[side] ?? tensor(NaN);
      const speed = grad((value) => edge(value).sum())(parameter);
      const density = make(parameter).logProb(edge(parameter)).exp();
      return mulOrZero(speed, density.mul(bump(edge(parameter)).sub(bump(draws).mean())));
    });
    const gap = slopes
      .sub(scores.mul(bump(draws).sub(bump(draws).mean())))
      .add(flow[0])
      .sub(flow[1]);
    const error = Math.sqrt(gap.sub(gap.mean()).square().mean().item() / gap.size);
    expectClose(gap.mean().item(), 0, `the error of slope ${i}`, 0, 5 * error);
  });
});

test.each([
  [Gamma, 0.003],
  [Gamma, 0.7],
  [Gamma, 40],
  [VonMises, 2],
])("a draw by rejection moves with its quantile (%#)", (family, at) => {
  const make = (concentration) => (family === Gamma ? Gamma(concentration, 1) : VonMises(0, concentration));
  const parameter = tensor(at).broadcastTo([6]);
  const p = make(parameter).cdf(make(parameter).sample(key));
  const due = grad((each) => make(each).icdf(p).sum())(parameter).toArray();
  const slopes = grad((each) => make(each).sample(key).sum())(parameter).toArray();
  slopes.forEach((slope, k) => expectClose(slope, due[k], `slope ${k}`, 1e-7, 1e-290));
});

test("the location-scale families say so, and can be moved", () => {
  const marked = names.filter((name) => families[name](...typical(name)).formulas.locationScale);
  expect(marked.sort().join(" ")).toBe(
    "AsymmetricLaplaceQuantile Cauchy ExpModNormal Gumbel HalfCauchy HalfNormal HalfStudentT Laplace Logistic Normal " +
      "SkewNormal StudentT",
  );
  for (const name of marked) {
    const dist = families[name](...expected[name].cases[1].args);
    const { loc, scale, at } = dist.formulas.locationScale;
    const x = dist.sample(key);
    expectClose(dist.logProb(x).item(), at(0, 1).logProb(x.sub(loc).div(scale)).sub(scale.log()).item(), name);
    expectClose(at(loc, scale).logProb(x).item(), dist.logProb(x).item(), name);
  }
});

test("the curvature at the mode is right", () => {
  const curvature = (dist) => grad(grad((x) => dist.logProb(x)))(tensor(0)).item();
  expectClose(curvature(Logistic(0, 1)), -0.5);
  expectClose(curvature(StudentT(4, 0, 1)), -1.25);
  expectClose(curvature(VonMises(0, 3)), -3);
});

test("0 · log 0 at an edge", () => {
  expectClose(Beta(1, 8).logProb(0).item(), Math.log(8));
  expectClose(grad((b) => Beta(1, b).logProb(0))(tensor(8)).item(), 1 / 8);
  expectClose(grad((rate) => Gamma(1, rate).logProb(0))(tensor(4)).item(), 1 / 4);
});

test("any angle can be scored, and a latent angle lies within π of the mode", () => {
  const dist = VonMises(3, 2);
  expectClose(dist.logProb(-3).item(), dist.logProb(2 * Math.PI - 3).item());
  const { bijector } = dist.support;
  expectClose(bijector.forward(tensor(0), []).value.item(), 3);
  expectClose(bijector.forward(bijector.inverse(tensor(-3)), []).value.item(), 2 * Math.PI - 3);
});

test("icdf gives the ends of the support, and refuses what is not a probability", () => {
  expect(Gamma(2, 1).icdf([0, 1]).toArray()).toEqual([0, Infinity]);
  expect(() => Normal(0, 1).icdf([0.5, 95])).toThrow(/from 0 to 1, but is 95 at \[1\]/);
});
