import {
  Bernoulli,
  condition,
  constraints,
  deterministic,
  explain,
  factor,
  ImproperUniform,
  mask,
  Normal,
  nuts,
  observe,
  plate,
  Poisson,
  predict,
  run,
  sample,
  scale,
  tensor,
  Uniform,
} from "effigy-ppl";
import { describe, expect, test } from "vitest";
import { drawsOf, expectMoments, warningCodes } from "../support/posterior.js";

const seed = 1;
const stagesOf = async (model, data, options) =>
  Object.fromEntries((await explain(model, data, options)).sites.map(({ name, stage }) => [name, stage]));

// With these data the slope's posterior is N(2, 1/√6).
const data = { x: [1, 2], y: [2, 5] };
const sd = 6 ** -0.5;
function* regression({ x, y }) {
  const slope = yield* sample("slope", Normal(0, 1));
  const line = yield* deterministic("line", slope.mul(x));
  yield* observe("y", Normal(line, 1), y);
  return slope;
}
function* withPredictions(data) {
  const slope = yield* regression(data);
  const future = yield* sample("future", Normal(slope, 1), { shape: [1000] });
  yield* sample("count", Poisson(slope.exp()));
  yield* sample("child", Normal(future.at(0), 1));
}

describe("staging", () => {
  test("predictive sites cost the sampler nothing, and are drawn afterwards", async () => {
    const [plain, extended] = [await explain(regression, data), await explain(withPredictions, data)];
    expect([extended.dim, extended.operations]).toEqual([1, plain.operations]);
    const fit = await nuts(withPredictions, data, { seed });
    expect(fit.names).toEqual(["slope", "line", "future", "count", "child"]);
    expect(drawsOf(fit, "slope")).toEqual(drawsOf(await nuts(regression, data, { seed }), "slope"));
    expect(drawsOf(fit, "line[1]")).toEqual(drawsOf(fit, "slope").map((slope) => 2 * slope));
    expectMoments(fit, {
      slope: [2, sd],
      "future[999]": [2, Math.hypot(sd, 1)],
      count: [Math.exp(2 + 1 / 12)],
      child: [2, Math.hypot(sd, 1, 1)],
    });
  });

  test("observing a child brings its parent back, and explain says why", async () => {
    const explanation = await explain(condition(withPredictions, { child: 0 }), data);
    expect(explanation.dim).toBe(1001);
    expect(explanation.sites.find(({ name }) => name === "future")).toEqual({
      name: "future",
      kind: "sample",
      passes: [],
      distribution: "Normal",
      shape: [1000],
      stage: "sampler",
      reason: 'observation "child" depends on it',
    });
    expect(String(explanation)).toMatch(
      /count +sample +Poisson +\[\] +afterwards +no observation or factor depends on it/,
    );
  });

  function* funnel() {
    const y = yield* sample("y", Normal(0, 3));
    return yield* sample("x", Normal(0, y.div(2).exp()));
  }

  test("a model with no data is drawn exactly, neck and all", async () => {
    const fit = await nuts(funnel, {}, { seed, draws: 5000 });
    expect(fit.diagnostics.gradients).toEqual({ tuning: 0, warmup: 0, sampling: 0 });
    expectMoments(fit, { y: [0, 3] });
    expect(Math.abs(drawsOf(fit, "y").filter((y) => y < -6).length / 20_000 - 0.0228)).toBeLessThan(0.004);
    expect(warningCodes(fit)).toEqual([]);
  });

  test("a factor, or staging: false, keeps both in the sampler", async () => {
    function* weighted() {
      yield* factor("f", (yield* funnel()).abs().neg());
    }
    expect(await stagesOf(weighted)).toEqual({ y: "sampler", x: "sampler", f: "sampler" });
    expect(await stagesOf(funnel, {}, { staging: false })).toEqual({ y: "sampler", x: "sampler" });
  });

  test.each([
    ["improper", (mu) => sample("x", ImproperUniform(constraints.interval(0, mu.exp())))],
    ["constraint", (mu) => sample("x", Normal(mu, 1), { constraint: constraints.positive })],
    ["scaled", scale((mu) => sample("x", Normal(mu, 1)), 2)],
    ["masked", mask((mu) => sample("x", Normal(mu, 1), { shape: [2] }), [true, false])],
    ["no sampler", (mu) => sample("x", { support: constraints.real, logProb: (x) => x.sub(mu).square().neg() })],
  ])("a prior that cannot simply be drawn stays, with its parents: %s", async (word, child) => {
    const { sites } = await explain(function* () {
      yield* child(yield* sample("mu", Normal(0, 1)));
    });
    expect(sites.map(({ reason }) => reason)).toEqual(['site "x" depends on it', expect.stringContaining(word)]);
  });

  test("work on data alone is done once", async () => {
    function* model({ heavy }) {
      const x = tensor([1, 2, 3]);
      const prepared = yield* deterministic("prepared", heavy ? x.log().lgamma().cumsum().atan().maximum(x) : x);
      yield* observe("y", Normal((yield* sample("b", Normal(0, 1))).mul(prepared), 1), [3, 1, 2]);
    }
    expect((await explain(model, { heavy: true })).operations).toBe(
      (await explain(model, { heavy: false })).operations,
    );
    expect(await stagesOf(model, { heavy: true })).toEqual({ prepared: "data", b: "sampler", y: "sampler" });
  });

  test("a sampler that reads its draws gives the same draws as one that is compiled", async () => {
    const model = (finish) =>
      function* (data) {
        const slope = yield* regression(data);
        const own = {
          support: constraints.real,
          logProb: (x) => x.mul(0),
          sample: (key) => finish(Uniform(0, 1).sample(key).add(slope)),
        };
        yield* sample("own", own);
      };
    const [traced, read] = await Promise.all(
      [(x) => x, (x) => x.item()].map((finish) => nuts(model(finish), data, { seed, draws: 50 })),
    );
    expect(drawsOf(read, "own")).toEqual(drawsOf(traced, "own"));
  });
});

