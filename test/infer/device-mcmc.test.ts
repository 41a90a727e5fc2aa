import * as tf from "@tensorflow/tfjs";
import {
  Bernoulli,
  chees,
  compile,
  Dirichlet,
  factor,
  Gamma,
  HalfNormal,
  hmc,
  LogNormal,
  meads,
  Normal,
  nuts,
  observe,
  Poisson,
  randomKey,
  sample,
  scan,
  splitKey,
  tensor,
} from "effigy-ppl";
import { tfjsBackend } from "effigy-ppl/tfjs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { eightSchools } from "../../bench/models.js";
import { referenceBackend } from "../../src/backends/reference.js";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import { batchDensity } from "../../src/infer/mcmc/batch-density.js";
import { evaluatedAt, pointAt } from "../../src/infer/mcmc/point.js";
import { evaluatePoints } from "../../src/infer/mcmc/point-batch.js";
import { modelTarget } from "../../src/infer/model/target.js";
import { expectMoments, warningCodes } from "../support/posterior.js";

const backend = await tfjsBackend("wasm");
const keys = splitKey(randomKey(1), 2);

/** The spacing of float32 at a million is six times the posterior's scale. */
function* farFromZero() {
  const mu = yield* sample("mu", Normal(1e6, 0.02));
  yield* observe("y", Normal(mu, 0.02), [1e6 + 0.01, 1e6 + 0.02, 1e6 + 0.03]);
}

/** The same behind an exponential, which no shift can help. */
function* hopeless() {
  const x = yield* sample("x", LogNormal(14, 1));
  yield* observe("y", Normal(x, 0.1), 1e6);
}

function regression(rows) {
  const x = Normal(0, 1).sample(keys[0], [rows, 2]);
  const y = Normal(x.matMul([2, -1]).add(500), 3).sample(keys[1]);
  return function* () {
    const a = yield* sample("a", Normal(0, 1000));
    const b = yield* sample("b", Normal(0, 10), { shape: [2] });
    const sigma = yield* sample("sigma", HalfNormal(10));
    yield* observe("y", Normal(a.add(x.matMul(b)), sigma), y);
  };
}

/** The device, with `watch` called before each step. */
function watched(watch) {
  async function stepper(...args) {
    const inner = await backend.stepper(...args);
    return { ...inner, step: async () => (watch(), inner.step()) };
  }
  return { ...backend, stepper };
}

async function bothPrecisions(model, device, near, positions) {
  const target = await modelTarget(model, undefined, { staging: false }, device);
  const rounded = positions.map(pointAt);
  await evaluatePoints(batchDensity(target, near), rounded);
  return { rounded, exact: positions.map((position) => evaluatedAt(position, target.density)) };
}

describe("the shifted density", () => {
  test("is the same function, around any origin", async () => {
    function* model() {
      const scale = yield* sample("scale", Gamma(2, 1));
      const z = yield* sample("z", Normal(1, scale), { shape: [3] });
      const p = yield* sample("p", Dirichlet([1, 2, 3]));
      yield* observe("n", Poisson(z.gather([0, 2, 2, 1]).div(3).add(1).exp()), [1, 0, 4, 2]);
      yield* observe("y", Normal(z.cumsum().sub(p), 2), [1, NaN, 3], { mask: [1, 0, 1] });
      yield* observe("k", Bernoulli({ logits: tensor([[1, 2, 3]]).matMul(z.mul(p)) }), [1]);
      const [last] = scan((state, row) => [state.mul(0.5).add(row.sin()), row], scale, z);
      yield* factor("f", last.sub(z.concat(p).sum()).sub(z.at(0)));
    }
    const point = fc.float64Array({ minLength: 6, maxLength: 6, min: -2, max: 2, noNaN: true });
    const property = fc.asyncProperty(point, point, async (origin, position) => {
      const { rounded, exact } = await bothPrecisions(model, { ...referenceBackend, isDevice: true }, origin, [
        position,
      ]);
      expect(rounded[0].logDensity).toBeCloseTo(exact[0].logDensity, 8);
      exact[0].gradient.forEach((slope, i) => expect(rounded[0].gradient[i]).toBeCloseTo(slope, 8));
    });
    await fc.assert(property, { seed: 1, numRuns: 10 });
  });

  test("has differences good to 0.02 over 100,000 rows, where the spacing of float32 at the total is 0.016", async () => {
    const near = Float64Array.of(500, 2, -1, Math.log(3));
    const positions = Array.from({ length: 8 }, (_, k) => near.map((x, i) => x + 0.003 * Math.sin(5 * k + i)));
    const { rounded, exact } = await bothPrecisions(regression(1e5), backend, near, positions);
    const errors = rounded.map(({ logDensity }, k) => logDensity - exact[k].logDensity);
    expect(Math.max(...errors) - Math.min(...errors)).toBeLessThan(0.02);
  });
});

