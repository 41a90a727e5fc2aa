import * as tf from "@tensorflow/tfjs";
import { afterEach, beforeAll, beforeEach, describe, expect, test } from "vitest";
import * as effigy from "../../../src/index.js";
import { tfjsBackend } from "../../../src/tfjs/index.js";
import { warningCodes } from "../../support/posterior.js";

const { Bernoulli, constraints, factor, Gamma, Normal, observe, param, plate, Poisson, sample } = effigy;
const { svi, sviTrainer, tensor, where } = effigy;
const positive = (name, init) => param(name, init, { constraint: constraints.positive });

let backend, tensors;
beforeAll(async () => (backend = await tfjsBackend("wasm")));
beforeEach(() => void (tensors = tf.memory().numTensors));
afterEach(() => expect(tf.memory().numTensors).toBe(tensors));

function* location({ y = 1, prior = 0, noise = 0.5 }) {
  yield* observe("y", Normal(yield* sample("x", Normal(prior, 1)), noise), y);
}
function* guide({ prior = 0 }) {
  yield* sample("x", Normal(yield* param("m", prior), yield* positive("s", 1)));
}
const distance = (a, b) => tensor(a).sub(b).abs().max().item();
const paramsOf = ({ params }) => Object.values(params).flatMap((value) => [...value.values]);

test("finds a normal posterior and its evidence", async () => {
  const fit = await svi(location, {}, { guide, analyticKl: false, seed: 1, backend });
  expect(distance(paramsOf(fit), [0.8, Math.sqrt(0.2)])).toBeLessThan(1e-3);
  expect(fit.elbo.at(-1)).toBeCloseTo(Normal(0, Math.sqrt(1.25)).logProb(1).item(), 2);
  expect([fit.converged, warningCodes(fit)]).toEqual([true, []]);
});

test("finds the posterior of a discrete latent", async () => {
  function* model() {
    yield* observe("y", Normal(yield* sample("on", Bernoulli(0.5)), 1), 1.5);
  }
  function* coin() {
    yield* sample("on", Bernoulli({ logits: yield* param("logit", 0) }));
  }
  const options = { guide: coin, analyticKl: false, steps: 300, drawsPerStep: 16, seed: 1, backend };
  expect(distance(paramsOf(await svi(model, {}, options)), 1)).toBeLessThan(0.01);
});

describe("takes the steps that float64 does", () => {
  const y = Normal(1, 1).sample(effigy.randomKey(1), [30]);
  function* rows() {
    const mu = yield* sample("mu", Normal(0, 1));
    function* row(i) {
      yield* observe("y", Normal(yield* sample("z", Normal(mu, 1)), 1), y.gather(i));
    }
    yield* plate("rows", 30, row, { subsample: 5 });
  }
  function* counts() {
    yield* observe("counts", Poisson(yield* sample("rate", Gamma(2, 1))), [3, 5, 4]);
  }
  function* rate() {
    yield* sample("rate", Gamma(yield* positive("shape", 5), yield* positive("inverse", 2)));
  }
  function* walled() {
    yield* location({});
    yield* factor("wall", where((yield* param("m", 0)).greater(0.45), NaN, 0));
  }

  test.each([
    ["the default optimizer", location, { guide }],
    ["a schedule and clipping", location, { guide, learningRate: (step) => 0.1 / (1 + step / 10), clipNorm: 1 }],
    ["ADVI and an odd number of draws", location, { guide, optimizer: "advi", drawsPerStep: 5 }],
    ["importance weights", location, { guide, importanceDraws: 3, drawsPerStep: 2, learningRate: 0.01 }],
    ["a family on minibatches", rows, { learningRate: 0.05, reparam: "none" }],
    ["skipped steps and retreats", walled, { guide, learningRate: 0.1, steps: 25 }],
    ["draws made by rejection", counts, { guide: rate, learningRate: 0.1, steps: 4 }],
  ])("with %s", async (name, model, options) => {
    const [host, device] = [
      await svi(model, {}, { steps: 140, ...options, seed: 1, draws: 10 }),
      await svi(model, {}, { steps: 140, ...options, seed: 1, draws: 10, backend }),
    ];
    expect(distance(paramsOf(device), paramsOf(host))).toBeLessThan(1e-3);
    expect([...device.elbo].map(Number.isNaN)).toEqual([...host.elbo].map(Number.isNaN));
    expect(host.elbo.some(Number.isNaN)).toBe(model === walled);
    expect(distance(device.elbo.filter(Number.isFinite), host.elbo.filter(Number.isFinite))).toBeLessThan(0.01);
    expect(device.diagnostics.gradients).toEqual(host.diagnostics.gradients);
    expect(warningCodes(device)).toEqual(warningCodes(host));
  });
});

