import { meads, Normal, randomKey, sample, tensor, where, zeros } from "effigy-ppl";
import { expect, test } from "vitest";
import { cheesKernel } from "../../../src/infer/ensemble/chees.js";
import { mapNamed } from "../../../src/infer/ensemble/kernel.js";
import { meadsKernel, topEigenvalue } from "../../../src/infer/ensemble/meads.js";
import { rescue } from "../../../src/infer/ensemble/starts.js";
import { constant } from "../../../src/tensor/apply.js";
import { Rng } from "../../../src/tensor/random/rng.js";
import { sizeOf } from "../../../src/tensor/shape.js";

const key = randomKey(1);
const geometry = { chains: 16, scale: new Float64Array([1, 1]), stepSize: 0.5 };
const standard = (x) => ({ logDensity: x.square().sum(1).mul(-0.5), gradient: x.neg() });

/** Runs a kernel eagerly, with no back end. */
function eagerly(kernel, position, evaluate) {
  const none = zeros([position.length]);
  const machine = {
    state: { ...kernel.start, position, ...standard(position), energy: none, acceptance: none, divergences: none },
    feed: mapNamed(kernel.feed, (shape) => new Float64Array(sizeOf(shape))),
    async step() {
      const fed = mapNamed(machine.feed, (values, name) => constant(values.slice(), kernel.feed[name]));
      machine.state = kernel.step(machine.state, fed, evaluate);
    },
    read: async (name) => machine.state[name].values,
  };
  return machine;
}

test("the eigenvalue estimate is unbiased for 32 draws in 100 dimensions", () => {
  expect(
    Math.abs(
      topEigenvalue(Normal(0, 1).sample(key, [200, 32, 100]))
        .mean()
        .item() - 1,
    ),
  ).toBeLessThan(0.03);
});

test("the eigenvalue estimate is the same from either Gram matrix", () => {
  const rows = Normal(0, 1).sample(key, [6, 3]).mul([3, 1, 1]);
  expect(topEigenvalue(rows).item()).toBeCloseTo(topEigenvalue(rows.concat(zeros([6, 5]), 1)).item(), 10);
});

test("MEADS finds ten variances from 0.01 to 100 within 5%, with a step size near 0.47", async () => {
  const scales = Array.from({ length: 10 }, (_, i) => 10 ** (-1 + (2 * i) / 9));
  function* model() {
    yield* sample("x", Normal(0, scales));
  }
  const fit = await meads(model, undefined, { seed: 1, staging: false, warmup: 500, draws: 100, thin: 10 });
  expect(fit.draws("x").div(scales).square().mean([0, 1]).sub(1).abs().max().item()).toBeLessThan(0.05);
  expect(Math.abs(fit.diagnostics.chains[0].stepSize - 0.47)).toBeLessThan(0.05);
});

test("MEADS is exact with folds of four chains, where tuning depends most on the state", async () => {
  function* model() {
    yield* sample("x", Normal(0, 1), { shape: [2] });
  }
  const fit = await meads(model, undefined, { seed: 1, staging: false, chains: 16, draws: 6000, thin: 4 });
  const batches = fit.draws("x").square().mean([0, 2]).reshape([60, -1]).mean(1);
  const error = Math.sqrt(batches.sub(batches.mean()).square().sum().item() / (59 * 60));
  expect(error).toBeLessThan(0.007);
  expect(Math.abs(batches.mean().item() - 1)).toBeLessThan(4 * error);
});

test("a chain's move depends on itself and on one other fold, and no ring of folds tunes itself", async () => {
  const start = Normal(0, 1).sample(key, [16, 2]);
  async function moved(position) {
    const kernel = meadsKernel(geometry, key);
    const machine = eagerly(kernel, position, standard);
    await kernel.iterate(machine, Rng.from(key.words), 1);
    return machine.state.momentum.toArray();
  }
  const plain = await moved(start);
  const tuners = plain.map(() => []);
  for (let other = 0; other < 16; other++) {
    const after = await moved(start.add(plain.map((_, chain) => [chain === other ? 0.01 : 0])));
    after.forEach((row, chain) => chain !== other && String(row) !== String(plain[chain]) && tuners[chain].push(other));
  }
  // From the resting fold, which nothing tunes, each fold leads to the next.
  let fold = [];
  const seen = new Set();
  for (let i = 0; i < 4; i++) {
    fold = [...tuners.keys()].filter((chain) => String(tuners[chain]) === String(fold));
    expect(fold).toHaveLength(4);
    fold.forEach((chain) => seen.add(chain));
  }
  expect(seen.size).toBe(16);
});

const kernels = { meads: () => meadsKernel(geometry, key), chees: () => cheesKernel(geometry, 0.8) };
const faults = Object.keys(kernels).flatMap((name) =>
  ["logDensity", "gradient"].flatMap((part) => [NaN, Infinity, -Infinity].map((value) => [name, part, value])),
);

test.each(faults)("%s is not poisoned by a %s of %f", async (name, part, value) => {
  function evaluate(x) {
    const result = standard(x);
    const beyond = x.slice([0, 0], [-1, 1]).greater(0.5);
    return { ...result, [part]: where(part === "gradient" ? beyond : beyond.flatten(), value, result[part]) };
  }
  const kernel = kernels[name]();
  const machine = eagerly(kernel, Normal(0, 1).sample(key, [16, 2]).minimum(0.4), evaluate);
  const rng = Rng.from(key.words);
  for (let i = 0; i < 20; i++) await kernel.iterate(machine, rng, 0);
  const { tip, tipMomentum, tipGradient, ...lasting } = machine.state;
  expect(Object.keys(lasting).filter((key) => !lasting[key].isFinite().all().item())).toEqual([]);
  expect(lasting.position.gather(0, 1).max().item()).toBeLessThanOrEqual(0.5);
  expect(lasting.divergences.sum().item()).toBeGreaterThan(0);
});

test("a chain that is stuck or far below is rescued, but only by its own superchain", () => {
  const point = (x, logDensity) => ({ position: tensor([x]).values, gradient: tensor([0]).values, logDensity });
  const before = Array.from({ length: 32 }, () => point(0, 0));
  const now = before.map((_, i) => point(i + 1, i < 28 ? -i / 10 : -1e6));
  [now[1], now[6]] = [point(0, 0), point(500, -1e5)];
  const after = rescue(now, before, 8);
  expect([...after.keys()].filter((i) => after[i] !== now[i])).toEqual([1, 6]);
  expect([now.indexOf(after[1]) >> 2, now.indexOf(after[6]) >> 2]).toEqual([0, 1]);
});
