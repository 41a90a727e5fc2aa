import { AsymmetricLaplaceQuantile, factor, HalfNormal, Laplace, laplace, Normal } from "effigy-ppl";
import { constraints, ImproperUniform, observe, optimize, sample, scan, tensor, where, zeros } from "effigy-ppl";
import { describe, expect, test } from "vitest";
import { expectClose, rngFor } from "../../support/numeric.js";

const options = { ties: "clarke", seed: 1 } as const;

/** Every pair of predictors has correlation 0.7, and three of them matter. */
function regression(rows, columns) {
  const rng = rngFor(rows);
  const x = Array.from({ length: rows }, () => {
    const shared = rng.normal();
    return Array.from({ length: columns }, () => Math.sqrt(0.7) * shared + Math.sqrt(0.3) * rng.normal());
  });
  return { x, y: x.map(([a, b, c = 0]) => 3 * a - 2 * b + c + rng.normal()) };
}

function coordinateDescent({ x, y }, penalty) {
  const [beta, residuals] = [x[0].map(() => 0), [...y]];
  for (let largest = 1; largest > 1e-14;) {
    largest = 0;
    beta.forEach((old, j) => {
      let [norm, pull] = [0, 0];
      for (let i = 0; i < y.length; i++) {
        norm += x[i][j] ** 2;
        pull += x[i][j] * (residuals[i] + x[i][j] * old);
      }
      beta[j] = Math.abs(pull) > penalty ? (pull - Math.sign(pull) * penalty) / norm : 0;
      for (let i = 0; i < y.length; i++) residuals[i] -= x[i][j] * (beta[j] - old);
      largest = Math.max(largest, Math.abs(beta[j] - old));
    });
  }
  return beta;
}

function* lasso({ x, y, penalty }) {
  const beta = yield* sample("beta", Laplace(0, 1 / penalty), { shape: [x[0].length] });
  yield* observe("y", Normal(tensor(x).matMul(beta), 1), y);
}

const penalized = (penalty, y) =>
  function* () {
    const x = yield* sample("x", Normal(y, 1));
    yield* factor("penalty", penalty(x).sum().neg());
  };

describe("modes at kinks", () => {
  test.each([
    [40, 8, 10],
    [20, 50, 2],
    [15, 30, 0.1],
    [20, 520, 4],
  ])("the lasso with %i rows and %i predictors equals coordinate descent", async (rows, columns, penalty) => {
    const data = { ...regression(rows, columns), penalty };
    const mode = await optimize(lasso, data, { ...options, init: { beta: zeros([columns]) } });
    const expected = coordinateDescent(data, penalty);
    expect(mode).toMatchObject({ converged: true, warnings: [] });
    expectClose(mode.values.beta, expected, 1e-7);
    expect(mode.values.beta.toArray().map((b) => b === 0)).toEqual(expected.map((b) => b === 0));
  });

  test.each([
    [0.5, (mean, scale) => Laplace(mean, scale)],
    [0.8, (mean, scale) => AsymmetricLaplaceQuantile(mean, scale, 0.8)],
  ])("regression for the quantile %d is the best fit through two points", async (quantile, noise) => {
    const { x, y } = regression(25, 2);
    function* model() {
      const beta = yield* sample("beta", ImproperUniform(constraints.real), { shape: [2] });
      yield* observe("y", noise(tensor(x).matMul(beta), yield* sample("scale", HalfNormal(5))), y);
    }
    const lossOf = (beta) =>
      tensor(y)
        .sub(tensor(x).matMul(beta))
        .toArray()
        .reduce((sum, r) => sum + r * (quantile - Number(r < 0)), 0);
    const fits = x.flatMap((row, i) =>
      x.slice(0, i).map((other, j) => {
        const det = row[0] * other[1] - row[1] * other[0];
        return [(y[i] * other[1] - row[1] * y[j]) / det, (row[0] * y[j] - y[i] * other[0]) / det];
      }),
    );
    const losses = fits.map(lossOf);
    const mode = await optimize(model, {}, options);
    expect(mode.warnings).toEqual([]);
    expectClose(mode.values.beta, fits[losses.indexOf(Math.min(...losses))], 1e-8);
  });

  const variation = (x) => scan((last, next) => [next, next.sub(last).abs()], x.at(0), x.slice(1))[1];
  test.each([
    ["relu", (x) => x.relu(), [0.5, 3, -1], [0, 2, -1]],
    ["a maximum", (x) => x.max(), [3, 2.5, 0], [2.25, 2.25, 0]],
    ["nested kinks", (x) => x.abs().maximum(1), [1.5, -4, 0.2], [1, -3, 0.2]],
    ["a scan", variation, [0, 0.5, 5], [0.75, 0.75, 4]],
  ])("reaches the closed form under %s", async (_, penalty, y, expected) => {
    const mode = await optimize(penalized(penalty, y), {}, options);
    expect(mode.warnings).toEqual([]);
    expectClose(mode.values.x, expected, 1e-8);
  });

  test("leaves the bottom of a kink, and does not pass off a jump as a mode", async () => {
    const { values } = await optimize(
      penalized((x) => x.abs().neg(), 0),
      {},
      { ...options, init: { x: 0 } },
    );
    expectClose(values.x.abs(), 1, 1e-8);
    const jump = await optimize(
      penalized((x) => where(x.less(0), 0, 5), 1),
      {},
      { ...options, init: { x: -1 } },
    );
    expect(jump.converged).toBe(false);
  });

  test("laplace takes a mode between kinks, and refuses one on a kink", async () => {
    const fit = await laplace(
      penalized((x) => x.abs(), 9),
      {},
      options,
    );
    expect(fit.logEvidence).toBeCloseTo(-8.5, 8);
    await expect(
      laplace(
        penalized((x) => x.abs(), [9, 0.5]),
        {},
        options,
      ),
    ).rejects.toThrow(/on a kink in x\[1\],/);
  });

  test("refuses a user's own density, which has no graph", async () => {
    await expect(optimize({ dim: 1, valueAndGrad: () => 0 }, options)).rejects.toThrow(/"ties".*density of your own/);
  });
});
