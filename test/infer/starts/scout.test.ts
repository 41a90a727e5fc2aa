import { nuts } from "effigy-ppl";
import { expect, test } from "vitest";
import { finishNow } from "../../../src/infer/optimize/work.js";
import { scoutModes } from "../../../src/infer/starts/scout.js";
import { plainTarget } from "../../../src/infer/target.js";
import { randomKey } from "../../../src/tensor/random/key.js";

/** The higher of two Gaussian bumps, at ∓1. They are too far apart for a chain to cross. */
function bumps(left: { height: number; sd: number }, right: { height: number; sd: number }) {
  return {
    dim: 1,
    valueAndGrad([x]: Float64Array, gradient: Float64Array) {
      const [a, b] = [left, right].map(({ height, sd }, i) => {
        const z = (x - (2 * i - 1)) / sd;
        return { value: height - z ** 2 / 2, slope: -z / sd };
      });
      const { value, slope } = a.value > b.value ? a : b;
      gradient[0] = slope;
      return value;
    },
  };
}

const scout = (density, seed) => finishNow(scoutModes(plainTarget(density), Float64Array.of(-1.5), randomKey(seed)));

test("a lone chain finds the mode that holds the mass, though half of all starts lead to the other", async () => {
  const density = bumps({ height: -40, sd: 0.03 }, { height: 0, sd: 0.03 });
  let misses = 0;
  for (let seed = 0; seed < 30; seed++) {
    const [{ mean }] = (await nuts(density, { seed, chains: 1, warmup: 100, draws: 50, workers: 0 })).summary();
    if (Math.abs(mean - 1) > 0.03) misses++;
  }
  // All eight climbs miss it once in 256 runs.
  expect(misses).toBeLessThanOrEqual(2);
});

test("modes of equal worth leave the starts alone, and cost few gradients", () => {
  const { best, gradients } = scout(bumps({ height: 0, sd: 0.03 }, { height: 1, sd: 0.03 }), 1);
  expect(best).toBeUndefined();
  expect(gradients).toBeLessThan(100);
});

test("a slope with no top gives no start", () => {
  const slope = { dim: 1, valueAndGrad: ([x], gradient) => ((gradient[0] = 1), x) };
  expect(scout(slope, 1).best).toBeUndefined();
});
