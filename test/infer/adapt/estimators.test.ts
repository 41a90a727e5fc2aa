import fc from "fast-check";
import { expect, test } from "vitest";
import { startDualAveraging, updateDualAveraging } from "../../../src/infer/adapt/dual-averaging.js";
import { learnFisher, startFisher, updateFisher } from "../../../src/infer/adapt/fisher.js";
import { searchStepSize } from "../../../src/infer/adapt/step-size.js";
import { startWindowed, updateWindowed, windowBoundaries } from "../../../src/infer/adapt/windowed.js";
import { Kernel } from "../../../src/infer/mcmc/kernel.js";
import { createPoint } from "../../../src/infer/mcmc/point.js";
import { gaussian, mean, rngOf, sum } from "../mcmc/densities.js";

function pointAt(density, position) {
  const point = createPoint(density.dim);
  point.position.set(position);
  point.logDensity = density.valueAndGrad(point.position, point.gradient);
  return point;
}

test("dual averaging follows the recurrence of Hoffman and Gelman", () => {
  const state = startDualAveraging(1);
  for (const [statistic, next, average] of [
    [1, 14.3855, 14.3855],
    [0.5, 7.9002, 10.0729],
    [0.2, 1.5485, 4.4299],
  ]) {
    updateDualAveraging(state, statistic, 0.8);
    expect(Math.exp(state.logStepSize)).toBeCloseTo(next, 4);
    expect(Math.exp(state.logAverage)).toBeCloseTo(average, 4);
  }
});

test.each([1e-8, 1, 1e8])("the search finds a step near a scale of %d", (scale) => {
  const density = gaussian(new Array(50).fill(scale));
  const rng = rngOf(1);
  const position = Array.from({ length: 50 }, () => scale * rng.normal());
  const [kernel, metric] = [new Kernel(50, { method: "hmc", steps: 9 }), { scale: new Float64Array(50).fill(1) }];
  const search = searchStepSize(kernel, pointAt(density, position), metric, 1, rng.state);
  let request = search.next();
  for (; !request.done; request = search.next()) {
    request.value.logDensity = density.valueAndGrad(request.value.position, request.value.gradient);
  }
  expect(request.value.stepSize / scale).toBeGreaterThan(0.1);
  expect(request.value.stepSize / scale).toBeLessThan(2);
});

test("two distinct draws give the Fisher metric of independent Gaussians exactly", () => {
  const scales = [1e-3, 1e-2, 0.1, 1, 10, 1e2, 1e3];
  const density = gaussian(scales);
  const property = fc.property(fc.nat(), (seed) => {
    const rng = rngOf(seed);
    const draw = () => scales.map((scale) => scale * rng.normal());
    const [first, second] = [pointAt(density, draw()), pointAt(density, draw())];
    const state = startFisher(7);
    // From above, since a scale grows only as far as the draws have spread.
    const scale = new Float64Array(7).fill(1e4);
    for (const point of [first, first, second]) learnFisher(state, point, scale);
    scale.forEach((value, i) => expect(Math.abs((value / scales[i]) ** 2 - 1)).toBeLessThan(1e-8));
  });
  fc.assert(property, { seed: 1 });
});

test("a Fisher scale is kept without movement, and follows the spread without curvature", () => {
  const state = startFisher(2);
  const scale = Float64Array.of(7, 1);
  for (const x of [-100, 0, 100]) learnFisher(state, { position: [5, x], gradient: [1, 2] }, scale);
  expect(scale[0]).toBe(7);
  expect(scale[1]).toBeCloseTo(3 * Math.sqrt(20_000 / 3), 9);
});

test("the Fisher schedule lengthens its windows at 30% and freezes at 85%", () => {
  const state = startFisher(1);
  const restarts = [];
  const lengths = [0];
  for (let done = 1; done <= 1000; done++) {
    if (updateFisher(state, pointAt(gaussian([1]), [done]), done, 1000, new Float64Array(1))) restarts.push(done);
    lengths.push(state.older.positions.count);
  }
  const range = (from, to) => [Math.min(...lengths.slice(from, to)), Math.max(...lengths.slice(from, to))];
  expect(restarts).toEqual([300]);
  expect(range(10, 301)).toEqual([10, 19]);
  expect(range(380, 851)).toEqual([80, 159]);
  expect(range(850, 1001)).toEqual([150, 150]);
});

test("the windows are Stan's, and always leave room for the step size to settle", () => {
  expect(windowBoundaries(1000)).toEqual([75, 100, 150, 250, 450, 950]);
  expect(windowBoundaries(150)).toEqual([75, 100]);
  expect(windowBoundaries(100)).toEqual([15, 90]);
  for (let warmup = 20; warmup < 2000; warmup++) {
    const edges = [...windowBoundaries(warmup), warmup];
    expect(Math.min(...edges.slice(1).map((edge, i) => edge - edges[i]))).toBeGreaterThanOrEqual(7);
  }
});

test("a window gives the shrunken variance of its own draws alone", () => {
  const rng = rngOf(1);
  const draws = Array.from({ length: 150 }, () => 1e-8 * rng.normal());
  const state = startWindowed(1, 1000);
  const scale = Float64Array.of(1);
  let before;
  const restarts = draws.flatMap((x, i) => {
    before = scale[0];
    return updateWindowed(state, pointAt(gaussian([1e-8]), [x]), i + 1, 0.5, scale) ? [i + 1] : [];
  });
  const window = draws.slice(100);
  const variance = sum(window.map((x) => (x - mean(window)) ** 2)) / 49;
  expect(restarts).toEqual([100, 150]);
  expect(scale[0] ** 2 / ((50 * variance + 5e-3 * (0.5 * before) ** 2) / 55)).toBeCloseTo(1, 10);
});
