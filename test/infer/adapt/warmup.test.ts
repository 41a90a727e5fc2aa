import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { correlated, eightSchools, gaussian, laplace, logGamma, logistic, meanAcceptance } from "../mcmc/densities.js";
import { normal, product, sampleFrom, sum, summarize } from "../mcmc/densities.js";

const wide = [1e-8, 1e-4, 1, 1e4, 1e8];
const digammaOf2 = 0.4227843351;
const logGammas = product(logGamma(2), logGamma(2), normal);
/** Flat from −1000 to 1000, with Gaussian shoulders. */
const plateau = (x) => {
  const excess = Math.sign(x) * Math.max(0, Math.abs(x) - 1000);
  return [-0.5 * (excess / 500) ** 2, -excess / 500 ** 2];
};

describe.each(["fisher", "windowed"])("with the %s metric", (metric) => {
  test.each([
    ["scales from 1e-8 to 1e8", gaussian(wide), undefined, [0, 0, 0, 0, 0]],
    ["those scales, from the mode", gaussian(wide), [0, 0, 0, 0, 0], [0, 0, 0, 0, 0]],
    ["tiny scales", gaussian([1e-8, 1e-8], [1, -1]), undefined, [1, -1]],
    ["huge scales", gaussian([1e8, 1e8], [1e9, 0]), undefined, [1e9, 0]],
    ["a start 1e8 deviations out", gaussian([1, 1, 1], [1e6, -1e8, 0]), undefined, [1e6, -1e8, 0]],
    ["a start on an exponential wall", logGammas, [100, 0, 0], [digammaOf2, digammaOf2, 0]],
    ["a start in a linear tail", logGammas, [0, -300, 0], [digammaOf2, digammaOf2, 0]],
    ["starts in two linear tails", product(laplace, logistic, normal), [1e4, -1e4, 0], [0, 0, 0]],
    ["a start on a plateau", product(plateau, normal), undefined, [0, 0]],
  ])("warm-up copes with %s", async (_, density, start, means) => {
    const results = await sampleFrom(density, { metric, start });
    means.forEach((expected, i) => {
      const { mean, mcseMean, essBulk, rhat } = summarize(results, (x) => x[i]);
      expect(essBulk).toBeGreaterThan(400);
      expect(rhat).toBeLessThan(1.02);
      expect(Math.abs(mean - expected)).toBeLessThan(4 * mcseMean);
    });
  });

  test("the metric is the variances of independent Gaussians", async () => {
    // The last window has 500 draws, worth at least 150 independent ones for a variance.
    const tolerance = metric === "fisher" ? 1e-6 : 4 * Math.sqrt(2 / 150);
    for (const { inverseMetric } of await sampleFrom(gaussian(wide), { metric, draws: 1 })) {
      wide.forEach((scale, i) => expect(Math.abs(inverseMetric[i] / scale ** 2 - 1)).toBeLessThan(tolerance));
    }
  });

  test.each([0.6, 0.8, 0.95])("acceptance lands near or above a target of %d", async (targetAccept) => {
    for (const density of [eightSchools, correlated(0.95), gaussian(wide)]) {
      const acceptance = meanAcceptance(await sampleFrom(density, { metric, targetAccept, draws: 500 }));
      expect(acceptance).toBeGreaterThan(targetAccept - 0.05);
      expect(acceptance).toBeLessThan(targetAccept + 0.75 * (1 - targetAccept));
    }
  });

  test("a warm-up of any length, at any scale, leaves chains that move", async () => {
    const warmups = fc.oneof(fc.constantFrom(0, 1, 2, 10, 19, 20, 149, 150), fc.nat(200));
    const methods = fc.constantFrom("nuts", "hmc");
    const powers = fc.integer({ min: -8, max: 8 });
    const property = fc.asyncProperty(methods, warmups, powers, fc.nat(), async (method, warmup, power, seed) => {
      const scales = Array.from({ length: 8 }, () => 10 ** power);
      const options = { method, metric, warmup, seed, start: scales, draws: 20 };
      const results = await sampleFrom(gaussian(scales), options);
      expect(meanAcceptance(results)).toBeGreaterThan(warmup < 10 ? 0.25 : 0.6);
      for (const { positions } of results) expect(Math.max(...positions.map(Math.abs))).toBeLessThan(7 * scales[0]);
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });

  test.each([
    ["a flat density", product(() => [0, 0])],
    ["one flat direction", product(() => [0, 0], normal)],
    ["a density that rises for ever", product((x) => [x, 1], normal)],
    ["separated logistic data", product((x) => [-Math.log1p(Math.exp(-x)), 1 / (1 + Math.exp(x))])],
  ])("%s is refused or flagged", async (_, density) => {
    const outcome = await sampleFrom(density, { metric, draws: 100 }).then(
      (results) => (summarize(results, ([x]) => x).rhat < 1.1 ? "passed" : "flagged"),
      (error) => error.message,
    );
    expect(outcome).toMatch(/seems to be improper|^flagged$/);
  });

  test.each(["nuts", "hmc"])("%s reports a step size that shrinks to nothing", async (method) => {
    const spike = product((x) => [x === 0 ? 0 : -Infinity, 0]);
    await expect(sampleFrom(spike, { method, metric, start: [0] })).rejects.toThrow(/step size shrank/);
    await expect(sampleFrom(spike, { method, metric, start: [0], stepSize: 1 })).rejects.toThrow(/step size shrank/);
  });
});

test("a first guess at the metric spares warm-up the search for it", async () => {
  const cost = async (inverseMetric) => {
    const results = await sampleFrom(gaussian(wide), { start: [0, 0, 0, 0, 0], warmup: 100, draws: 1, inverseMetric });
    return sum(results.map(({ gradients }) => gradients.warmup));
  };
  expect(await cost(Float64Array.from(wide, (scale) => scale ** 2))).toBeLessThan((await cost(undefined)) / 5);
});