describe("predict", async () => {
  const fit = await nuts(withPredictions, data, { seed });

  test("holds the fitted latents and redraws all else on new data", async () => {
    const predicted = await predict(withPredictions, fit, { x: [3, 4, 5] }, { seed });
    expect(predicted.diagnostics.method).toBe("predict");
    expect(drawsOf(predicted, "slope")).toEqual(drawsOf(fit, "slope"));
    expect(drawsOf(predicted, "count")).not.toEqual(drawsOf(fit, "count"));
    expect(predicted.draws("y").shape).toEqual([4, 1000, 3]);
    expectMoments(predicted, { "line[2]": [10, 5 * sd], "y[2]": [10, Math.hypot(5 * sd, 1)] });
    expect(drawsOf(await predict(withPredictions, fit, { x: [3, 4, 5] }, { seed }), "y[0]")).toEqual(
      drawsOf(predicted, "y[0]"),
    );
  });

  test("replicates observations that are given, and goes on from the data", async () => {
    function* forecast({ y }) {
      const slope = yield* sample("slope", Normal(0, 1));
      const seen = yield* observe("y", Normal(slope, 1), y, { mask: [true, false] });
      yield* observe("next", Normal(seen, 1), undefined);
    }
    const predicted = await predict(forecast, fit, { y: [100, NaN] }, { seed });
    expectMoments(predicted, {
      "y[0]": [2, Math.hypot(sd, 1)],
      "next[0]": [100, 1],
      "next[1]": [2, Math.hypot(sd, 1, 1)],
    });
  });

  test("redraws a latent that was in the sampler only because staging was off", async () => {
    function* model(data) {
      yield* sample("extra", Normal(yield* regression(data), 1), { shape: [data.x.length] });
    }
    const whole = await nuts(model, data, { seed, staging: false, draws: 50 });
    expect((await predict(model, whole, { x: [1, 2, 3] }, { seed })).draws("extra").shape).toEqual([4, 50, 3]);
  });

  test("covers the whole of a subsampled plate", async () => {
    function* model() {
      const slope = yield* sample("slope", Normal(0, 1));
      yield* plate("rows", 5, (i) => observe("y", Bernoulli({ logits: slope.mul(i) }), undefined), { subsample: 2 });
    }
    expect(run(model)).toBeUndefined();
    expect((await predict(model, fit)).draws("y").shape).toEqual([4, 1000, 5]);
  });

  test("refuses a held latent of another shape, another model, and no fit", async () => {
    function* wider() {
      yield* sample("slope", Normal(0, 1), { shape: [2] });
    }
    function* other() {
      yield* sample("gradient", Normal(0, 1));
    }
    await expect(predict(wider, fit)).rejects.toThrow(/Site "slope".*\[\].*\[2\]/);
    await expect(predict(other, fit)).rejects.toThrow(/none of the fit's latents \("slope"\)/);
    await expect(predict(regression, data)).rejects.toThrow(/in place of the Fit/);
  });
});
