import { Bernoulli, firefly, HalfNormal, Normal, nuts, observe, Poisson, randomKey, sample } from "effigy-ppl";
import { StudentT, tensor } from "effigy-ppl";
import { expect, test } from "vitest";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import { boundAround } from "../../src/infer/firefly/bound.js";
import { Brightness, strataOf } from "../../src/infer/firefly/brightness.js";
import { tallSiteOf } from "../../src/infer/firefly/tall-site.js";
import { modelTarget } from "../../src/infer/model/target.js";
import { expectMoments, warningCodes } from "../support/posterior.js";
import { rngOf } from "./mcmc/densities.js";

const x = Normal(0, 1).sample(randomKey(1), [10_000]);
const flips = Bernoulli({ logits: x.mul(1.5).sub(0.5) }).sample(randomKey(2));

function* logistic({ x, y }) {
  const a = yield* sample("a", Normal(0, 2));
  const b = yield* sample("b", Normal(0, 2));
  yield* observe("y", Bernoulli({ logits: a.add(b.mul(x)) }), y);
}

/** Means and sds on a grid that spans six of the fit's sds each way, from a log density in plain JavaScript. */
function quadrature(fit, logDensity) {
  const rows = fit.summary();
  const [first, second] = rows.map(({ mean, sd }) => Array.from({ length: 21 }, (_, i) => mean + 0.6 * sd * (i - 10)));
  const cells = first.flatMap((a) => second.map((b) => ({ at: [a, b], level: logDensity(a, b) })));
  const top = Math.max(...cells.map(({ level }) => level));
  const sum = (f) => cells.reduce((total, { at, level }) => total + f(at) * Math.exp(level - top), 0);
  return Object.fromEntries(
    rows.map(({ name }, k) => {
      const mean = sum((at) => at[k]) / sum(() => 1);
      return [name, [mean, Math.sqrt(sum((at) => (at[k] - mean) ** 2) / sum(() => 1))]];
    }),
  );
}

test("with odds 0.02 and proposals at 0.1, the bright rate is 0.0196", () => {
  const [rng, count, sweeps] = [rngOf(1), 1000, 2000];
  const strata = [{ rate: 0.1, rows: Int32Array.from({ length: count }, (_, i) => i) }];
  const brightness = new Brightness(strata, () => -Infinity, rng);
  let bright = 0;
  for (let i = 0; i < sweeps; i++) {
    brightness.sweep(() => Math.log(0.02), rng);
    bright += brightness.rows.length;
  }
  // A bright row always goes dark at once, so the sweeps are no worse than independent.
  expect(Math.abs(bright / count / sweeps - 0.02 / 1.02)).toBeLessThan(4 * Math.sqrt(0.02 / count / sweeps));
});

test("rows in several strata are each bright at their own odds", () => {
  const [rng, odds, sweeps] = [rngOf(1), [1e-3, 0.01, 0.05, 0.3, 2, ...new Array(95).fill(1e-4)], 100_000];
  const strata = strataOf(Float64Array.from(odds, (r) => r / (1 + r)));
  expect(strata.length).toBeGreaterThan(2);
  const logOddsOf = (row) => Math.log(odds[row]);
  const [brightness, counts] = [new Brightness(strata, logOddsOf, rng), odds.map(() => 0)];
  for (let i = 0; i < sweeps; i++) {
    brightness.sweep(logOddsOf, rng);
    for (const row of brightness.rows) counts[row]++;
  }
  odds.slice(0, 5).forEach((r, row) => {
    expect(Math.abs(counts[row] / sweeps - r / (1 + r))).toBeLessThan(4 * Math.sqrt(r / (1 + r) ** 2 / sweeps));
  });
});

