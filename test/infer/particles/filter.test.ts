import fc from "fast-check";
import { describe, expect, test } from "vitest";
import {
  Bernoulli,
  Categorical,
  condition,
  deterministic,
  Exponential,
  factor,
  Normal,
  observe,
  onlineFilter,
  particleFilter,
  Poisson,
  predict,
  sample,
  sequence,
  type Tensor,
  tensor,
} from "../../../src/index.js";
import { wasmBackend } from "../../../src/backends/wasm/index.js";
import { Pacer } from "../../../src/infer/mcmc/pacer.js";
import { Ancestry } from "../../../src/infer/particles/ancestry.js";
import { CompiledPopulation } from "../../../src/infer/particles/compiled.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { codesOf, expectEvidence, expectMean } from "./expect.js";
import { decay, drifting, dynamicLinear, exactDrift, kalman, linear, type Series, series, steps } from "./models.js";

const y = series(40);
const exact = kalman(y);
const seed = 1;

function* innovations({ y }: Series) {
  let x = tensor(0);
  for (const [t, seen] of y.entries()) {
    x = x.mul(decay).add(yield* sample(`shock[${t}]`, Normal(0, 1)));
    yield* deterministic(`x[${t}]`, x);
    yield* observe(`y[${t}]`, Normal(x, 1), seen);
  }
}

function* optimal(before: Tensor, seen: Tensor) {
  yield* sample("x", Normal(before.mul(decay).add(seen).div(2), Math.SQRT1_2));
}

describe("on a linear state-space model", () => {
  test.each([
    ["a sequence", linear, {}],
    ["a plain loop", innovations, {}],
    ["a proposal", linear, { proposal: optimal }],
  ])("agrees with Kalman's filter and smoother: %s", async (_, model, options) => {
    const fit = await particleFilter(model as typeof linear, { y }, { seed, particles: 20_000, ...options });
    expectEvidence(fit, exact.logEvidence, 3);
    expect(Math.abs(fit.logEvidence! - exact.logEvidence)).toBeLessThan(0.15);
    const { ess } = fit.diagnostics as { ess: readonly number[] };
    const { mean, sd } = fit.filtered("x");
    // Error from earlier steps about doubles the variance that the weights alone would give.
    y.forEach((_, t) => {
      const tolerance = 4 * exact.sds[t] * Math.sqrt(2 / ess[t]);
      expect(Math.abs(mean.values[t] - exact.means[t])).toBeLessThan(tolerance);
      expect(Math.abs(sd.values[t] - exact.sds[t])).toBeLessThan(tolerance);
    });
    for (const t of [0, 20, 39]) expectMean(fit, `x[${t}]`, exact.smoothed[t]);
    expect(fit.diagnostics).toMatchObject({ compiled: true, warnings: [] });
  });

  test("takes more particles by default if the evidence is rough, and still smooths", async () => {
    const long = series(100);
    const fit = await particleFilter(linear, { y: long }, { seed });
    expect((fit.diagnostics as { particles: number }).particles).toBeGreaterThan(20_000);
    expect(Math.abs(fit.logEvidence! - kalman(long).logEvidence)).toBeLessThan(0.15);
    expect(new Set(fit.draws("x[0]").values).size).toBeGreaterThan(950);
    const short = await particleFilter(linear, { y: y.slice(0, 3) }, { seed });
    expect(short.diagnostics).toMatchObject({ particles: 20_000 });
  });

  test("backward simulation keeps early steps apart, where ancestry would not", async () => {
    function* started({ y }: Series) {
      const start = yield* sample("start", Normal(0, 1e-3));
      yield* sequence(
        function* (before, seen) {
          const x = yield* sample("x", Normal(before.level.mul(decay), 1));
          yield* observe("y", Normal(x, 1), seen);
          return [{ level: yield* deterministic("level", x.add(0.5).sub(0.5)) }, null];
        },
        { level: start },
        y,
      );
    }
    const long = series(300);
    const fit = await particleFilter(started, { y: long }, { seed, particles: 2000, draws: 200 });
    expect((fit.diagnostics as { ancestors: number }).ancestors).toBeLessThan(10);
    const errors = fit.draws("level").mean([0, 1]).sub(kalman(long).smoothed);
    // 200 independent draws would leave 0.69 / √200 = 0.05, and ten ancestors 0.22.
    expect(errors.square().mean().sqrt().item()).toBeLessThan(0.075);
    expect(codesOf(fit)).toEqual([]);
  });

  test("the standard error is the scatter of the evidence over seeds", async () => {
    const fits = [];
    for (let i = 0; i < 40; i++) fits.push(await particleFilter(linear, { y }, { seed: i, particles: 500, draws: 1 }));
    const squares = fits.map((fit) => ((fit.logEvidence! - exact.logEvidence) / fit.logEvidenceError!) ** 2);
    // The root mean square of 40 standard normal values has a standard deviation of 0.11.
    expect(Math.abs(Math.sqrt(squares.reduce((a, b) => a + b) / 40) - 1)).toBeLessThan(0.4);
  });

  test("a dynamic step runs eagerly, under a handler and with a proposal", async () => {
    const short = y.slice(0, 8);
    const model = condition(dynamicLinear, { y: short });
    const fit = await particleFilter(
      model,
      { y: short },
      { seed, particles: 200, proposal: optimal, resampleBelow: 1 },
    );
    expect(fit.diagnostics).toMatchObject({ compiled: false });
    expectEvidence(fit, kalman(short).logEvidence);
    expectMean(fit, "x[3]", kalman(short).smoothed[3]);
  });

  test("predict forecasts from the paths", async () => {
    function* forecasting(data: Series) {
      const [last] = yield* linear(data);
      yield* sample("next", Normal(last.mul(decay), 1));
    }
    const fit = await particleFilter(linear, { y }, { seed, particles: 2000 });
    expectMean(await predict(forecasting, fit, { y }, { seed }), "next", decay * exact.means[39]);
  });
});

