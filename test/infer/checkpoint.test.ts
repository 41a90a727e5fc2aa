import * as effigy from "effigy-ppl";
import fc from "fast-check";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { hashOf } from "../../src/infer/checkpoint/fingerprint.js";
import { memoryCheckpoint } from "../support/memory-checkpoint.js";

const { Bernoulli, chees, deterministic, factor, gist, HalfCauchy, hmc, meads, Normal, nuts, observe, sample, tensor } =
  effigy;

const data = { y: [28, 8, -3, 7, -1, 1, 18, 12], sigma: [15, 10, 16, 11, 9, 11, 10, 18] };
const schoolsWith = ({ prior = 5, ahead = 1, shift = 0, extra = false } = {}) =>
  function* ({ y, sigma }) {
    const mu = yield* sample("mu", Normal(0, prior));
    const tau = yield* sample("tau", HalfCauchy(5));
    const theta = yield* sample("theta", Normal(mu, tau), { shape: [y.length] });
    yield* observe("y", Normal(theta, sigma), y);
    yield* sample("next", Normal(mu, tau.mul(ahead)));
    yield* deterministic("gap", theta.sub(mu).add(shift));
    if (extra) yield* deterministic("extra", mu);
  };
const schools = schoolsWith();

/** Three random starts in four fall into the negligible mode. */
function* twoModes() {
  const x = yield* sample("x", Normal(0, 100));
  yield* factor("modes", Normal([-0.5, 2.5], 0.02).logProb(x).add([-25, 0]).logSumExp());
}
function* ridge() {
  const x = yield* sample("x", Normal(0, 10), { shape: [3] });
  yield* observe("sum", Normal(x.sum(), 0.1), 1);
}
function* mixture() {
  const mu = yield* sample("mu", Normal(0, 3));
  const z = yield* sample("z", Bernoulli(0.3), { shape: [3] });
  yield* observe("y", Normal(z.mul(mu), 1), [0.1, 2, 3]);
}
function* dynamic() {
  const x = yield* sample("x", Normal(0, 1));
  yield* observe("y", Normal(x, x.item() > 0 ? 1 : 1.01), 1);
}
const density = { dim: 1, valueAndGrad: ([x], grad) => ((grad[0] = -x), -0.5 * x * x) };

const short = { seed: 3, chains: 2, warmup: 30, draws: 20 };
const codes = (fit) => fit.diagnostics.warnings.map(({ code }) => code);
const partsOf = ({ state }) => [...state.parts.keys()];

/** Evenly spaced moments, and each one at which a stage begins. */
function moments(history, count) {
  const step = Math.ceil(history.length / count);
  const stages = (saved) => new Set(partsOf(saved).map((part) => part.split("/")[0])).size;
  return history.filter(
    (saved, i) => i % step === 0 || i === history.length - 1 || stages(saved) > stages(history[i - 1]),
  );
}

// A clock that runs by itself makes the turns short, so a small run rests at many moments on any machine.
beforeEach(() => {
  let now = 0;
  vi.spyOn(performance, "now").mockImplementation(() => (now += 4));
});
afterEach(() => vi.restoreAllMocks());

