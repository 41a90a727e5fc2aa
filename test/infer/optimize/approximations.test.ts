import {
  compile,
  constraints,
  deterministic,
  factor,
  Gamma,
  type Fit,
  ImproperUniform,
  laplace,
  LogNormal,
  Normal,
  observe,
  pathfinder,
  Poisson,
  predict,
  randomKey,
  sample,
  scan,
} from "effigy-ppl";
import { describe, expect, it } from "vitest";
import { targetOfDensity } from "../../../src/infer/compile.js";
import { pathfinderStarts } from "../../../src/infer/optimize/pathfinder-starts.js";
import { CountedDensity } from "../../../src/infer/optimize/work.js";
import { codesOf, exactTrend, gaussian, logistic, schools, trend } from "./problems.js";

/** Within four standard errors, for a distribution whose kurtosis is at most 5. */
function expectMoments(fit: Fit, name: string, mean: number, sd: number) {
  const row = fit.summary().find((one) => one.name === name)!;
  const error = 4 / Math.sqrt(Math.min(row.essBulk, fit.drawsPerChain));
  expect(error).toBeLessThan(0.25);
  expect(Math.abs(row.mean - mean) / sd).toBeLessThan(error);
  expect(Math.abs(row.sd / sd - 1)).toBeLessThan(error);
}

describe.each([laplace, pathfinder])("%o", (method) => {
  it("recovers a linear Gaussian posterior and its evidence", async () => {
    const fit = await method(trend, {}, { seed: 1 });
    expectMoments(fit, "a", exactTrend.a, exactTrend.sdA);
    expectMoments(fit, "b", exactTrend.b, exactTrend.sdB);
    expect(fit.logEvidence).toBeCloseTo(exactTrend.logEvidence, method === laplace ? 7 : 2);
    expect(fit.diagnostics).toMatchObject({ method: method.name, warnings: [] });
  });

  it("includes the Jacobian, and draws predictive sites afterwards", async () => {
    function* model() {
      const x = yield* sample("x", LogNormal(0, 1));
      yield* observe("y", Normal(yield* deterministic("logX", x.log()), 1), 2);
      yield* sample("next", Normal(x.log(), 1));
      yield* sample("count", Poisson(3));
    }
    const fit = await method(model, {}, { seed: 1 });
    expectMoments(fit, "logX", 1, Math.SQRT1_2);
    expectMoments(fit, "next", 1, Math.sqrt(1.5));
    expect(fit.logEvidence).toBeCloseTo(-1 - Math.log(4 * Math.PI) / 2, 3);
    expect((await predict(model, fit, {}, { seed: 1 })).draws("x").values).toEqual(fit.draws("x").values);
  });

  it("takes a density, counts its gradients and repeats with its seed", async () => {
    const density = new CountedDensity(gaussian([1e-3, 1, 1e3]));
    const fit = await method(density, { seed: 1 });
    const { warmup, sampling } = fit.diagnostics.gradients;
    expect(warmup + sampling).toBe(density.gradients);
    [1e-3, 1, 1e3].forEach((scale, i) => expectMoments(fit, `x[${i}]`, 3 * scale, scale));
    expect((await method(density, { seed: 1 })).draws("x").values).toEqual(fit.draws("x").values);
  });

  it("simulates a model with no observations", async () => {
    function* prior() {
      yield* sample("x", Gamma(4, 2));
    }
    const fit = await method(prior, {}, { seed: 1 });
    expectMoments(fit, "x", 2, 1);
    expect(fit.logEvidence).toBeCloseTo(0, 12);
    expect(fit.diagnostics.warnings).toEqual([]);
  });

  it("refuses bad options", async () => {
    await expect(method(trend, {}, { chains: 2 } as never)).rejects.toThrow(/no option "chains"/);
    await expect(method(trend, {}, { draws: 0 })).rejects.toThrow(/"draws"/);
    await expect(method(trend, {}, { signal: AbortSignal.abort(new Error("stop")) })).rejects.toThrow("stop");
  });
});