const methods = [
  ["nuts", nuts, { chains: 32, warmup: 60, draws: 100, maxTreeDepth: 4 }],
  ["hmc", hmc, { chains: 32, warmup: 60, draws: 100, steps: 2 }],
  ["meads", meads, { chains: 128, warmup: 40, draws: 20, thin: 2 }],
  ["chees", chees, { chains: 128, warmup: 20, draws: 15 }],
];

describe.each(methods)("%s on a device", (name, method, size) => {
  const brief = { ...size, seed: 1, backend, chains: 16, warmup: 12, draws: 2 };

  test("is right where positions are finer than float32, and leaves no tensor", async () => {
    const before = tf.memory().numTensors;
    const fit = await method(farFromZero, undefined, { ...size, seed: 1, backend });
    expect(tf.memory().numTensors).toBe(before);
    expectMoments(fit, { mu: [1e6 + 0.015, 0.01] });
    expect(warningCodes(fit)).not.toContain("float32-rounding");
    const peak = (await compile(farFromZero)).valueAndGrad(fit.draws("mu").at(0, 0).toFlatArray(), new Float64Array(1));
    expect(fit.drawStatistics[0].logDensity[0]).toBeCloseTo(peak, 4);
  });

  test("warns when rounding is hopeless", async () => {
    const fit = await method(hopeless, undefined, { ...brief, init: { x: 1e6 } });
    expect(warningCodes(fit)).toContain("float32-rounding");
  });

  test("is silent about a regression on 10,000 rows", async () => {
    const few = name === "nuts" || name === "hmc" ? { chains: 2, warmup: 60 } : { warmup: 30 };
    const fit = await method(regression(1e4), undefined, { ...brief, ...few, init: "pathfinder" });
    expect(warningCodes(fit)).not.toContain("float32-rounding");
  });

  test("leaves no tensor after an abort or an error, at any stage", async () => {
    const before = tf.memory().numTensors;
    let steps = 0;
    await method(farFromZero, undefined, { ...brief, backend: watched(() => steps++) });
    for (const failing of [1, 2, steps >> 1, steps - 1]) {
      let step = 0;
      const faulty = watched(() => {
        if (++step === failing) throw new Error("lost");
      });
      await expect(method(farFromZero, undefined, { ...brief, backend: faulty })).rejects.toThrow("lost");
      expect(tf.memory().numTensors).toBe(before);
    }
    const controller = new AbortController();
    const onProgress = ({ phase }) => phase === "sampling" && controller.abort(new Error("enough"));
    const endless = { ...brief, thin: 1e6, signal: controller.signal, onProgress };
    await expect(method(farFromZero, undefined, endless)).rejects.toThrow("enough");
    expect(tf.memory().numTensors).toBe(before);
  });

  test("refuses a density that overflows float32", async () => {
    function* model() {
      const x = yield* sample("x", LogNormal(100, 1));
      yield* observe("y", Normal(x.sqrt().log(), 1), 50);
    }
    await expect(method(model, undefined, { ...brief, init: { x: 1e43 } })).rejects.toThrow(/not in the float32/);
  });
});

test("chains on a device are those of float64, until rounding parts them", async () => {
  const data = { y: [28, 8, -3, 7], sigma: [15, 10, 16, 11] };
  const options = { seed: 1, chains: 3, warmup: 3, draws: 3, reparam: "noncentered" };
  const exact = await nuts(eightSchools, data, options);
  const batched = await nuts(eightSchools, data, { ...options, backend: { ...wasmBackend, isDevice: true } });
  expect(batched.draws("theta").sub(exact.draws("theta")).abs().max().item()).toBeLessThan(1e-6);
  expect(batched.diagnostics.gradients.sampling).toBe(exact.diagnostics.gradients.sampling);
});

test("what a device cannot do is refused by name", async () => {
  await expect(nuts(farFromZero, undefined, { backend, workers: 2 })).rejects.toThrow(/"workers".*tfjs-wasm/);
  await expect(hmc(farFromZero, undefined, { backend, reparam: "interleaved" })).rejects.toThrow(
    /"interleaved".*tfjs-wasm/,
  );
});
