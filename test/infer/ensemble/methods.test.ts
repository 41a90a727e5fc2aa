import {
  chees,
  compile,
  Dirichlet,
  factor,
  HalfNormal,
  meads,
  Normal,
  observe,
  predict,
  sample,
  Uniform,
  where,
} from "effigy-ppl";
import { describe, expect, test } from "vitest";
import { models } from "../../../bench/models.js";
import { hasSharedData, missesOf, readShared } from "../../../bench/shared-data.js";
import { expectMoments, warningCodes } from "../../support/posterior.js";

function* conjugate() {
  const mu = yield* sample("mu", Normal(0, 1));
  yield* observe("y", Normal(mu, 1), [1, 2, 3]);
}
const posterior = { mu: [1.5, 0.5] };
const unstaged = { seed: 1, staging: false };
const brief = { seed: 1, chains: 16, warmup: 20, draws: 10 };

describe.each(Object.entries({ meads, chees }))("%s", (name, method) => {
  test.skipIf(!hasSharedData).each(["eightSchools", "radon"])("matches the reference for %s", async (key) => {
    const [model, dataSet] = models[key];
    const fit = await method(model, readShared(dataSet), { seed: 1, chains: 64 });
    expect(missesOf(fit, dataSet)).toEqual([]);
    expect(warningCodes(fit)).toEqual([]);
  });

  test("handles constraints, dependent bounds, empty sites and extreme scales", async () => {
    function* model() {
      const a = yield* sample("a", Uniform(0, 1));
      yield* sample("b", Uniform(0, a.neg().add(1)));
      yield* sample("none", HalfNormal(1), { shape: [0] });
      yield* sample("p", Dirichlet([1, 2, 3]));
      yield* sample("x", Normal([1e6, 0], [1e-3, 1e8]));
    }
    expectMoments(await method(model, undefined, unstaged), {
      a: [1 / 2, Math.sqrt(1 / 12)],
      b: [1 / 4, Math.sqrt(7 / 144)],
      "p[0]": [1 / 6, Math.sqrt(5 / 252)],
      "x[0]": [1e6, 1e-3],
      "x[1]": [0, 1e8],
    });
  });

  test("samples up to a wall of NaN, and reports the divergences", async () => {
    function* model() {
      const x = yield* sample("x", Normal(0, 1));
      yield* factor("wall", where(x.greater(0), 0, NaN));
    }
    const fit = await method(model, undefined, { seed: 1 });
    expectMoments(fit, { x: [Math.sqrt(2 / Math.PI), Math.sqrt(1 - 2 / Math.PI)] });
    expect(warningCodes(fit)).toEqual(["divergences"]);
  });

  test("flags a superchain that is stranded in another mode", async () => {
    function* model() {
      const x = yield* sample("x", Normal(0, 10));
      yield* observe("y", Normal(x.square(), 0.5), 9);
    }
    const init = Array.from({ length: 16 }, (_, i) => ({ x: i === 5 ? -3 : 3 }));
    const fit = await method(model, undefined, { seed: 1, init, warmup: 100, thin: 4 });
    expect(warningCodes(fit)).toContain("high-rhat");
    expect(fit.draws("x").mean(1).less(0).sum().item()).toBe(8);
  });

  test("takes a density, and counts its gradients truly", async () => {
    let calls = 0;
    const valueAndGrad = (x, gradient) => (calls++, (gradient[0] = (3 - x[0]) / 4), -((x[0] - 3) ** 2) / 8);
    const fit = await method({ dim: 1, valueAndGrad }, { seed: 1, chains: 64 });
    expectMoments(fit, { "x[0]": [3, 2] });
    const { tuning, warmup, sampling } = fit.diagnostics.gradients;
    expect(tuning + warmup + sampling).toBe(calls);
    expectMoments(await method(await compile(conjugate), { seed: 1, chains: 64 }), posterior);
  });

  test("gives one draw from each of many chains a sound summary", async () => {
    const fit = await method(conjugate, undefined, { seed: 1, chains: 1024, warmup: 60, draws: 1 });
    expectMoments(fit, posterior);
    expect(warningCodes(fit)).toEqual([]);
    expect(String(fit)).toContain(`${name}: 1,024 chains of 1 draw, nested R-hat over 16 superchains`);
    expect((await predict(conjugate, fit)).summary()[0].rhat).toBe(fit.summary()[0].rhat);
  });

  test("repeats with a seed, and agrees with the reference back end", async () => {
    const draws = async (options) => (await method(conjugate, undefined, { ...brief, ...options })).draws("mu");
    const first = await draws({});
    expect((await draws({})).toArray()).toEqual(first.toArray());
    expect((await draws({ seed: 2 })).toArray()).not.toEqual(first.toArray());
    expect((await draws({ backend: "reference" })).sub(first).abs().max().item()).toBeLessThan(1e-4);
  });

  test("reports progress to the end, and stops on a signal", async () => {
    const reports = [];
    await method(conjugate, undefined, { ...brief, thin: 2, onProgress: (report) => reports.push(report) });
    expect(reports.at(-1)).toEqual({ phase: "sampling", completed: 640, total: 640, divergences: 0 });
    const controller = new AbortController();
    const endless = { warmup: 1e9, signal: controller.signal, onProgress: () => controller.abort(new Error("enough")) };
    await expect(method(conjugate, undefined, endless)).rejects.toThrow("enough");
  });

  test("draws a model with no observation directly", async () => {
    function* prior() {
      yield* sample("x", Normal(2, 3));
    }
    const fit = await method(prior, undefined, brief);
    expect([fit.draws("x").shape, fit.diagnostics.gradients.sampling]).toEqual([[16, 10], 0]);
  });

  test.each([
    [{ chains: 4 }, /multiple of 4 and at least 16, but is 4/],
    [{ chains: 30 }, /multiple of 4/],
    [{ superchains: 5 }, /"superchains" is 5.*divisor of 128/],
    [{ init: [{ mu: 0 }, { mu: 1 }, { mu: 2 }] }, /init lists 3 starts.*divisor of 128/],
    [{ superchains: 4, init: [{ mu: 0 }, { mu: 1 }] }, /2 starts, but there are 4 superchains/],
    [{ thin: 0 }, /"thin"/],
    [{ warmup: -1 }, /"warmup"/],
    [{ reparam: "interleaved" }, /"interleaved" is for nuts and hmc/],
    [{ workers: 2 }, /no option "workers"/],
  ])("refuses %j", async (options, message) => {
    await expect(method(conjugate, undefined, options)).rejects.toThrow(message);
  });
});
