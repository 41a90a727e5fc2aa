import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as effigy from "../../src/index.js";
import { Normal, observe, randomKey, sample, sgdEnsemble, tensor } from "../../src/index.js";
import { warningCodes } from "../support/posterior.js";

const noise = (seed, shape) => Normal(0, 1).sample(randomKey(seed), shape);

function* regression({ x, y }) {
  const beta = yield* sample("beta", Normal(0, 2), { shape: [x.shape[1]] });
  yield* observe("y", Normal(x.matMul(beta), 1), y);
}

function problem(seed, rows, columns) {
  const x = noise(seed, [rows, columns]);
  const y = x.matMul(noise(seed + 1, [columns])).add(noise(seed + 2, [rows]));
  const covariance = x.matMul(x, false, true).mul(4).add(effigy.eye(rows));
  return {
    x,
    y,
    logEvidence: effigy
      .MultivariateNormal(effigy.zeros([rows]), { covariance })
      .logProb(y)
      .item(),
  };
}

/** Past the evidence by how many standard errors, at worst. */
const excess = ({ bound, boundError }, logEvidence) =>
  Math.max(...bound.map((value, step) => (value - logEvidence) / boundError[step]));

describe("the SGD ensemble", () => {
  // The Hessian is xᵀx = [[5, 4], [4, 5]], whose eigenvalues are 9 and 1.
  const quadratic = { x: tensor([2, 1, 1, 2]).reshape([2, 2]), y: [1, -1] };

  test("on a quadratic loss, each step adds Σ log(1 − αλ) to the prior's entropy", async () => {
    const options = { seed: 1, restarts: 400, stepSize: 0.05, steps: 40 };
    const { entropy } = (await sgdEnsemble(regression, quadratic, options)).diagnostics;
    expect(entropy).toHaveLength(41);
    const change = Math.log(1 - 0.45) + Math.log(1 - 0.05);
    entropy.forEach((value, step) => expect(Math.abs(value - entropy[0] - step * change)).toBeLessThan(1e-10));
    expect(Math.abs(entropy[0] - (1 + Math.log(2 * Math.PI) + 2 * Math.log(2)))).toBeLessThan(4 / 20);

    const estimate = (await sgdEnsemble(regression, quadratic, { ...options, entropy: "estimate" })).diagnostics;
    // A probe gives the mean ± (8α + 80α²).
    const error = 0.6 / Math.sqrt(40 * 400);
    const mean = -0.05 * 10 - 0.05 ** 2 * 82;
    expect(Math.abs((estimate.entropy[40] - estimate.entropy[0]) / 40 - mean)).toBeLessThan(4 * error);
  });

  test("on conjugate regressions, the bound never passes the log evidence by 4 standard errors", async () => {
    const check = async (seed, rows, columns, entropy) => {
      const data = problem(seed, rows, columns);
      const { diagnostics } = await sgdEnsemble(regression, data, { seed, entropy, restarts: 50, steps: 80 });
      expect(excess(diagnostics, data.logEvidence)).toBeLessThan(4);
    };
    const sizes = [fc.nat(1000), fc.integer({ min: 1, max: 30 }), fc.integer({ min: 1, max: 6 })];
    await fc.assert(fc.asyncProperty(...sizes, fc.constantFrom("exact", "estimate"), check), { seed: 1, numRuns: 10 });
  });

  test("the draws and the bound are those of the best step, by the closed form in one dimension", async () => {
    const data = { x: effigy.ones([4, 1]), y: [0.5, 1, 1.5, 1] };
    const fit = await sgdEnsemble(regression, data, { seed: 1, restarts: 1000, stepSize: 0.05, steps: 15 });
    const { bound, boundError, bestStep } = fit.diagnostics;
    const normalAt = (step) => ({ mean: 1 - 0.8 ** step, sd: 2 * 0.8 ** step });
    bound.forEach((value, step) => {
      const { mean, sd } = normalAt(step);
      const atMean = effigy.run(effigy.logProb(regression, { beta: [mean] }), data).item();
      const expected = atMean - (4.25 * sd ** 2) / 2 + Math.log(2 * Math.PI * Math.E * sd ** 2) / 2;
      expect(Math.abs(value - expected)).toBeLessThan(4 * boundError[step]);
    });
    expect(bound[bestStep]).toBe(Math.max(...bound));
    const [[row], { mean, sd }] = [fit.summary(), normalAt(bestStep)];
    expect(Math.abs(row.mean - mean)).toBeLessThan((4 * sd) / Math.sqrt(1000));
    expect(Math.abs(row.sd - sd)).toBeLessThan((4 * sd) / Math.sqrt(2000));
    expect([fit.logEvidence, row.rhat, warningCodes(fit)]).toEqual([undefined, NaN, ["rough-ensemble"]]);
    expect(String(fit)).toMatch(/^sgdEnsemble: 1,000 restarts at step \d+ of 15, seed 1, bound -\d/);
  });

  test("a constrained latent counts its Jacobian, and its draws are in its own units", async () => {
    function* rate() {
      yield* observe("y", effigy.Poisson(yield* sample("rate", effigy.Gamma(20, 2))), [9, 12, 11]);
    }
    const lgamma = (x) => tensor(x).lgamma().sum().item();
    const logEvidence = 20 * Math.log(2) - lgamma(20) + lgamma(52) - 52 * Math.log(5) - lgamma([10, 13, 12]);
    const fit = await sgdEnsemble(rate, undefined, { seed: 1, restarts: 400 });
    expect(excess(fit.diagnostics, logEvidence)).toBeLessThan(4);
    // Without the Jacobian it would be off by log 10.
    expect(Math.max(...fit.diagnostics.bound)).toBeGreaterThan(logEvidence - 0.2);
    expect(Math.abs(fit.summary()[0].mean - 52 / 5)).toBeLessThan(0.5);
  });

  test("the default step grows as the restarts leave the prior's stiff tail, and a seed repeats the run", async () => {
    const y = noise(1, [30]).mul(0.7).add(1);
    function* unknownScale() {
      const mu = yield* sample("mu", Normal(0, 3));
      yield* observe("y", Normal(mu, yield* sample("sigma", effigy.HalfNormal(2))), y);
    }
    const reports = [];
    const fit = await sgdEnsemble(unknownScale, undefined, { seed: 1, onProgress: (report) => reports.push(report) });
    const { stepSizes, bestStep } = fit.diagnostics;
    expect(stepSizes[bestStep]).toBeGreaterThan(100 * stepSizes[0]);
    const fixed = await sgdEnsemble(unknownScale, undefined, { seed: 1, stepSize: stepSizes[0], steps: bestStep });
    expect(fit.diagnostics.bound[bestStep]).toBeGreaterThan(fixed.diagnostics.bound[bestStep] + 10);
    expect(warningCodes(fit)).toEqual(["rough-ensemble"]);
    expect(reports.at(-1)).toMatchObject({ completed: stepSizes.length, total: stepSizes.length });
    expect((await sgdEnsemble(unknownScale, undefined, { seed: 1 })).toJSON()).toEqual(fit.toJSON());
  });

  test("a step that is too long is refused at the start, and ends the descent later on", async () => {
    const withStep = (stepSize, entropy) =>
      sgdEnsemble(regression, quadratic, { seed: 1, stepSize, entropy, steps: 1 });
    await expect(withStep(0.12, "exact")).rejects.toThrow(/curvature reaches 9.00 .* below 0.111/);
    await expect(withStep(0.1, "estimate")).rejects.toThrow(/below 0.0756/);
    expect(warningCodes(await withStep(0.1, "exact"))).toEqual(["rough-ensemble", "no-peak"]);
    function* stiffening() {
      yield* observe("y", effigy.Poisson((yield* sample("x", Normal(0, 0.1))).exp()), 100);
    }
    const fit = await sgdEnsemble(stiffening, undefined, { seed: 1, stepSize: 0.015 });
    expect(warningCodes(fit)).toEqual(["rough-ensemble", "unsafe-step"]);
  });

  test("kinks, which lose entropy that the Hessian does not show, get a warning", async () => {
    function* median() {
      yield* observe("y", effigy.Laplace(yield* sample("mu", Normal(0, 3)), 1), noise(1, [30]));
    }
    expect(warningCodes(await sgdEnsemble(median, undefined, { seed: 1, steps: 100 }))).toContain("not-smooth");
  });

  test("a signal stops it", async () => {
    const controller = new AbortController();
    const options = { signal: controller.signal, onProgress: () => controller.abort(new Error("enough")) };
    await expect(sgdEnsemble(regression, quadratic, options)).rejects.toThrow("enough");
  });

  const withPrior = (prior, use = (x) => x) =>
    function* () {
      yield* observe("y", Normal(use(yield* sample("x", prior)), 1), 0.5);
    };
  test.each([
    [withPrior(effigy.ImproperUniform(effigy.constraints.real)), {}, /"x" has an improper prior.*sgdEnsemble/],
    [withPrior(Normal(0, 1), (x) => x.item()), {}, /reads latents in JavaScript/],
    [withPrior(Normal(0, 1), (x) => x.log()), { seed: 1 }, /finite density .* every draw from the prior.*"y"/],
    [withPrior(effigy.Bernoulli(0.5)), {}, /nothing to move/],
    [withPrior(Normal(0, 1)), { draws: 10 }, /Set "restarts"/],
    [withPrior(Normal(0, 1)), { init: 1 }, /takes no "init"/],
    [withPrior(Normal(0, 1)), { restarts: 1 }, /"restarts" must be/],
    [withPrior(Normal(0, 1)), { entropy: "fast" }, /"entropy" must be one of/],
  ])("a mistake is named: %#", async (model, options, message) => {
    await expect(sgdEnsemble(model, undefined, options)).rejects.toThrow(message);
  });
});
