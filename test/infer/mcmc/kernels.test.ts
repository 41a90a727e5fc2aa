import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Kernel } from "../../../src/infer/mcmc/kernel.js";
import { correctionOf } from "../../../src/infer/mcmc/metrics.js";
import { createPoint } from "../../../src/infer/mcmc/point.js";
import { correlated, gaussian, logGamma, mean, product, rngOf, sum } from "./densities.js";

const nuts = { method: "nuts", maxTreeDepth: 10 };
const hmc = { method: "hmc", steps: 5 };
const unitMetric = (dim) => ({ scale: new Float64Array(dim).fill(1) });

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
  let point = kernel.begin(current, metric, stepSize, rng.state);
  for (; point; point = kernel.resume()) evaluate(density, point);
  return kernel.end(current, rng.state);
}

/**
 * Applies five transitions to each of 20,000 exact draws, or eight of GIST, which rejects more often, and checks moments
 * given as [f, mean, variance].
 */
function expectInvariant(settings, density, draw, metric, stepSize, moments) {
  const rng = rngOf(1);
  const kernel = new Kernel(density.dim, settings);
  let moved = 0;
  const ends = Array.from({ length: 20_000 }, () => {
    const start = draw(rng);
    const current = pointAt(density, start);
    for (let i = 0; i < (settings.method === "gist" ? 8 : 5); i++)
      transition(kernel, density, current, metric, stepSize, rng);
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
  ["GIST", { method: "gist", leastShare: 0.5, mostSteps: 64 }],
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

  test.each([1, 3])("four Gaussians, under a metric that wrongly corrects %d axes", (rank) => {
    const directions = [
      [0.5, 0.5, 0.5, 0.5],
      [0.5, -0.5, 0.5, -0.5],
      [0.5, 0.5, -0.5, -0.5],
    ];
    const axes = directions.slice(0, rank).map((row, k) => ({ direction: Float64Array.from(row), variance: 2.5 - k }));
    const metric = { scale: Float64Array.of(1, 0.8, 1.2, 1), correction: correctionOf(axes, 4) };
    const draw = (rng) => Array.from({ length: 4 }, () => rng.normal());
    expectInvariant(settings, gaussian([1, 1, 1, 1]), draw, metric, 0.6, [
      [(x) => x[0] * x[1], 0, 1],
      [(x) => x[2] ** 2, 1, 2],
      [(x) => sum([...x]) ** 2, 4, 32],
    ]);
  });

  test("a skewed density and one with a wall, under a metric", () => {
    const halfNormal = (x) => (x > 0 ? [-0.5 * x * x, -x] : [NaN, NaN]);
    const draw = (rng) => [Math.log(-Math.log(rng.uniform())), Math.abs(rng.normal())];
    const metric = { scale: Float64Array.of(1.5, 0.2) };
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
      const visited = [];
      const watched = { valueAndGrad: (x, grad) => (visited.push([...x]), density.valueAndGrad(x, grad)) };
      const current = pointAt(density, scales);
      const kernel = new Kernel(density.dim, nuts);
      const record = transition(kernel, watched, current, unitMetric(density.dim), stepSize, rngOf(seed));

      // The first step, which counts as forwards, gives the momentum. A plain leapfrog then follows both ends.
      const kick = (p, x, step) => p.map((value, i) => value - (0.5 * step * x[i]) / scales[i] ** 2);
      const leap = ({ p, position }, step) => {
        const halfway = kick(p, position, step);
        const next = position.map((value, i) => value + step * halfway[i]);
        return { p: kick(halfway, next, step), position: next, step };
      };
      const velocity = visited[0].map((value, i) => (value - scales[i]) / stepSize);
      const states = [{ p: kick(velocity, scales, -stepSize), position: scales }];
      const ends = [states[0], states[0]];
      const distance = ({ position }, x) => Math.hypot(...position.map((value, i) => value - x[i]));
      for (const x of visited) {
        const next = [leap(ends[0], stepSize), leap(ends[1], -stepSize)];
        const side = distance(next[0], x) < 1e-9 ? 0 : 1;
        expect(distance(next[side], x)).toBeLessThan(1e-9);
        states.push((ends[side] = next[side]));
      }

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
      expect(Math.min(...trajectory.map((state) => distance(state, current.position)))).toBeLessThan(1e-9);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test("stops at the greatest depth, with a number of points that grows as the depth does", () => {
    const density = gaussian([1e6]);
    const kernel = new Kernel(1, nuts);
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
      new Kernel(1, { ...nuts, maxTreeDepth: 1 }),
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
    const record = transition(new Kernel(1, settings), density, current, unitMetric(1), 0.1, rngOf(1));
    expect(record).toMatchObject({ divergent: true, leapfrogSteps: 1, acceptance: 0, symmetricAcceptance: 0 });
    expect(record.energy).toBeLessThan(Infinity);
    expect([current.position[0], current.logDensity]).toEqual([1, 0]);
  });
});

test("momenta are standard normal, in the middle and far into the tails", () => {
  const [dim, rounds] = [1001, 2000];
  const [kernel, metric, start, { state }] = [new Kernel(dim, hmc), unitMetric(dim), createPoint(dim), rngOf(1)];
  // Upper tail probabilities, from SciPy. The ziggurat's tail starts at 3.654.
  const tails = [
    [0, 0.5],
    [0.2, 0.420740290560897],
    [1, 0.158655253931457],
    [2, 0.0227501319481792],
    [3.5, 0.000232629079035525],
    [4, 3.16712418331199e-5],
  ].map(([bound, chance]) => ({ bound, chance, above: 0, below: 0 }));
  for (let round = 0; round < rounds; round++) {
    // With no force, a unit step from the origin lands on the momentum.
    const { position } = kernel.beginOneStep(start, metric, 1, state);
    for (const tail of tails)
      for (let i = 0; i < dim; i++) {
        if (position[i] > tail.bound) tail.above++;
        if (position[i] < -tail.bound) tail.below++;
      }
    kernel.end(undefined, state);
  }
  for (const { chance, above, below } of tails)
    for (const count of [above, below])
      expect(Math.abs(count - dim * rounds * chance)).toBeLessThan(4 * Math.sqrt(dim * rounds * chance * (1 - chance)));
});

test("a kernel too large for its memory is refused", () => {
  expect(() => new Kernel(1e7, nuts)).toThrow(/working memory.*maxTreeDepth/);
});