describe("laplace", () => {
  it("agrees with SciPy on a logistic regression, by exact and by differenced Hessians", async () => {
    expect((await laplace(logistic.model, {}, { seed: 1 })).logEvidence).toBeCloseTo(logistic.laplaceEvidence, 9);
    const opaque = new CountedDensity(await compile(logistic.model));
    expect((await laplace(opaque, { seed: 1 })).logEvidence).toBeCloseTo(logistic.laplaceEvidence, 6);
  });

  it("differentiates twice through a loop", async () => {
    function* model() {
      const steps = yield* sample("steps", Normal(0, 1), { shape: [4] });
      const [end] = scan((level, step) => [level.add(step), null], steps.sum().mul(0), steps);
      yield* observe("y", Normal(end, 1), 2);
    }
    expect((await laplace(model, {}, { seed: 1 })).logEvidence).toBeCloseTo(-0.4 - Math.log(10 * Math.PI) / 2, 10);
  });

  it("warns when the posterior is far from Gaussian, however few draws are kept", async () => {
    function* skewed() {
      yield* sample("x", Gamma(0.5, 1), { shape: [40] });
    }
    expect(codesOf((await laplace(skewed, {}, { seed: 1, staging: false, draws: 10 })).diagnostics)).toEqual([
      "high-pareto-k",
    ]);
  });

  it("names the sites that have no mode", async () => {
    function* ridge() {
      const w = yield* sample("w", ImproperUniform(constraints.real), { shape: [2] });
      yield* observe("y", Normal(w.sum(), 1), 1);
    }
    await expect(laplace(ridge, {}, { seed: 1 })).rejects.toThrow(/not negative definite.*w\[.\] and w\[.\]/);
    await expect(laplace(schools, {}, { seed: 1 })).rejects.toThrow(/no mode.*tau/);
  });

  it("refuses too many dimensions", () =>
    expect(laplace(gaussian(Array(2001).fill(1)))).rejects.toThrow(/at most 2,000/));
});

/** Modes at −1.5 and 1.5, with a quarter and three quarters of the mass. */
function* twoModes() {
  const x = yield* sample("x", ImproperUniform(constraints.real));
  yield* factor(
    "mix",
    Normal([-1.5, 1.5], 0.3)
      .logProb(x)
      .add([Math.log(0.25), Math.log(0.75)])
      .logSumExp(),
  );
}

describe("pathfinder", () => {
  it("weighs modes by their mass", async () => {
    const fit = await pathfinder(twoModes, {}, { seed: 1, paths: 3, init: [{ x: -1.2 }, { x: -1.7 }, { x: 1.2 }] });
    expectMoments(fit, "x", 0.75, Math.sqrt(0.09 + 2.25 - 0.5625));
  });

  it("learns more scales than its history has steps", async () => {
    const scales = Array.from({ length: 100 }, (_, i) => 1 + i / 50);
    const fit = await pathfinder(gaussian(scales), { seed: 1, paths: 2, history: 5, draws: 500 });
    expect(fit.logEvidence).toBeCloseTo(
      scales.reduce((sum, scale) => sum + Math.log(scale * Math.sqrt(2 * Math.PI)), 0),
      4,
    );
  });

  it("corrects its Gaussians for skew", async () => {
    function* model() {
      yield* observe("n", Poisson(yield* sample("rate", Gamma(2, 1))), [1, 3, 2]);
    }
    expectMoments(await pathfinder(model, {}, { seed: 1, draws: 4000 }), "rate", 2, Math.SQRT1_2);
  });

  it("re-centers a funnel, and does not fall down one as written", async () => {
    // By quadrature over tau, with mu and theta integrated out.
    const logEvidence = -31.311;
    const fit = await pathfinder(schools, {}, { seed: 1 });
    expect(Object.keys(fit.centering)).toEqual(["theta"]);
    expect(Math.abs(fit.logEvidence! - logEvidence)).toBeLessThan(0.2);
    expect((await pathfinder(schools, {}, { seed: 1, reparam: "none" })).logEvidence).toBeLessThan(logEvidence + 2);
  });
});

describe("Pathfinder's starts", () => {
  it("are distinct draws from the bulk, with its variances", () => {
    const scales = [0.01, 1, 100];
    const density = new CountedDensity(gaussian(scales));
    const { starts, gradients } = pathfinderStarts(targetOfDensity(density), 6, randomKey(1));
    expect(gradients).toBe(density.gradients);
    expect(new Set(starts.map(({ position }) => position[0])).size).toBe(6);
    for (const { position, inverseMetric } of starts) {
      scales.forEach((scale, i) => {
        expect(Math.abs(position[i] / scale - 3)).toBeLessThan(4.5);
        expect(Math.abs(Math.log(inverseMetric![i] / scale ** 2))).toBeLessThan(0.7);
      });
    }
  });

  it("keep to every mode that matters", async () => {
    const { starts } = pathfinderStarts(targetOfDensity(await compile(twoModes)), 16, randomKey(1));
    expect(new Set(starts.map(({ position }) => Math.sign(position[0]))).size).toBe(2);
  });

  it("are random where no path succeeds", () => {
    const inBox = (x: Float64Array) => x.every((value) => Math.abs(value) < 2);
    const valueAndGrad = (x: Float64Array, grad: Float64Array) => (grad.fill(0), inBox(x) ? 0 : -Infinity);
    const { starts } = pathfinderStarts(targetOfDensity({ dim: 100, valueAndGrad }), 2, randomKey(1));
    expect(starts.map(({ position, inverseMetric }) => inBox(position) && !inverseMetric)).toEqual([true, true]);
  });
});