describe("cost", () => {
  function* smoothing({ y }: Series) {
    const share = yield* sample("share", Normal(0.5, 0.1));
    function* step(level: Tensor, seen: Tensor) {
      yield* observe("y", Normal(level, 1), seen);
      return [level.add(share.mul(seen.sub(level))), null] as const;
    }
    yield* sequence(step, 0, y);
  }

  test.each([linear, innovations, smoothing])("the compilations do not grow with the length", async (model) => {
    async function compilations(length: number): Promise<number> {
      let count = 0;
      const backend = { ...wasmBackend, compile: (graph: never) => (count++, wasmBackend.compile(graph)) };
      const setup = { size: 4, key: randomKey(1), backend: backend as typeof wasmBackend, pacer: new Pacer({}) };
      const population = new CompiledPopulation<Series>(model, { y: series(length) }, setup);
      while (population.status !== "ended") await population.advance();
      return count;
    }
    expect(await compilations(60)).toBe(await compilations(10));
  });

  test("a copy of a dynamic particle repeats no step", async () => {
    let taken = 0;
    function* step(before: Tensor, seen: Tensor) {
      taken++;
      const x = yield* sample("x", Normal(before.item(), 1));
      yield* observe("y", Normal(x, 1), seen);
      return [x, null] as const;
    }
    await particleFilter(() => sequence(step, 0, y), {}, { seed, particles: 20 });
    // Two steps go to finding that it is dynamic, and runs of 3, 15 and 40 to checking that it is pure.
    expect(taken).toBe(2 + 20 * 40 + 3 + 15 + 40);
  });

  test("the pruned ancestry gives the paths that copying would", () => {
    const generation = fc.array(fc.nat(5), { minLength: 6, maxLength: 6 });
    const property = fc.property(fc.array(generation, { maxLength: 70, size: "max" }), (generations) => {
      const ancestry = new Ancestry<number>(6);
      let paths: number[][] = Array.from({ length: 6 }, () => []);
      generations.forEach((picks, t) => {
        ancestry.add(
          t,
          Float64Array.from(paths, (_, i) => 6 * t + i),
        );
        const parents = Int32Array.from(picks).sort();
        ancestry.branch(parents);
        paths = Array.from(parents, (parent) => [...paths[parent], 6 * t + parent]);
      });
      const found = ancestry.lookBack(new Set(generations.keys()), Int32Array.of(0, 1, 2, 3, 4, 5));
      expect(paths.map((_, i) => generations.map((_, t) => found.get(t)![i]))).toEqual(paths);
    });
    fc.assert(property, { seed, numRuns: 50 });
  });
});

