import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { createKernel } from "../../../src/infer/mcmc/chain.js";
import { DiagonalMetric } from "../../../src/infer/mcmc/hamiltonian.js";
import { createPoint } from "../../../src/infer/mcmc/point.js";
import { correlated, gaussian, logGamma, mean, product, rngOf, sum } from "./densities.js";

const nuts = { method: "nuts", maxTreeDepth: 10 };
const hmc = { method: "hmc", steps: 5 };
const unitMetric = (dim) => new DiagonalMetric(new Float64Array(dim).fill(1));

function evaluate(density, point) {
  point.logDensity = density.valueAndGrad(point.position, point.gradient);
  return point;
}

function pointAt(density, position) {
  const point = createPoint(density.dim);
  point.position.set(position);
  return evaluate(density, point);
}

function transition(kernel, density, current, metric, stepSize, rng) {
  let point = kernel.begin(current, metric, stepSize, rng);
  for (; point; point = kernel.resume(metric, rng)) evaluate(density, point);
  return kernel.end(current, rng);
}

/** Applies five transitions to each of 20,000 exact draws, and checks moments given as [f, mean, variance]. */
function expectInvariant(settings, density, draw, metric, stepSize, moments) {
  const rng = rngOf(1);
  const kernel = createKernel(density.dim, settings);
  let moved = 0;
  const ends = Array.from({ length: 20_000 }, () => {
    const start = draw(rng);
    const current = pointAt(density, start);
    for (let i = 0; i < 5; i++) transition(kernel, density, current, metric, stepSize, rng);
    if (current.position[0] !== start[0]) moved++;
    return current.position;
  });
  expect(moved / ends.length).toBeGreaterThan(0.9);
  for (const [f, expected, variance] of moments) {
    expect(Math.abs(mean(ends.map(f)) - expected)).toBeLessThan(4 * Math.sqrt(variance / ends.length));
  }
}

describe.each([
  ["NUTS", nuts],
  ["NUTS cut short", { method: "nuts", maxTreeDepth: 2 }],
  ["HMC by steps", hmc],
  ["HMC by length", { method: "hmc", trajectoryLength: 2 }],
])("%s leaves invariant", (_, settings) => {
  test("a correlated Gaussian, with large energy errors", () => {
    const draw = (rng) => {
      const x = rng.normal();
      return [x, 0.9 * x + Math.sqrt(0.19) * rng.normal()];
    };
    expectInvariant(settings, correlated(0.9), draw, unitMetric(2), 0.55, [
      [([x]) => x, 0, 1],
      [([, y]) => y, 0, 1],
      [([x]) => x * x, 1, 2],
      [([, y]) => y * y, 1, 2],
      [([x, y]) => x * y, 0.9, 1.81],
      // The narrow direction is where the integrator errs.
      [([x, y]) => (x - y) ** 2, 0.2, 0.08],
    ]);
  });

  test("a skewed density and one with a wall, under a metric", () => {
    const halfNormal = (x) => (x > 0 ? [-0.5 * x * x, -x] : [NaN, NaN]);
    const draw = (rng) => [Math.log(-Math.log(rng.uniform())), Math.abs(rng.normal())];
    const metric = new DiagonalMetric(Float64Array.of(1.5, 0.2));
    expectInvariant(settings, product(logGamma(1), halfNormal), draw, metric, 0.6, [
      [([x]) => x, -0.5772156649, Math.PI ** 2 / 6],
      [([x]) => Math.exp(x), 1, 1],
      [([, y]) => y, Math.sqrt(2 / Math.PI), 1 - 2 / Math.PI],
      [([, y]) => y * y, 1, 2],
    ]);
  });
});

