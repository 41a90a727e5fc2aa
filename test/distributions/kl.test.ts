import fc from "fast-check";
import { expect, test } from "vitest";
import { klDivergence } from "../../src/distributions/kl.js";
import * as effigy from "../../src/index.js";

const { Bernoulli, Beta, Categorical, Dirichlet, Exponential, Gamma, InverseGamma, LogNormal, Normal } = effigy;
const { constraints, MultivariateNormal, randomKey } = effigy;

const pairs = {
  Normal: [Normal([0, 1], 2), Normal(0.5, [1, 3])],
  LogNormal: [LogNormal(1, 0.5), LogNormal(0, 2)],
  Gamma: [Gamma([0.5, 4], 2), Gamma(3, 0.7)],
  InverseGamma: [InverseGamma(3, 2), InverseGamma(1.5, 4)],
  Exponential: [Exponential(2), Exponential(0.3)],
  Beta: [Beta([2, 0.7], 3), Beta(4, 1.5)],
  Dirichlet: [
    Dirichlet([
      [1, 2, 3],
      [5, 1, 1],
    ]),
    Dirichlet([2, 0.5, 4]),
  ],
  Bernoulli: [Bernoulli([0, 0.2, 1]), Bernoulli({ logits: 1 })],
  Categorical: [Categorical([0.2, 0, 0.8]), Categorical({ logits: [1, 2, 0] })],
  MultivariateNormal: [
    MultivariateNormal(
      [
        [1, 0],
        [2, 2],
      ],
      {
        scaleTril: [
          [1, 0],
          [0.5, 2],
        ],
      },
    ),
    MultivariateNormal([0, 1], {
      precision: [
        [2, 0.6],
        [0.6, 1],
      ],
    }),
  ],
};

test.each(Object.keys(pairs))("the divergence of two %ss is the mean log ratio of their densities", (name) => {
  const [q, p] = pairs[name];
  const exact = klDivergence(q, p);
  const count = 10_000;
  const x = q.sample(randomKey(1), [count, ...exact.shape]);
  const ratios = q.logProb(x).sub(p.logProb(x));
  const errors = ratios.sub(ratios.mean(0)).square().mean(0).div(count).sqrt();
  expect(ratios.mean(0).sub(exact).abs().sub(errors.mul(4)).max().item()).toBeLessThan(1e-9);
});

test("a divergence is 0 from itself, and never negative", () => {
  const size = fc.double({ min: 0.05, max: 50, noNaN: true });
  const family = fc.constantFrom(Normal, Gamma, Beta, InverseGamma);
  fc.assert(
    fc.property(family, size, size, size, size, (at, a, b, c, d) => {
      expect(klDivergence(at(a, b), at(a, b)).item()).toBeCloseTo(0, 9);
      expect(klDivergence(at(a, b), at(c, d)).item()).toBeGreaterThan(-1e-9);
    }),
    { seed: 1, numRuns: 50 },
  );
});

test("there is no closed form across families, or for a namesake of a family", () => {
  expect(klDivergence(Normal(0, 1), Gamma(1, 1))).toBeUndefined();
  expect(
    klDivergence({ name: "Normal", support: constraints.real, logProb: (x) => x.abs().neg() }, Normal(0, 1)),
  ).toBeUndefined();
});