describe("static latents", () => {
  test.each([
    ["compiled", false, 30, 5000],
    ["eager", true, 6, 400],
  ])("are rejuvenated: %s", async (_, isDynamic, length, particles) => {
    const data = { y: series(length, 1) };
    const fit = await particleFilter(drifting(isDynamic), data, { seed, particles });
    const drift = exactDrift(data.y);
    expectEvidence(fit, drift.logEvidence);
    expectMean(fit, "drift", drift.mean);
    const { sd, essBulk } = fit.summary()[0];
    expect(Math.abs(sd / drift.sd - 1)).toBeLessThan(4 / Math.sqrt(2 * essBulk));
    expect(fit.filtered("drift").mean.shape).toEqual([length]);
    expect(new Set(fit.draws("drift").values).size).toBeGreaterThan(fit.drawsPerChain / 4);
  });

  test("are moved when the steps read only a function of them, also under a proposal", async () => {
    function* model({ y }: Series) {
      const half = yield* sample("half", Normal(0, 1));
      yield* steps(y, yield* deterministic("drift", half.mul(2)), false);
    }
    const proposal = (before: Tensor, seen: Tensor, _: number, { drift }: Record<string, Tensor>) =>
      sample("x", Normal(before.mul(decay).add(drift).add(seen).div(2), Math.SQRT1_2));
    const data = { y: series(30, 1) };
    const fit = await particleFilter(model, data, { seed, particles: 3000, proposal });
    const drift = exactDrift(data.y);
    expectEvidence(fit, drift.logEvidence);
    expectMean(fit, "drift", drift.mean);
    expect(new Set(fit.draws("half").values).size).toBeGreaterThan(500);
    expect(fit.filtered("drift").mean.toArray()).toEqual(fit.filtered("half").mean.mul(2).toArray());
  });

  test("carry along the state that is computed from them", async () => {
    // The sum is rate × (t + 1), so the posterior is a gamma distribution.
    const counts = Array.from({ length: 30 }, (_, t) => 2 * t + (t % 3));
    function* model() {
      const rate = yield* sample("rate", Exponential(0.1));
      yield* sequence(
        function* (before, seen) {
          const idle = yield* sample("idle", Normal(0, 1));
          const sum = yield* deterministic("sum", before.add(rate).add(idle.mul(1e-12)));
          yield* observe("count", Poisson(sum), seen);
          return [sum, null];
        },
        0,
        counts,
      );
    }
    const fit = await particleFilter(model, {}, { seed, particles: 2000 });
    const mean = (1 + counts.reduce((a, b) => a + b)) / (0.1 + 465);
    expectMean(fit, "rate", mean);
    expectMean(fit, "sum[29]", 30 * mean);
    expect(fit.filtered("sum").mean.values[29]).toBeCloseTo(30 * fit.filtered("rate").mean.values[29], 6);
  });

  test("are doubted if they are too many for the moves", async () => {
    function* model() {
      const path = (yield* sample("shocks", Normal(0, 1), { shape: [y.length] })).cumsum();
      for (const [t, seen] of y.entries()) yield* observe(`y[${t}]`, Normal(path.at(t), 1), seen);
    }
    expect(codesOf(await particleFilter(model, {}, { seed, particles: 500 }))).toContain("degenerate-statics");
  });

  test("do not collapse in silence", async () => {
    const fit = await particleFilter(drifting(false), { y: series(100, 1) }, { seed, particles: 300, moves: 0 });
    expect(codesOf(fit)).toEqual(expect.arrayContaining(["degenerate-statics", "degenerate-paths"]));
  });
});

describe("other models", () => {
  test("a hidden Markov chain agrees with the forward algorithm", async () => {
    const moves = [
      [0.9, 0.1],
      [0.3, 0.7],
    ];
    const counts = [0, 1, 5, 6, 2, 0, 4, 7, 1];
    function* step(before: Tensor, seen: Tensor) {
      const z = yield* sample("z", Categorical(tensor(moves).gather(before)));
      yield* observe("y", Poisson(z.mul(4).add(1)), seen);
      return [z, null] as const;
    }
    let forward = [1, 0];
    for (const seen of counts)
      forward = [0, 1].map(
        (z) =>
          (forward[0] * moves[0][z] + forward[1] * moves[1][z]) *
          Poisson(1 + 4 * z)
            .logProb(seen)
            .exp()
            .item(),
      );
    const fit = await particleFilter(() => sequence(step, 0, counts), {}, { seed });
    expectEvidence(fit, Math.log(forward[0] + forward[1]));
    expectMean(fit, "z[8]", forward[1] / (forward[0] + forward[1]));
  });

  test("a recursion may observe a different number of times in each particle", async () => {
    // Each level weighs 1.2 on average, so the depth is geometric with ratio 0.6, and the evidence 0.5 / 0.4.
    function* descend(depth: number): Generator<never, number, unknown> {
      const go = (yield* sample(`go[${depth}]`, Bernoulli(0.5)) as Generator<never, Tensor>).item();
      if (!go) return depth;
      const lucky = (yield* sample(`lucky[${depth}]`, Bernoulli(0.5)) as Generator<never, Tensor>).item();
      yield* factor(`weight[${depth}]`, Math.log(lucky ? 2 : 0.4)) as Generator<never>;
      return yield* descend(depth + 1);
    }
    function* model() {
      yield* deterministic("depth", yield* descend(0));
    }
    const fit = await particleFilter(model, {}, { seed, particles: 800, resampleBelow: 0.9 });
    expectEvidence(fit, Math.log(1.25));
    expectMean(fit, "depth", 1.5);
    expect(codesOf(fit)).toEqual([]);
  });
});

