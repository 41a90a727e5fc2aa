import { describe, expect, test, vi } from "vitest";
import { eightSchools, gaussian, laplace, logGamma, logistic, mean, product, sampleFrom } from "./densities.js";
import { studentT, sum, summarize } from "./densities.js";

function expectMean(results, f, expected) {
  const summary = summarize(results, f);
  expect(summary.essBulk).toBeGreaterThan(800);
  expect(Math.abs(summary.mean - expected)).toBeLessThan(4 * summary.mcseMean);
}

const short = { warmup: 100, draws: 50 };
const endless = { warmup: 1e9, draws: 1 };

describe.each([
  ["nuts", "fisher"],
  ["nuts", "windowed"],
  ["hmc", "fisher"],
  ["hmc", "windowed"],
])("%s with the %s metric", (method, metric) => {
  test("finds the moments of skewed, kinked and heavy-tailed densities", async () => {
    const density = product(logGamma(3), laplace, logistic, studentT(10));
    const results = await sampleFrom(density, { method, metric, draws: 4000 });
    expectMean(results, (x) => x[0], 0.9227843351); // digamma(3)
    expectMean(results, (x) => Math.exp(x[0]), 3);
    expectMean(results, (x) => Math.abs(x[1]), 1);
    expectMean(results, (x) => x[1] ** 2, 2);
    expectMean(results, (x) => x[2] ** 2, Math.PI ** 2 / 3);
    expectMean(results, (x) => x[3], 0);
    expectMean(results, (x) => x[3] ** 2, 1.25);
  });

  test("finds the posterior of eight schools, as quadrature does", async () => {
    // Given tau, the effects and mu integrate out in closed form.
    const { y, sigma } = eightSchools;
    const grid = Array.from({ length: 2000 }, (_, i) => {
      const logTau = -14 + i / 100;
      const weights = sigma.map((s) => 1 / (s * s + Math.exp(2 * logTau)));
      const precision = sum(weights) + 1 / 25;
      const mu = sum(weights.map((w, j) => w * y[j])) / precision;
      const fit = sum(weights.map((w, j) => Math.log(w) - w * y[j] ** 2)) + precision * mu * mu - Math.log(precision);
      return { logTau, mu, mass: Math.exp(fit / 2 + logTau) / (25 + Math.exp(2 * logTau)) };
    });
    const exact = (name) => sum(grid.map((cell) => cell.mass * cell[name])) / sum(grid.map(({ mass }) => mass));
    const results = await sampleFrom(eightSchools, { method, metric, draws: 2000, targetAccept: 0.9 });
    expectMean(results, (x) => x[0], exact("mu"));
    expectMean(results, (x) => x[1], exact("logTau"));
  });

  test.each([0, 1, 100])("counts every gradient, with a warm-up of %i", async (warmup) => {
    const density = gaussian([1, 3], [1e5, 0]);
    let calls = 0;
    const counted = { dim: 2, valueAndGrad: (x, grad) => (calls++, density.valueAndGrad(x, grad)) };
    const results = await sampleFrom(counted, { method, metric, warmup, draws: 30 });
    expect(sum(results.map(({ gradients }) => gradients.warmup + gradients.sampling))).toBe(calls);
    for (const { gradients, statistics } of results) expect(gradients.sampling).toBe(sum(statistics.leapfrogSteps));
  });
});

test("chains from one start differ, a seed repeats, and more chains leave the first ones alone", async () => {
  const options = { ...short, start: new Array(10).fill(0) };
  const results = await sampleFrom(eightSchools, options);
  const others = await sampleFrom(eightSchools, { ...options, seed: 2 });
  expect(new Set([...results, ...others].map(({ positions }) => positions.at(-1))).size).toBe(8);
  expect(await sampleFrom(eightSchools, options)).toEqual(results);
  expect(await sampleFrom(eightSchools, { ...options, chains: 2 })).toEqual(results.slice(0, 2));
});

test("thinning keeps every third draw of the same chain, and counts over all of them", async () => {
  const options = { chains: 1, warmup: 0, stepSize: 1, maxTreeDepth: 2 };
  const [all] = await sampleFrom(eightSchools, { ...options, draws: 300 });
  const [thinned] = await sampleFrom(eightSchools, { ...options, draws: 100, thin: 3 });
  expect(thinned.positions).toEqual(all.positions.filter((_, i) => Math.floor(i / 10) % 3 === 2));
  expect(thinned.statistics.energy).toEqual(all.statistics.energy.filter((_, i) => i % 3 === 2));
  const { divergences, maxDepthHits, gradients } = all;
  expect(thinned).toMatchObject({ transitions: 300, divergences, maxDepthHits, gradients });
  expect(divergences).toBe(sum(all.statistics.divergent));
  expect(Math.min(divergences, maxDepthHits)).toBeGreaterThan(0);
});

