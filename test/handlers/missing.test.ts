import { Bernoulli, Gamma, logProb, MultivariateNormal, Normal, nuts, observe, plate, predict } from "effigy-ppl";
import { enumerate, run, sample, tensor, trace, Truncated } from "effigy-ppl";
import { expect, test } from "vitest";

function expectMoments(fit, name, mean, sd) {
  const row = fit.summary().find((each) => each.name === name);
  expect(Math.abs(row.mean - mean), name).toBeLessThan(4 * row.mcseMean);
  expect(Math.abs(row.sd / sd - 1), name).toBeLessThan(4 / Math.sqrt(row.essTail));
}

test.each(["mask", "impute"])("with %s, missing outcomes leave the posterior that of the others", async (missing) => {
  function* model({ y }) {
    const mu = yield* sample("mu", Normal(0, 1));
    yield* plate("rows", y.length, () => observe("y", Normal(mu.add([0, 10, 0, 20, 0]), 1), y, { missing }));
  }
  const fit = await nuts(model, { y: [1, NaN, 2, null, 3] }, { seed: 1 });
  expectMoments(fit, "mu", 6 / 4, Math.sqrt(1 / 4));
  if (missing === "mask") return void expect(fit.summary()).toHaveLength(1);
  expectMoments(fit, "y.missing[1]", 11.5, Math.sqrt(5 / 4));
  expectMoments(fit, "y.missing[3]", 21.5, Math.sqrt(5 / 4));
});

test("a missing predictor is informed by its outcome, and predict holds it only for the fitted rows", async () => {
  function* model({ x, y }) {
    const filled = yield* observe("x", Normal(1, 1), x, { missing: "impute" });
    yield* observe("y", Normal(filled.mul(2), 1), y);
  }
  const data = { x: [0.5, NaN], y: [1, 7] };
  const fit = await nuts(model, data, { seed: 1 });
  // The precision is 1 + 2², and the mean (1 + 2 · 7) / 5.
  expectMoments(fit, "x.missing[1]", 3, Math.sqrt(1 / 5));
  expectMoments(await predict(model, fit, data, { seed: 1 }), "y[1]", 6, Math.sqrt(1 + 4 / 5));
  expectMoments(await predict(model, fit, { x: [NaN, 0] }, { seed: 1 }), "y[0]", 2, Math.sqrt(5));
});

test("a missing discrete predictor is summed out", async () => {
  function* model() {
    const z = yield* observe("z", Bernoulli([0.5, 0.3]), [1, NaN], { missing: "impute" });
    yield* observe("y", Normal(z, 1), [0, 2]);
  }
  const [one, zero] = [0.3 * Math.exp(-0.5), 0.7 * Math.exp(-2)];
  expect((await enumerate(model)).summary()[0].mean).toBeCloseTo(one / (one + zero), 10);
});

test.each([
  [
    "Gamma",
    () => Gamma([2, 3], [[1], [4]]),
    [
      [1, 2],
      [3, 4],
    ],
    [
      [1, NaN],
      [NaN, 4],
    ],
    [2, 3],
  ],
  ["Truncated", () => Truncated(Normal([0, 1, 2], 1), { low: 0 }), [1, 2, 3], [NaN, 2, NaN], [1, 3]],
  [
    "MultivariateNormal",
    () =>
      MultivariateNormal(
        [
          [0, 1],
          [2, 3],
        ],
        {
          covariance: [
            [2, 1],
            [1, 2],
          ],
        },
      ),
    [
      [1, 2],
      [3, 5],
    ],
    [
      [1, 2],
      [NaN, NaN],
    ],
    [[3, 5]],
  ],
])("imputing %s keeps the joint density of the whole data", (_, dist, whole, gappy, lost) => {
  const model = () => observe("y", dist(), gappy, { missing: "impute" });
  expect(run(logProb(model, { "y.missing": lost })).item()).toBeCloseTo(dist().logProb(whole).sum().item(), 12);
  expect(run(trace(model), {}, { seed: 1 }).sites["y.missing"].value.shape).toEqual(tensor(lost).shape);
});

test("a mask and missing values combine, also in a subsample", () => {
  const hidden = () => observe("y", Normal(0, 1), [NaN, 1, NaN], { mask: [0, 1, 1], missing: "impute" });
  expect(run(trace(hidden)).sites["y.missing"].value.shape).toEqual([1]);
  const sampled = (missing) => () =>
    plate("rows", 3, (i) => observe("y", Normal(0, 1), tensor([NaN, NaN, 0]).gather(i), { missing }), { subsample: 2 });
  expect(run(logProb(sampled("mask"), {}), {}, { seed: 1 }).item()).not.toBeNaN();
  expect(() => run(sampled("impute"))).toThrow("is subsampled");
});

test("mistakes are named", () => {
  const pair = MultivariateNormal([0, 0], {
    covariance: [
      [1, 0],
      [0, 1],
    ],
  });
  expect(() => run(() => observe("y", pair, [[1, NaN]], { missing: "mask" }))).toThrow(
    "at [0] is missing only in part",
  );
  expect(() => run(() => observe("y", Normal(0, 1), [NaN]))).toThrow('{ missing: "mask" }');
  expect(() => run(() => observe("y", Normal(0, 1), [1], { missing: "drop" }))).toThrow('"mask", "impute"');
  expect(() => run(() => observe("y", Normal(0, 1), [NaN, NaN], { missing: "mask" }))).not.toThrow();
});
