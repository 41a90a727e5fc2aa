import { deserialize, serialize } from "node:v8";
import fc from "fast-check";
import { expect, test } from "vitest";
import { advanceChain } from "../../../src/infer/mcmc/advance-chain.js";
import { createChain } from "../../../src/infer/mcmc/chain.js";
import { Kernel } from "../../../src/infer/mcmc/kernel.js";
import { answer } from "../../../src/infer/mcmc/point.js";
import { resolveSettings } from "../../../src/infer/mcmc/settings.js";
import { randomKey } from "../../../src/tensor/random/key.js";
import { eightSchools } from "./densities.js";

const newChain = (settings, seed) =>
  createChain({ position: new Float64Array(10).fill(0.5) }, settings, randomKey(seed).words);
const workOn = (chain, settings, goOn) => advanceChain(chain, new Kernel(10, settings.kernel), settings, goOn);

function finished(settings, seed) {
  const chain = newChain(settings, seed);
  answer(workOn(chain, settings), eightSchools);
  return chain;
}

test("a chain that is stopped and cloned anywhere goes on as the unbroken run", () => {
  const options = fc.record({
    warmup: fc.constantFrom(0, 1, 10, 20, 60, 170),
    draws: fc.integer({ min: 1, max: 10 }),
    thin: fc.integer({ min: 1, max: 3 }),
    metric: fc.constantFrom("fisher", "windowed", "auto", "dense"),
  });
  const methods = fc.constantFrom("nuts", "hmc", "gist");
  const strides = fc.constantFrom(1, 7, 50);
  const property = fc.property(methods, options, strides, fc.nat(), (method, options, stride, seed) => {
    const settings = resolveSettings(method, options);
    const unbroken = finished(settings, seed);
    let chain = newChain(settings, seed);
    while (chain.iteration < unbroken.iteration) {
      chain = structuredClone(chain);
      answer(
        workOn(chain, settings, () => chain.iteration % stride !== 0),
        eightSchools,
      );
    }
    expect(chain).toEqual(unbroken);
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

test("a chain that was written as bytes in the middle of warm-up goes on as the unbroken run", () => {
  const settings = resolveSettings("nuts", { warmup: 200, draws: 20 });
  const stopped = newChain(settings, 1);
  answer(
    workOn(stopped, settings, () => stopped.iteration < 93),
    eightSchools,
  );
  const resumed = deserialize(serialize(stopped));
  expect(resumed.iteration).toBe(93);
  answer(workOn(resumed, settings), eightSchools);
  expect(resumed).toEqual(finished(settings, 1));
});

test("chains whose gradients are answered in asynchronous batches make the same draws", async () => {
  const settings = resolveSettings("nuts", { warmup: 40, draws: 20 });
  const chains = [1, 2, 3].map((seed) => newChain(settings, seed));
  const works = chains.map((chain) => workOn(chain, settings));
  for (;;) {
    const batch = works.map((work) => work.next().value).filter(Boolean);
    if (batch.length === 0) break;
    await Promise.resolve();
    for (const point of batch) point.logDensity = eightSchools.valueAndGrad(point.position, point.gradient);
  }
  expect(chains).toEqual([1, 2, 3].map((seed) => finished(settings, seed)));
});

test.each(["fisher", "windowed"])("the state does not grow during warm-up with the %s metric", (metric) => {
  const settings = resolveSettings("nuts", { warmup: 3000, draws: 1, metric });
  const chain = newChain(settings, 1);
  const sizes = [10, 2900].map((stop) => {
    answer(
      workOn(chain, settings, () => chain.iteration < stop),
      eightSchools,
    );
    return serialize(chain).length;
  });
  // Larger counters take a few more bytes, and one more stored point would take 80.
  expect(sizes[1] - sizes[0]).toBeLessThan(80);
});