describe("a run that is continued from any checkpoint equals an unbroken one", () => {
  const alone = { workers: 1 };
  test.each([
    ["nuts, with learnt centering and a warm-up that ends early", nuts, schools, { ...short, warmup: undefined }],
    ["a metric with correlations, and thinning", nuts, ridge, { ...short, warmup: 100, metric: "dense", thin: 3 }],
    ["hmc, non-centered, in windows", hmc, schools, { ...short, reparam: "noncentered", metric: "windowed" }],
    ["gist", gist, ridge, { ...short, metric: "fisher", init: { x: tensor([1, 0, 0]) } }],
    ["interleaved", nuts, schools, { ...short, reparam: "interleaved" }],
    ["summed-out latents", nuts, mixture, short],
    ["a dynamic model", nuts, dynamic, { ...short, warmup: 10, draws: 10 }],
    ["a density", nuts, density, short],
    ["meads", meads, ridge, { seed: 3, chains: 16, warmup: 48, draws: 10, thin: 3 }],
    ["chees", chees, ridge, { seed: 3, chains: 16, warmup: 44, draws: 20 }],
  ])("%s", async (name, method, model, options) => {
    const local = /meads|chees/.test(name) ? {} : alone;
    const unbroken = await method(model, data, { ...options, ...local });
    const checkpoint = memoryCheckpoint();
    expect((await method(model, data, { ...options, ...local, checkpoint })).contents).toEqual(unbroken.contents);
    expect(checkpoint.history.length).toBeGreaterThan(5);
    for (const saved of moments(checkpoint.history, 4)) {
      const resumed = await method(model, data, { ...local, checkpoint: memoryCheckpoint(saved) });
      expect(resumed.contents).toEqual(unbroken.contents);
    }
  });

  test("during the restart of stranded chains", async () => {
    const options = { seed: 1, chains: 6, warmup: 40, draws: 25, workers: 1 };
    const checkpoint = memoryCheckpoint();
    const unbroken = await nuts(twoModes, undefined, { ...options, checkpoint });
    expect(partsOf(checkpoint.history.at(-1))).toEqual(expect.arrayContaining(["again/0", "last/0"]));
    for (const saved of moments(checkpoint.history, 5)) {
      const resumed = await nuts(twoModes, undefined, { workers: 1, checkpoint: memoryCheckpoint(saved) });
      expect(resumed.contents).toEqual(unbroken.contents);
    }
  });

  test("after several aborts, on other numbers of threads", async () => {
    const options = { ...short, chains: 3, draws: 400 };
    const checkpoint = memoryCheckpoint();
    for (const [workers, share] of [
      [1, 0.05],
      [2, 0.4],
    ]) {
      const stop = new AbortController();
      const onProgress = ({ completed, total }) => completed > share * total && stop.abort("enough");
      const run = nuts(ridge, data, { ...options, workers, checkpoint, onProgress, signal: stop.signal });
      await run.catch((reason) => expect(reason).toBe("enough"));
    }
    const resumed = await nuts(ridge, data, { checkpoint, workers: 1 });
    expect(resumed.contents).toEqual((await nuts(ridge, data, { ...options, workers: 1 })).contents);
    const values = checkpoint.history
      .at(-1)
      .blocks.flat()
      .filter(({ series }) => series.endsWith("positions"));
    expect(
      values.reduce((sum, { values }) => sum + values.length, 0),
      "each draw is saved once",
    ).toBe(3 * 400 * 3);
  });

  test("although saves failed for a while", async () => {
    const checkpoint = memoryCheckpoint();
    const onProgress = ({ completed, total }) =>
      (checkpoint.isFull = completed > 0.3 * total && completed < 0.8 * total);
    const fit = await nuts(ridge, data, { ...short, draws: 100, workers: 1, checkpoint, onProgress });
    expect(checkpoint.errors.length).toBeGreaterThan(0);
    expect((await nuts(ridge, data, { checkpoint })).contents).toEqual(fit.contents);
  });
});

describe("keepPartial", () => {
  const stopAt = (share) => {
    const stop = new AbortController();
    const onProgress = ({ completed, total }) => completed > share * total && stop.abort("enough");
    return { keepPartial: true, signal: stop.signal, onProgress };
  };

  test.each([
    ["nuts", nuts, { ...short, draws: 200, workers: 1 }],
    ["chees", chees, { ...short, chains: 16, draws: 200 }],
  ])("gives the first draws of %s", async (_, method, options) => {
    const partial = await method(ridge, data, { ...options, ...stopAt(0.5) });
    const whole = await method(ridge, data, options);
    const length = partial.draws("x").shape[1];
    expect(length).toBeGreaterThan(70);
    expect(length).toBeLessThan(130);
    expect(partial.draws("x").toArray()).toEqual(
      whole
        .draws("x")
        .toArray()
        .map((chain) => chain.slice(0, length)),
    );
    expect([codes(partial), codes(whole)].map((found) => found.includes("interrupted"))).toEqual([true, false]);
    await expect(method(ridge, data, { ...options, ...stopAt(0) })).rejects.toBe("enough");
  });
});