test.each([
  ["logits", (eta) => Bernoulli({ logits: eta })],
  ["a sigmoid", (eta) => Bernoulli(eta.sigmoid())],
  ["Student's t with unknown df and scale", (eta, s) => StudentT(s.add(2), eta, s)],
])("the bounds and the gaps add up to the log density, for %s", async (_, likelihood) => {
  const design = Normal(0, 1).sample(randomKey(3), [8, 2]);
  function* model() {
    const s = yield* sample("s", HalfNormal(1));
    const z = yield* sample("z", Normal(0, 1), { shape: [3] });
    const beta = yield* sample("beta", Normal(0, 1), { shape: [2] });
    const eta = design
      .matMul(beta)
      .div(2)
      .sub(z.mul(s).gather([0, 1, 2, 0, 1, 2, 0, 0]))
      .add(0.3);
    yield* observe("y", likelihood(eta, s), [0, 1, 1, NaN, 0, 1, 0, 0], { mask: [1, 1, 1, 0, 1, 1, 1, 1] });
    yield* observe("other", Poisson(s), 2);
  }
  const target = await modelTarget(model, {}, { staging: true }, wasmBackend);
  const rng = rngOf(1);
  const draw = () => new Float64Array(6).map(() => rng.normal());
  const anchor = draw();
  const posterior = await boundAround(anchor, tallSiteOf(target.traced), target);
  for (const position of [anchor, draw(), draw(), draw()]) {
    const place = posterior.placeAt(position);
    const gaps = Array.from({ length: 7 }, (_, row) => posterior.gap(row, place)).reduce((a, b) => a + b);
    expect(place.logBound + gaps).toBeCloseTo(target.density.valueAndGrad(position, draw()), 9);
    if (position === anchor) expect(gaps).toBeLessThan(1e-12);
  }
});

test("a logistic regression matches quadrature, with under 5% of 10,000 rows bright", async () => {
  const fit = await firefly(logistic, { x, y: flips }, { seed: 1 });
  const [xs, ys] = [x.toFlatArray(), flips.toFlatArray()];
  const logDensity = (a, b) =>
    xs.reduce((sum, x, i) => sum - Math.log1p(Math.exp((1 - 2 * ys[i]) * (a + b * x))), -(a * a + b * b) / 8);
  expectMoments(fit, quadrature(fit, logDensity));
  for (const { brightShare } of fit.diagnostics.chains) expect(brightShare).toBeLessThan(0.05);
  expect(warningCodes(fit)).toEqual([]);
});

test("a Student-t location and scale match quadrature", async () => {
  const y = StudentT(3, 1e6, 2).sample(randomKey(4), [2000]).toFlatArray();
  function* robust() {
    const mu = yield* sample("mu", Normal(1e6, 10));
    const sigma = yield* sample("sigma", HalfNormal(5));
    yield* observe("y", StudentT(3, mu, sigma), y);
  }
  const fit = await firefly(robust, {}, { seed: 1 });
  const logDensity = (mu, s) =>
    y.reduce(
      (sum, y) => sum - Math.log(s) - 2 * Math.log1p(((y - mu) / s) ** 2 / 3),
      -((mu - 1e6) ** 2) / 200 - (s * s) / 50,
    );
  expectMoments(fit, quadrature(fit, logDensity));
});

test("a predictor that few rows have gets its skewed posterior", async () => {
  const rare = tensor(Array.from({ length: 10_000 }, (_, i) => Number(i < 5)));
  const data = { x: rare, y: flips.maximum(rare) };
  const [fit, reference] = [
    await firefly(logistic, data, { seed: 1 }),
    await nuts(logistic, data, { seed: 1, draws: 20_000 }),
  ];
  const { mean, sd } = reference.summary()[1];
  expectMoments(fit, { b: [mean, sd] });
});

test("it warns where the data are few, and refuses what it cannot bound", async () => {
  const few = await firefly(logistic, { x: [1, 2, 3], y: [1, 1, 1] }, { seed: 1, draws: 100 });
  expect(warningCodes(few)).toContain("loose-bound");
  const refusal = (likelihood) =>
    firefly(function* () {
      yield* observe("y", likelihood(yield* sample("b", Normal(0, 1))), flips);
    });
  await expect(refusal((b) => Poisson(b.exp()))).rejects.toThrow(/site "y": it is Poisson.*Use nuts/);
  await expect(refusal((b) => Bernoulli({ logits: b.mul(x).sin() }))).rejects.toThrow(/not linear/);
  await expect(refusal((b) => StudentT(3, b, x.exp()))).rejects.toThrow(/differs between observations/);
  await expect(firefly(logistic, { x, y: flips }, { thin: 0 })).rejects.toThrow("thin");
});
