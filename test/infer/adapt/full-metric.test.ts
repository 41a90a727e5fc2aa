import { cholesky, diag, eye, hmc, MultivariateNormal, Normal, nuts, randomKey, range, sample } from "effigy-ppl";
import { deterministic, factor, tensor, triangularSolve, where } from "effigy-ppl";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { chooseAxes } from "../../../src/infer/adapt/choose-axes.js";
import { withScratch } from "../../../src/infer/machine.js";
import { Kernel } from "../../../src/infer/mcmc/kernel.js";
import { correctionOf } from "../../../src/infer/mcmc/metrics.js";
import { createPoint } from "../../../src/infer/mcmc/point.js";
import { findStarts, readInit } from "../../../src/infer/starts/starts.js";
import { plainTarget } from "../../../src/infer/target.js";
import { expectMoments, warningCodes } from "../../support/posterior.js";

const banded = (dim, correlation) => tensor(correlation).pow(range(dim).expandDims(-1).sub(range(dim)).abs());
const norm = (x) => x.square().sum().sqrt().item();
const costs = { gradient: 1e4, stepsToCome: 1e5 };

const symmetricEigen = (matrix) =>
  withScratch(0, (machine) => {
    const { code } = machine;
    const system = code.symmetricEigen(machine.matrixOf(matrix.toArray(), matrix.length));
    const values = machine.view(code.eigenvalues(system), matrix.length).slice();
    return { values, vectors: machine.readRows(code.eigenvectors(system), matrix.length) };
  });

function gaussianDraws(covariance, count) {
  const dim = covariance.length;
  const inverseRoot = triangularSolve(cholesky(covariance), eye(dim));
  const noise = Normal(0, 1).sample(randomKey(1), [count, dim]);
  const [positions, gradients] = [noise.matMul(cholesky(covariance), false, true), noise.matMul(inverseRoot).neg()].map(
    (rows) => rows.toArray(),
  );
  return positions.map((position, i) => ({
    position: Float64Array.from(position),
    gradient: Float64Array.from(gradients[i]),
  }));
}

const matrixOf = (axes, dim) =>
  axes.reduce(
    (sum, { direction, variance }) =>
      sum.add(
        tensor(direction)
          .expandDims(-1)
          .mul(direction)
          .mul(variance - 1),
      ),
    eye(dim),
  );

test("the eigensystem rebuilds its matrix from orthonormal vectors", () => {
  const entries = fc.oneof(
    fc.constant(0),
    fc.constant(1),
    fc.double({ min: -10, max: 10, noNaN: true }).map((x) => Math.round(1e6 * x) / 1e6),
  );
  const matrices = fc
    .integer({ min: 1, max: 9 })
    .chain((n) => fc.array(fc.array(entries, { minLength: n, maxLength: n }), { minLength: n, maxLength: n }));
  const property = fc.property(matrices, (rows) => {
    const matrix = tensor(rows).add(tensor(rows).transpose());
    const { values, vectors } = symmetricEigen(matrix);
    const basis = tensor(vectors.map((row) => [...row]));
    expect(norm(basis.matMul(basis, false, true).sub(eye(rows.length)))).toBeLessThan(1e-13);
    expect(norm(basis.transpose().matMul(diag(values)).matMul(basis).sub(matrix))).toBeLessThan(
      1e-13 * (1 + norm(matrix)),
    );
  });
  fc.assert(property, { seed: 1 });
});

describe("the axes", () => {
  const ones = (dim) => new Float64Array(dim).fill(1);

  test("of the dense metric give a Gaussian's covariance from 50 draws", () => {
    const covariance = banded(10, 0.9);
    const axes = chooseAxes("dense", gaussianDraws(covariance, 50), ones(10), costs);
    expect(norm(matrixOf(axes, 10).sub(covariance)) / norm(covariance)).toBeLessThan(1e-4);
  });

  test.each(["auto", "lowRank"])(
    "of %s mend one wide and one stiff direction, from fewer draws than dimensions",
    (name) => {
      const [wide, stiff] = [range(120).mul(0).add(1), range(120).mul(Math.PI).cos()].map((x) =>
        x.div(norm(x)).toArray(),
      );
      const covariance = matrixOf(
        [
          { direction: wide, variance: 400 },
          { direction: stiff, variance: 1 / 400 },
        ],
        120,
      );
      const axes = chooseAxes(name, gaussianDraws(covariance, 54), ones(120), costs);
      const whitening = matrixOf(
        axes.map((axis) => ({ ...axis, variance: axis.variance ** -0.5 })),
        120,
      );
      const { values } = symmetricEigen(whitening.matMul(covariance).matMul(whitening));
      // The condition number was 160,000. Each direction keeps an error of about dimensions over draws.
      expect(Math.max(...values) / Math.min(...values)).toBeLessThan(160);
    },
  );

  test("of auto are none for independent coordinates", () => {
    expect(chooseAxes("auto", gaussianDraws(eye(100), 60), ones(100), costs)).toEqual([]);
  });
});