describe("refusals", () => {
  let saved;
  const resume = async (model, values, options = {}, method = nuts, from = (each) => each) => {
    if (!saved) {
      const checkpoint = memoryCheckpoint();
      await nuts(schools, data, { ...short, workers: 1, checkpoint });
      saved = checkpoint.history.at(-2);
    }
    const checkpoint = memoryCheckpoint(from(structuredClone(saved)));
    return method(model, values, { ...options, checkpoint }).catch((error) => {
      expect(checkpoint.history).toHaveLength(1);
      throw error;
    });
  };

  test.each([
    [schoolsWith({ prior: 5.0001 }), data, {}, /model has changed: it computes other numbers for "mu"\./],
    [schoolsWith({ ahead: 2 }), data, {}, /other numbers for "next"\./],
    [schoolsWith({ shift: 1 }), data, {}, /other numbers for "gap"\./],
    [schoolsWith({ extra: true }), data, {}, /it has gained "extra"/],
    [schools, { ...data, y: data.y.with(7, 12 + 1e-12) }, {}, /data have changed: they have other values in "y"/],
    [schools, undefined, {}, /the run had data, and none are given now/],
    [schools, data, { seed: 4 }, /"seed" was 3, and is now 4/],
    [schools, data, { thin: 2 }, /"thin" was 1, and is now 2/],
    [schools, data, { targetAccept: 0.8 }, /"targetAccept" was left out/],
  ])("of another run, %#", (model, values, options, message) =>
    expect(resume(model, values, options)).rejects.toThrow(message),
  );

  test("of another method", () => expect(resume(schools, data, {}, hmc)).rejects.toThrow(/method is nuts, not hmc/));

  test("but not of a default that is spelt out, or of the same numbers in other arrays", async () => {
    const same = { sigma: tensor(data.sigma), y: Float64Array.from(data.y) };
    const fit = await resume(schoolsWith(), same, { thin: 1, reparam: "auto", maxTreeDepth: 10, backend: "wasm" });
    expect(fit.seed).toBe(3);
  });

  test("nor of a density that is compiled in another way", async () => {
    const withoutPasses = (each) => (each.state.options.set("backend", "reference"), each);
    expect((await resume(schools, data, {}, nuts, withoutPasses)).draws("mu").shape).toEqual([2, 20]);
  });

  test("of a state with the wrong shape, or with draws missing", async () => {
    const shorten = (each) => ((each.state.parts.get("chains/0").tuning.scale = new Float64Array(3)), each);
    await expect(resume(schools, data, {}, nuts, shorten)).rejects.toThrow(
      /format: chains\/0.tuning.scale has length \d+, not 10/,
    );
    const drop = ({ state, blocks }) => ({ state, blocks: blocks.slice(1) });
    await expect(resume(schools, data, {}, nuts, drop)).rejects.toThrow(/damaged: .* of its \d+ values/);
  });

  test("of a changed density", async () => {
    const checkpoint = memoryCheckpoint();
    await nuts(density, { ...short, checkpoint });
    const wider = { dim: 1, valueAndGrad: ([x], grad) => ((grad[0] = -x / 2), -0.25 * x * x) };
    await expect(nuts(wider, { checkpoint })).rejects.toThrow(/another log density where the chains began/);
  });

  test("a mistake leaves no checkpoint behind", async () => {
    const checkpoint = memoryCheckpoint();
    await expect(nuts(schools, data, { checkpoint, init: { tau: -1 } })).rejects.toThrow(/tau/);
    expect(checkpoint.history).toEqual([]);
    await expect(nuts(schools, data, { checkpoint: "folder" })).rejects.toThrow(/checkpointFolder\(path\)/);
  });
});

test("the hash tells different data apart", () => {
  fc.assert(
    fc.property(fc.array(fc.double({ noNaN: true }), { minLength: 1 }), fc.nat(), fc.double(), (values, at, other) => {
      const index = at % values.length;
      expect(hashOf(values.with(index, other)) === hashOf(values)).toBe(Object.is(values[index], other));
    }),
    { seed: 1 },
  );
  expect(
    new Set(
      [
        [[1], [2, 3]],
        [[1, 2], [3]],
        [1, 2, 3],
        ["1", 2, 3],
        [3, 2, 1],
      ].map(hashOf),
    ).size,
  ).toBe(5);
});