describe("a NUTS tree", () => {
  const dot = (a, b) => sum(a.map((value, i) => value * b[i]));
  const turned = (momenta) => {
    const total = momenta[0].map((_, i) => sum(momenta.map((momentum) => momentum[i])));
    return dot(total, momenta[0]) <= 0 || dot(total, momenta.at(-1)) <= 0;
  };
  const turnsAtJoin = (momenta) => {
    const half = momenta.length / 2;
    return turned(momenta) || turned(momenta.slice(0, half + 1)) || turned(momenta.slice(half - 1));
  };

  test("ends where a plain test of every stored momentum says, and draws from what was valid", () => {
    const scales = fc.array(fc.double({ min: 0.5, max: 4, noNaN: true }), { minLength: 1, maxLength: 6 });
    const stepSizes = fc.double({ min: 0.05, max: 0.9, noNaN: true });
    const property = fc.property(scales, stepSizes, fc.nat(), (scales, stepSize, seed) => {
      const density = gaussian(scales);
      const inner = unitMetric(density.dim);
      const states = [];
      const note = ({ momentum, position }, step) => states.push({ p: [...momentum], x: position[0], step });
      const metric = {
        beginStep(from, to, step) {
          if (states.length === 0) note(from, 0);
          inner.beginStep(from, to, step);
        },
        finishStep(point, step) {
          inner.finishStep(point, step);
          note(point, step);
        },
      };
      const current = pointAt(density, scales);
      const record = transition(createKernel(density.dim, nuts), density, current, metric, stepSize, rngOf(seed));

      let trajectory = [states[0]];
      let subtree = [];
      let steps = 0;
      for (let ended = false; !ended;) {
        const state = states[++steps];
        subtree.push(state);
        for (let size = 2; subtree.length % size === 0; size *= 2) {
          ended ||= turnsAtJoin(subtree.slice(-size).map(({ p }) => p));
        }
        if (ended || subtree.length < trajectory.length) continue;
        trajectory = state.step > 0 ? [...trajectory, ...subtree] : [...subtree.reverse(), ...trajectory];
        subtree = [];
        ended = turnsAtJoin(trajectory.map(({ p }) => p));
      }
      expect([record.leapfrogSteps, 2 ** record.treeDepth]).toEqual([steps, trajectory.length]);
      expect(trajectory.map(({ x }) => x)).toContain(current.position[0]);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test("stops at the greatest depth, with a number of points that grows as the depth does", () => {
    const density = gaussian([1e6]);
    const kernel = createKernel(1, nuts);
    const [metric, rng, current] = [unitMetric(1), rngOf(1), pointAt(density, [0])];
    const seen = new Set();
    const watched = { dim: 1, valueAndGrad: (x, grad) => (seen.add(x), density.valueAndGrad(x, grad)) };
    for (let i = 0; i < 20; i++) {
      const record = transition(kernel, watched, current, metric, 0.1, rng);
      expect(record).toMatchObject({ leapfrogSteps: 1023, treeDepth: 10, cutShort: true, divergent: false });
    }
    expect(seen.size).toBeLessThanOrEqual(3 * 11 + 1);
  });

  test("draws the state of least energy when weights would overflow", () => {
    const density = gaussian([1]);
    const current = pointAt(density, [1e4]);
    const record = transition(
      createKernel(1, { ...nuts, maxTreeDepth: 1 }),
      density,
      current,
      unitMetric(1),
      0.5,
      rngOf(1),
    );
    expect(record.energy).toBeLessThan(5e7 - 1e5);
    expect(current.position[0]).toBeCloseTo(8750, -1);
  });
});

describe.each([nuts, hmc])("$method", (settings) => {
  test.each([
    [NaN, 0],
    [Infinity, 0],
    [-Infinity, 0],
    [0, NaN],
    [0, Infinity],
    [-1001, 0],
  ])("diverges at once on a density of %s with gradient %s, and stays put", (value, slope) => {
    const density = product((x) => (x === 1 ? [0, 0] : [value, slope]));
    const current = pointAt(density, [1]);
    const record = transition(createKernel(1, settings), density, current, unitMetric(1), 0.1, rngOf(1));
    expect(record).toMatchObject({ divergent: true, leapfrogSteps: 1, acceptance: 0, symmetricAcceptance: 0 });
    expect(record.energy).toBeLessThan(Infinity);
    expect([current.position[0], current.logDensity]).toEqual([1, 0]);
  });
});