test.each([
  [2, 9],
  [7, 9],
  [18, 75],
  [30, 37],
])("a step with %d axes of %d is a leapfrog step under their matrix", (rank, dim) => {
  const { vectors } = symmetricEigen(banded(dim, 0.5));
  const axes = Array.from({ length: rank }, (_, k) => ({
    direction: vectors[k],
    variance: 0.3 + k,
  }));
  const scale = new Float64Array(dim).map((_, i) => 1 + i);
  const correction = correctionOf(axes, dim);
  expect(correction.rows.length).toBe(4 * rank > dim ? dim : rank);
  const [kernel, from] = [new Kernel(dim, { method: "hmc", steps: 1 }), createPoint(dim)];
  const step = () =>
    tensor(kernel.beginOneStep(from, { scale, correction }, 0.2, Int32Array.of(1, 2, 3, 4)).position.slice());
  // The same momentum, without a force and with one.
  const coasting = step();
  from.gradient.set(scale.map(Math.sin));
  const expected = matrixOf(axes, dim).matMul(tensor(from.gradient).mul(scale)).mul(scale).mul(0.02);
  expect(norm(expected.sub(step().sub(coasting)))).toBeLessThan(1e-12);
});

describe("sampling", () => {
  const scales = range(12).sub(6).mul(2).exp();
  function* correlated() {
    const x = yield* sample(
      "x",
      MultivariateNormal(0, { covariance: banded(12, 0.999).mul(scales).mul(scales.expandDims(-1)) }),
    );
    yield* deterministic("gap", x.div(scales).gather([0, 1]).mul([1, -1]).sum());
  }
  const options = { seed: 1, staging: false };
  const efficiency = (fit) =>
    Math.min(...fit.summary().map(({ essBulk }) => essBulk)) / fit.diagnostics.gradients.sampling;

  test.each(["auto", "lowRank", "dense"])("%s samples a narrow Gaussian as if it were round", async (metric) => {
    const fit = await nuts(correlated, undefined, { ...options, metric });
    expectMoments(fit, { "x[0]": [0, Math.exp(-12)], "x[11]": [0, Math.exp(10)], gap: [0, Math.sqrt(0.002)] });
    expect(efficiency(fit)).toBeGreaterThan(0.05);
    expect(warningCodes(fit)).toEqual([]);
  });

  test("so does hmc", async () => {
    expectMoments(await hmc(correlated, undefined, options), { "x[6]": [0, 1], gap: [0, Math.sqrt(0.002)] });
  });

  test("warm-up ends early only if its length was not given, and progress still ends at the total", async () => {
    let last;
    const free = await nuts(correlated, undefined, {
      ...options,
      draws: 50,
      onProgress: (progress) => (last = progress),
    });
    for (const { warmup, transitions } of free.diagnostics.chains)
      expect([warmup < 600, transitions]).toEqual([true, 50]);
    expect(last.completed).toBe(last.total);
    const fixed = await nuts(correlated, undefined, { ...options, draws: 50, warmup: 700 });
    expect(fixed.diagnostics.chains.map(({ warmup }) => warmup)).toEqual([700, 700, 700, 700]);
  });

  test("threads change no draw", async () => {
    const [alone, shared] = await Promise.all(
      [1, 2].map((workers) => nuts(correlated, undefined, { ...options, draws: 200, workers })),
    );
    expect(shared.draws("x").toArray()).toEqual(alone.draws("x").toArray());
  });
});

test("random starts for sampling avoid hopeless points, and stay apart", () => {
  const valueAndGrad = ([x], gradient) => ((gradient[0] = 0), x < 0 ? -1e5 : 0);
  const starts = (init) =>
    findStarts(plainTarget({ dim: 1, valueAndGrad }), readInit(init, 20), randomKey(1), true).positions.map(([x]) => x);
  expect(Math.min(...starts(undefined))).toBeGreaterThan(0);
  expect(Math.max(...starts(undefined)) - Math.min(...starts(undefined))).toBeGreaterThan(1);
  expect(Math.min(...starts(2))).toBeLessThan(0);
});

describe("a chain in another mode", () => {
  const twoModes = (logWeight) =>
    function* () {
      const x = yield* sample("x", Normal(0, 100));
      yield* factor("modes", Normal([-1.8, 1.2], 0.02).logProb(x).add([logWeight, 0]).logSumExp());
    };
  const options = { seed: 1, chains: 12, draws: 100 };

  test("runs again if that mode is negligible, and the fit says so", async () => {
    const fit = await nuts(twoModes(-200), undefined, options);
    const strays = (result) => result.draws("x").mean(1).less(0).sum().item();
    expect(warningCodes(fit)).toContain("restarted-chain");
    expect(strays(fit)).toBeLessThan(strays(await nuts(twoModes(-200), undefined, { ...options, init: 2 })));
  });

  test("is brought back from a mode that is only some tens of nats down, even if it falls in twice", async () => {
    const fit = await nuts(twoModes(-25), undefined, options);
    expect(fit.draws("x").min().item()).toBeGreaterThan(0);
  });

  test("stays if its mode is far lower, but so much wider that it holds half the mass", async () => {
    // Each side of the first coordinate holds a half. The heights differ by 5 log 1000, about 35.
    function* narrowAndWide() {
      const side = yield* sample("side", Normal(0, 100));
      yield* factor("modes", Normal([-1.2, 1.2], 0.02).logProb(side).logSumExp());
      yield* sample("x", Normal(0, where(side.less(0), 1, 1000)), { shape: [5] });
    }
    const fit = await nuts(narrowAndWide, undefined, { ...options, draws: 200, staging: false, reparam: "none" });
    expect(warningCodes(fit)).not.toContain("restarted-chain");
    expect(warningCodes(fit).join()).toMatch(/rhat/);
  });

  test("stays, for R-hat to report, if it is not", async () => {
    const codes = warningCodes(await nuts(twoModes(-5), undefined, options));
    expect(codes).not.toContain("restarted-chain");
    expect(codes.join()).toMatch(/rhat/);
  });
});