describe("online", () => {
  test.each([
    ["compiled", drifting(false), 0, 500],
    ["compiled, after some rows", drifting(false), 3, 500],
    ["eager", drifting(true), 0, 40],
  ])("gives what the batch gives: %s", async (_, model, given, particles) => {
    const rows = y.slice(0, 8);
    const batch = await particleFilter(model, { y: rows }, { seed, particles });
    const filter = await onlineFilter(model, { y: rows.slice(0, given) }, { seed, particles });
    for (let t = given; t < rows.length; t++) {
      await filter.update(rows[t]);
      for (const name of ["x", "drift"] as const)
        expect(filter.current(name).mean.item()).toBe(batch.filtered(name).mean.values[t]);
    }
    expect(filter.steps).toBe(8);
    expect(filter.logEvidence).toBeCloseTo(batch.logEvidence!, 12);
    expect((await filter.fit()).draws("x").values).toEqual(batch.draws("x").values);
  });

  test("drops a bad row, and goes on", async () => {
    const filter = await onlineFilter(linear, { y: y.slice(0, 2) }, { seed, particles: 100 });
    await expect(filter.update(NaN)).rejects.toThrow(/Site "y\[2\]".*NaN/);
    await expect(filter.update([1, 2])).rejects.toThrow(/takes one row/);
    void filter.update(y[2]);
    await filter.update(y[3]);
    expect(filter.logEvidence).toBeCloseTo(
      (await particleFilter(linear, { y: y.slice(0, 4) }, { seed, particles: 100 })).logEvidence!,
      12,
    );
    await expect(onlineFilter(innovations, { y: [1] })).rejects.toThrow(/has none/);
  });
});

describe("trouble", () => {
  test("an outlier is named", async () => {
    const fit = await particleFilter(linear, { y: [0, 1, 15, 1] }, { seed, particles: 1000 });
    expect(fit.diagnostics.warnings[0]).toMatchObject({
      code: "degenerate-weights",
      variables: expect.arrayContaining(["y[2]"]),
    });
  });

  test("a dynamic step that keeps something outside its state is refused", async () => {
    function* impure() {
      let level = 0;
      function* step(_: null, seen: Tensor) {
        level += (yield* sample("shock", Normal(0, 1))).item();
        yield* observe("y", Normal(level, 1), seen);
        return [null, null] as const;
      }
      yield* sequence(step, null, y.slice(0, 10));
    }
    await expect(particleFilter(impure, {}, { seed, particles: 50 })).rejects.toThrow(/through its state/);
  });

  test.each([
    [{ particles: 1 }, /"particles" must be/],
    [{ resampleBelow: 50 }, /from 0 to 1/],
    [{ chains: 2 }, /no option "chains"/],
    [{ proposal: () => sample("xx", Normal(0, 1)) }, /draws "xx\[0\]".*"x\[0\]"/],
    [{ proposal: () => sample("x", Normal([0, 0], 1)) }, /shape \[2\] in the proposal/],
    [{ proposal: () => observe("x", Normal(0, 1), 1) }, /may only draw latents/],
    [{ signal: AbortSignal.abort(new Error("stopped")) }, /stopped/],
  ])("refuses %o", async (options, message) => {
    await expect(particleFilter(linear, { y }, options as never)).rejects.toThrow(message);
  });

  test("says where every particle was lost", async () => {
    function* impossible() {
      yield* steps([0], 0, false);
      yield* factor("never", -Infinity);
    }
    await expect(particleFilter(impossible, {}, { particles: 10 })).rejects.toThrow(/ruled out by site "never"/);
  });
});