test("the statistics describe the draw beside them", async () => {
  const [{ positions, statistics }] = await sampleFrom(eightSchools, { chains: 1, draws: 4000 });
  const recomputed = statistics.logDensity.map((_, i) =>
    eightSchools.valueAndGrad(positions.subarray(10 * i, 10 * i + 10), new Float64Array(10)),
  );
  expect(statistics.logDensity).toEqual(recomputed);
  // The kinetic energy is half a chi-squared with 10 degrees of freedom, and nearly independent between draws.
  const kinetic = statistics.energy.map((energy, i) => energy + recomputed[i]);
  expect(Math.abs(mean(kinetic) - 5)).toBeLessThan(4 * Math.sqrt((2 * 5) / 4000));
});

test("without warm-up, the step size and the metric stay as given", async () => {
  const inverseMetric = Float64Array.of(4, 0.25);
  const [result] = await sampleFrom(gaussian([2, 0.5]), { warmup: 0, draws: 5, stepSize: 0.3, inverseMetric });
  expect(result).toMatchObject({ stepSize: 0.3, inverseMetric, gradients: { warmup: 1 } });
});

test.each([Math.PI, 2 * Math.PI])("HMC mixes when its mean length of %d would resonate", async (trajectoryLength) => {
  const results = await sampleFrom(gaussian([1]), { method: "hmc", warmup: 0, stepSize: 0.1, trajectoryLength });
  expectMean(results, ([x]) => x * x, 1);
});

test("HMC takes the mean number of steps asked for, up to a cap", async () => {
  const options = { method: "hmc", chains: 1, warmup: 0 };
  const [plain] = await sampleFrom(gaussian([1]), { ...options, stepSize: 0.1, steps: 12, draws: 2000 });
  expect(Math.abs(plain.gradients.sampling / 2000 - 12)).toBeLessThan((4 * 3.5) / Math.sqrt(2000));
  const [capped] = await sampleFrom(gaussian([1]), { ...options, stepSize: 1e-9, draws: 10 });
  expect(Math.max(...capped.statistics.leapfrogSteps)).toBeLessThanOrEqual(1536);
  expect(capped.maxDepthHits).toBe(10);
});

test("progress rises through both phases to its total", async () => {
  // A clock that leaps makes reports frequent on any machine.
  let time = 0;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => (time += 2));
  const reports = [];
  const options = { warmup: 200, draws: 100, thin: 2, targetAccept: 0.3, onProgress: (report) => reports.push(report) };
  const results = await sampleFrom(eightSchools, options).finally(() => clock.mockRestore());
  const divergences = sum(results.map((result) => result.divergences));
  expect(reports.at(-1)).toEqual({ phase: "sampling", completed: 1600, total: 1600, divergences });
  const completed = reports.map((report) => report.completed);
  expect(completed).toEqual(completed.toSorted((a, b) => a - b));
  expect(completed.at(-2)).toBeLessThan(1600);
  expect(reports.map(({ phase }) => phase[0]).join("")).toMatch(/^w+s+$/);
});

describe("a run rejects", () => {
  const reason = new Error("enough");

  test("before any gradient if the signal has been aborted", async () => {
    const valueAndGrad = vi.fn();
    await expect(sampleFrom({ dim: 1, valueAndGrad }, { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);
    expect(valueAndGrad).not.toHaveBeenCalled();
  });

  test("when a timer aborts it inside an endless transition, and then does no more", async () => {
    const controller = new AbortController();
    let calls = 0;
    const flat = { dim: 1, valueAndGrad: () => (calls++, 0) };
    setTimeout(() => controller.abort(reason), 10);
    const options = { warmup: 0, stepSize: 1, maxTreeDepth: 30, signal: controller.signal };
    await expect(sampleFrom(flat, options)).rejects.toBe(reason);
    const callsAtAbort = calls;
    await new Promise((resolve) => setTimeout(resolve, 10));
    expect(calls).toBe(callsAtAbort);
  });

  test("with what onProgress or the density throws", async () => {
    const fail = () => {
      throw reason;
    };
    await expect(sampleFrom(eightSchools, { ...endless, onProgress: fail })).rejects.toBe(reason);
    await expect(sampleFrom(eightSchools, { warmup: 0, draws: 1, onProgress: fail })).rejects.toBe(reason);
    await expect(sampleFrom({ dim: 1, valueAndGrad: fail })).rejects.toBe(reason);
  });

  test.each([
    [product(() => [NaN, 0]), {}, /not finite where a chain starts/],
    [product(() => [0, Infinity]), {}, /not finite where a chain starts/],
    [product(), {}, /nothing to sample/],
    [gaussian([1]), { start: [NaN] }, /1 finite numbers/],
    [gaussian([1]), { inverseMetric: Float64Array.of(0) }, /inverse metric/],
    [gaussian([1]), { draws: 2 ** 50 }, /do not fit in memory/],
    [gaussian([1]), { workers: 2 }, /cannot be sent to another thread/],
  ])("bad input %#", async (density, options, message) => {
    await expect(sampleFrom(density, options)).rejects.toThrow(message);
  });
});
