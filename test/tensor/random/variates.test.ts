import { expect, test } from "vitest";
import { range } from "../../../src/tensor/convert.js";
import { draw } from "../../../src/tensor/random/draw.js";
import { foldKey, randomKey } from "../../../src/tensor/random/key.js";
import { logBetaI } from "../../../src/tensor/special/incomplete-beta.js";
import { gammaQuantile, logGammaQ } from "../../../src/tensor/special/incomplete-gamma.js";
import { normalCdf } from "../../../src/tensor/special/normal.js";

const count = 50_000;
const drawn = (name, ...parameters) =>
  draw(name, foldKey(randomKey(1), `${name} ${parameters}`), [count], ...parameters).values;

/** The number of draws at or below each point is within 5 standard errors of its due. */
function expectCdf(draws, points, cdf) {
  for (const point of points) {
    const p = cdf(point);
    const seen = draws.reduce((sum, x) => sum + (x <= point), 0);
    expect(Math.abs(seen - count * p), `at ${point}`).toBeLessThanOrEqual(5 * Math.sqrt(count * p * (1 - p)) + 1);
  }
}

const scores = [-3, -2, -1.3, -0.6, -0.2, 0.2, 0.6, 1.3, 2, 3];
const wholeAround = (mean, variance) =>
  scores.map((z) => Math.floor(mean + z * Math.sqrt(variance))).filter((k) => k >= 0);

test.each([0.2, 1, 2.5, 1e4, 1e15])("logGamma(%d)", (a) => {
  const quantile = (p) => Math.log(gammaQuantile(a, Math.log(p), Math.log1p(-p)).item());
  const levels = new Map(
    normalCdf(scores)
      .toArray()
      .map((p) => [quantile(p), p]),
  );
  expectCdf(drawn("logGamma", a), levels.keys(), (point) => levels.get(point));
});

test("logGamma does not underflow at a small concentration", () => {
  const draws = drawn("logGamma", 1e-3);
  expect(draws.every(Number.isFinite)).toBe(true);
  // Near 0 the CDF is xᵃ / Γ(1 + a), and log Γ(1 + a) is −0.5772 a.
  expectCdf(draws, [-5000, -1000, -100], (logX) => Math.exp(1e-3 * (logX + 0.5772)));
});

test.each([0.05, 3, 29.99, 30, 87.3, 1e6, 1e15])("poisson(%d)", (rate) => {
  expectCdf(drawn("poisson", rate), wholeAround(rate, rate), (k) => Math.exp(logGammaQ(k + 1, rate).item()));
});

// prettier-ignore
test.each([[1, 0.3], [59, 0.5], [60, 0.5], [145, 0.77], [1e15, 4e-15], [1e15, 5e-14], [1e6, 0.2], [1e15, 0.6]])(
  "binomial(%d, %d)",
  (n, p) => {
    const points = wholeAround(n * p, n * p * (1 - p)).filter((k) => k < n);
    expectCdf(drawn("binomial", n, p), points, (k) => Math.exp(logBetaI(n - k, k + 1, 1 - p, p).item()));
  },
);

test("huge counts are right in their last digit", () => {
  for (const draws of [drawn("poisson", 1e15), drawn("binomial", 1e15, 0.4)]) {
    expectCdf(
      draws.map((k) => k % 4),
      [0, 1, 2],
      (k) => (k + 1) / 4,
    );
  }
});

test.each([0, 1e-9, 0.5, 4, 1e3, 1e18])("vonMises(%d)", (concentration) => {
  const reach = Math.min(Math.PI, 8 / Math.sqrt(concentration));
  const midpoints = range(4000).add(0.5).div(2000).sub(1).mul(reach);
  const running = midpoints
    .mul(0.5)
    .sin()
    .square()
    .mul(-2 * concentration)
    .exp()
    .cumsum().values;
  const cdf = (angle) => running[Math.round((angle / reach + 1) * 2000) - 1] / running[3999];
  const points = [-0.9, -0.3, -0.1, 0, 0.05, 0.2, 0.6, 1].map((fraction) => fraction * reach);
  expectCdf(drawn("vonMises", concentration), points, cdf);
});

test("degenerate parameters give the one possible value, and invalid ones NaN", () => {
  const once = (name, ...parameters) => draw(name, randomKey(1), [parameters[0].length], ...parameters).toArray();
  expect(once("poisson", [0, -1, NaN])).toEqual([0, NaN, NaN]);
  expect(once("binomial", [0, 5, 5, 2.5, -1, 5, 5], [0.5, 0, 1, 0.5, 0.5, 2, NaN])).toEqual([
    0,
    0,
    5,
    NaN,
    NaN,
    NaN,
    NaN,
  ]);
  expect(once("logGamma", [0, -1, Infinity, NaN])).toEqual([NaN, NaN, NaN, NaN]);
  expect(once("vonMises", [-1, Infinity, NaN])).toEqual([NaN, NaN, NaN]);
});