test("dispatches about as many operations for 200 draws as for 2", async () => {
  const counts = [];
  for (const drawsPerStep of [2, 200]) {
    const trainer = await sviTrainer(location, {}, { guide, drawsPerStep, seed: 1, backend });
    await trainer.step();
    counts.push((await tf.profile(() => trainer.step(3))).kernels.length);
    trainer.dispose();
  }
  expect(counts[0]).toBeGreaterThan(0);
  // A long sum is taken in a few more stages, for its accuracy.
  expect(counts[1] / counts[0]).toBeLessThan(1.1);
});

test("reads the device seldom, and reports of progress change nothing", async () => {
  let reads = 0;
  async function stepper(graph, carried) {
    const inner = await backend.stepper(graph, carried);
    return { ...inner, read: (start, end) => (reads++, inner.read(start, end)) };
  }
  const options = { guide, steps: 600, seed: 1, draws: 10 };
  const quiet = await svi(location, {}, { ...options, backend: { ...backend, stepper } });
  expect(reads).toBeLessThan(30);
  const reports = [];
  const watched = await svi(location, {}, { ...options, backend, onProgress: (report) => reports.push(report) });
  expect([paramsOf(watched), watched.elbo]).toEqual([paramsOf(quiet), quiet.elbo]);
  expect(reports.at(-1)).toMatchObject({ completed: 600, total: 600 });
});

test("warns if float32 is too coarse for the posterior, and not merely for large numbers", async () => {
  const codes = async (prior) => {
    const data = { prior, y: prior + 0.3, noise: 0.01 };
    return warningCodes(await svi(location, data, { guide, steps: 300, seed: 1, draws: 10, backend }));
  };
  expect(await codes(1e6)).toContain("float32-rounding");
  expect(await codes(1e3)).not.toContain("float32-rounding");
});

describe("leaves no tensor", () => {
  test("after an abort", async () => {
    const control = new AbortController();
    const options = {
      guide,
      steps: 5000,
      signal: control.signal,
      onProgress: () => control.abort(new Error("enough")),
    };
    await expect(svi(location, {}, { ...options, backend })).rejects.toThrow("enough");
  });

  test("after steps that are not finite, whose cause it names", async () => {
    function* broken() {
      yield* factor("root", (yield* sample("x", Normal(0, 1))).sub(50).sqrt());
    }
    await expect(svi(broken, {}, { guide, seed: 1, backend })).rejects.toThrow(/site "root" is NaN/);
    function* huge() {
      yield* factor("far", (yield* sample("x", Normal(0, 1))).add(100).exp().neg());
    }
    const trainer = await sviTrainer(huge, {}, { guide, seed: 1, backend });
    await expect(trainer.step(200)).rejects.toThrow(/float32, and float64 shows no such fault/);
    await expect(trainer.step()).rejects.toThrow(/has ended/);
  });

  test("after a trainer is disposed, and none piles up before", async () => {
    const trainer = await sviTrainer(location, {}, { guide, analyticKl: false, seed: 1, backend });
    await trainer.step(2);
    const held = tf.memory().numTensors;
    await trainer.fit({ draws: 10 });
    const stepping = trainer.step(300);
    await expect(trainer.step()).rejects.toThrow(/await step/);
    expect(await stepping).toBeCloseTo(Normal(0, Math.sqrt(1.25)).logProb(1).item(), 1);
    expect([trainer.steps, tf.memory().numTensors]).toEqual([302, held]);
    trainer.dispose();
    expect(distance(paramsOf(await trainer.fit({ draws: 10 })), [0.8, Math.sqrt(0.2)])).toBeLessThan(0.01);
  });

  test.each(["idle", "stepping"])("after a trainer is aborted while %s", async (state) => {
    const control = new AbortController();
    const trainer = await sviTrainer(location, {}, { guide, signal: control.signal, backend });
    await trainer.step();
    if (state === "idle") control.abort(new Error("enough"));
    else setTimeout(() => control.abort(new Error("enough")), 5);
    await expect(trainer.step(1e5)).rejects.toThrow("enough");
  });

  test("after a fit with no steps or no parameters", async () => {
    expect(paramsOf(await svi(location, {}, { guide, steps: 0, backend }))).toEqual([0, 1]);
    expect((await svi(location, {}, { guide: () => sample("x", Normal(0, 1)), backend })).converged).toBe(true);
  });
});

test("Moonwalk takes the host's steps, and a sketch is refused", async () => {
  const options = { guide: "flow", guideOptions: { layers: 2, gradient: "moonwalk" }, steps: 2, draws: 10, seed: 1 };
  function* bent() {
    const x = yield* sample("x", Normal(0, 1), { shape: [2] });
    yield* observe("y", Normal(x.at(0).square().add(x.at(1)), 1), 1);
  }
  const [host, device] = [await svi(bent, {}, options), await svi(bent, {}, { ...options, backend })];
  expect(distance(paramsOf(device), paramsOf(host))).toBeLessThan(1e-3);
  await expect(svi(bent, {}, { backend, sketchActivations: 0.1 })).rejects.toThrow(/"sketchActivations" does not run/);
});
