import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Lbfgs, maximize } from "../../../src/infer/optimize/lbfgs.js";
import { searchLine } from "../../../src/infer/optimize/line-search.js";
import { SecantGaussian } from "../../../src/infer/optimize/secant-gaussian.js";
import { CountedDensity } from "../../../src/infer/optimize/work.js";
import { gaussian, rosenbrock } from "./problems.js";

describe("the line search", () => {
  it("meets the strong Wolfe conditions at any scale", () => {
    const meetsThem = (power: number) => {
      const top = 10 ** power;
      const at = (step: number) => ({
        step,
        value: -Math.log(Math.cosh(3 * (step / top - 1))),
        slope: (-3 * Math.tanh(3 * (step / top - 1))) / top,
      });
      const point = searchLine(at, () => {}, at(0));
      return point.value > at(0).value && Math.abs(point.slope) <= 0.9 * at(0).slope;
    };
    fc.assert(fc.property(fc.double({ min: -5, max: 10, noNaN: true }), meetsThem), { seed: 1 });
  });
});

describe("maximize", () => {
  it.each([0, 1e13])("climbs Rosenbrock's ridge in few gradients, with a constant of %d", (constant) => {
    const density = new CountedDensity(rosenbrock(constant));
    const { position } = maximize(density, Float64Array.of(-1.2, 1), { maxIterations: 100 });
    for (const x of position) expect(x).toBeCloseTo(1, 5);
    expect(density.gradients).toBeLessThan(80);
  });

  it("never throws or ends lower, whatever the density returns", () => {
    const isSafe = (numbers: number[]) => {
      let calls = 0;
      const next = () => numbers[calls++ % numbers.length];
      const valueAndGrad = (_: Float64Array, grad: Float64Array) => {
        const value = next();
        grad.set([next(), next()]);
        return value;
      };
      return !(maximize({ dim: 2, valueAndGrad }, new Float64Array(2), { maxIterations: 5 }).value < numbers[0]);
    };
    const number = fc.oneof(fc.double(), fc.integer({ min: -3, max: 3 }), fc.constantFrom(NaN, Infinity, -Infinity));
    fc.assert(fc.property(fc.array(number, { minLength: 1 }), isSafe), { seed: 1 });
  });

  it("steps back from where the density is undefined", () => {
    const valueAndGrad = ([x]: Float64Array, grad: Float64Array) => ((grad[0] = 1 / x - 1000), Math.log(x) - 1000 * x);
    expect(maximize({ dim: 1, valueAndGrad }, Float64Array.of(0.5), { maxIterations: 50 }).position[0]).toBeCloseTo(
      1e-3,
      8,
    );
  });
});

describe("the Gaussian of a path", () => {
  it("has the BFGS inverse Hessian as its covariance, and is normalized", () => {
    const search = new Lbfgs(gaussian([1, 3, 0.5]), Float64Array.of(-1, 2, 0.3));
    for (let i = 0; i < 4; i++) search.step();
    const axes = [0, 1, 2];
    const sum = (f: (k: number) => number) => f(0) + f(1) + f(2);
    let expected = axes.map((i) => axes.map((j) => (i === j ? search.diagonal[i] : 0)));
    for (const { step, fall, curvature } of search.secants) {
      const [old, left] = [expected, (i: number, k: number) => Number(i === k) - (step[i] * fall[k]) / curvature];
      expected = axes.map((i) =>
        axes.map((j) => sum((k) => sum((l) => left(i, k) * old[k][l] * left(j, l))) + (step[i] * step[j]) / curvature),
      );
    }
    const fit = SecantGaussian.of(search);
    const columns = axes.map((k) => fit.pointAt(new Float64Array(3).fill(1, k, k + 1)).map((x, i) => x - fit.mean[i]));
    for (const i of axes)
      for (const j of axes) expect(sum((k) => columns[k][i] * columns[k][j])).toBeCloseTo(expected[i][j], 10);
    const [a, b, c] = expected;
    const determinant = sum((k) => a[k] * (b[(k + 1) % 3] * c[(k + 2) % 3] - b[(k + 2) % 3] * c[(k + 1) % 3]));
    const logDensity = -(3 * Math.log(2 * Math.PI) + Math.log(determinant) + 14) / 2;
    expect(fit.logDensity(fit.pointAt(Float64Array.of(1, -2, 3)))).toBeCloseTo(logDensity, 10);
  });
});
