// Numerical checks shared by the tests of constraints, multivariate families and combinators.
import { expect } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import { tensor } from "../../src/tensor/convert.js";
import { callGraph, traceGraph } from "../../src/tensor/graph.js";

export const flat = (x) => Array.from(tensor(x).values);

/** Elementwise agreement: relative, or absolute for numbers smaller than `floor`. Infinities and NaN must match. */
export function expectClose(actual, expected, tolerance = 1e-10, floor = 1) {
  const [got, wanted] = [flat(actual), flat(expected)];
  expect(got.length).toBe(wanted.length);
  wanted.forEach((value, i) => {
    if (!Number.isFinite(value)) expect(got[i]).toBe(value);
    else if (!(Math.abs(got[i] - value) <= tolerance * Math.max(floor, Math.abs(value)))) {
      expect.fail(`Element ${i} is ${got[i]}, not ${value}.`);
    }
  });
}

/** Traces `f` on unknowns, and then runs the graph on `args`. */
export function traced(f, ...args) {
  const inputs = args.map((arg) => tensor(arg));
  const shapes = inputs.map((input) => input.shape);
  return callGraph(
    traceGraph(shapes, "a test input", (unknowns) => [f(...unknowns)]),
    inputs,
  )[0];
}

/** Central differences of a function from arrays to arrays. Row i holds the derivatives by input i. */
export function differences(f, x, step = 1e-5) {
  return x.map((_, i) => {
    const [up, down] = [step, -step].map((h) => f(x.with(i, x[i] + h)));
    return up.map((value, j) => (value - down[j]) / (2 * step));
  });
}

/** log |det|, by elimination with pivoting. */
export function logDeterminant(matrix) {
  const rows = matrix.map((row) => [...row]);
  let total = 0;
  for (let k = 0; k < rows.length; k++) {
    rows.push(...rows.splice(k).sort((a, b) => Math.abs(b[k]) - Math.abs(a[k])));
    total += Math.log(Math.abs(rows[k][k]));
    for (let i = k + 1; i < rows.length; i++)
      rows[i] = rows[i].map((x, j, row) => x - (row[k] / rows[k][k]) * rows[k][j]);
  }
  return total;
}

/** The average down the first axis must be within five standard errors of `expected`. */
export function expectMean(draws, expected) {
  const mean = draws.mean(0);
  const error = flat(draws.sub(mean).square().mean(0).div(draws.length).sqrt());
  flat(mean.sub(expected).abs()).forEach((gap, i) => expect(gap, `element ${i}`).toBeLessThan(5 * error[i] + 1e-11));
}

/** The gradient of a scalar function of one tensor must be finite, and agree with central differences. */
export function expectGradient(f, at) {
  const x = tensor(at);
  const numerical = differences((y) => [f(tensor(y, x.shape)).item()], flat(x));
  expect(numerical.flat().every(Number.isFinite)).toBe(true);
  expectClose(grad(f)(x), numerical, 1e-6);
}
