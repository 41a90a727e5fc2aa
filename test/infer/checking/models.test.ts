// Each kind of model, against leave-one-out in closed form or against the same model written plainly.
import { describe, expect, test } from "vitest";
import {
  Bernoulli,
  Beta,
  Categorical,
  collapse,
  compare,
  condition,
  deterministic,
  type ElpdEstimate,
  enumerate,
  eye,
  factor,
  laplace,
  logLikelihood,
  loo,
  MultivariateNormal,
  Normal,
  nuts,
  observe,
  plate,
  priorPredict,
  reparameterize,
  sample,
  scale,
  sequence,
  smc,
  tensor,
  waic,
  where,
} from "../../../src/index.js";
import { fromStan } from "../../../src/stan/index.js";
import { fitOf, normalLogDensity, normals } from "./given-draws.js";

const y = normals(4242, 12).map((z) => z + 1);
const sum = (values: ArrayLike<number>): number => Array.from(values).reduce((a, b) => a + b, 0);
const codes = ({ warnings }: Pick<ElpdEstimate, "warnings">): string[] => warnings.map(({ code }) => code);
const short = { seed: 1, chains: 1, warmup: 100, draws: 1000, workers: 1 };

function expectNear(actual: ArrayLike<number>, expected: ArrayLike<number>, tolerance: number = 1e-9): void {
  expect(actual.length).toBe(expected.length);
  expect(Math.max(...Array.from(actual, (value, i) => Math.abs(value - expected[i])))).toBeLessThan(tolerance);
}

const mean = () => sample("mu", Normal(0, 1));
function* plain(data: { y?: number[] }) {
  yield* observe("y", Normal(yield* mean(), 1), data.y);
}
const posterior = (draws: number) =>
  fitOf(1, draws, { mu: normals(99, draws).map((z) => sum(y) / 13 + z / Math.sqrt(13)) });
const fit = posterior(200);
const exact = y.map((own) => normalLogDensity(own, (sum(y) - own) / 12, Math.sqrt(1 + 1 / 12)));
/** Four errors of the log of a mean of weights, whose relative spread is that of the log likelihood at the farthest y. */
const errorAt = (draws: number): number =>
  (4 * Math.max(...y.map((own) => Math.abs(own - sum(y) / 13)))) / Math.sqrt(13 * draws);
const reference = await loo(plain, fit, { y });

describe("a conjugate model", () => {
  test("matches exact leave-one-out", async () => {
    const estimate = await loo(plain, posterior(20_000), { y });
    expectNear(estimate.pointwise, exact, errorAt(20_000));
    expect(estimate.warnings).toEqual([]);
  });

  test("does so collapsed, and from smc and laplace", async () => {
    const collapsed = collapse(plain);
    expectNear((await loo(collapsed, await nuts(collapsed, { y }, short), { y })).pointwise, exact, errorAt(1000));
    expectNear(
      (await loo(plain, await smc(plain, { y }, { seed: 1, particles: 1000 }), { y })).pointwise,
      exact,
      errorAt(500),
    );
    const approximate = await loo(plain, await laplace(plain, { y }, { seed: 1, draws: 1000 }), { y });
    expectNear(approximate.pointwise, exact, errorAt(1000));
    expect(codes(approximate)).toEqual(["approximate-fit"]);
  });
});

describe("other ways to write it", () => {
  const ways = {
    *loop() {
      const mu = yield* mean();
      for (const [i, own] of y.entries()) yield* observe(`y[${i}]`, Normal(mu, 1), own);
    },
    *sequence() {
      const mu = yield* mean();
      yield* sequence(
        function* (state, own) {
          return [state, yield* observe("y", Normal(mu, 1), own)];
        },
        0,
        y,
      );
    },
    *subsampled() {
      const mu = yield* mean();
      yield* plate("row", 12, (i) => observe("y", Normal(mu, 1), tensor(y).gather(i)), { subsample: 3 });
    },
    *masked() {
      yield* observe("y", Normal(yield* mean(), 1), [NaN, ...y], { mask: [0, ...y.map(() => 1)] });
    },
    *split() {
      const mu = yield* mean();
      yield* observe("first", Normal(mu, 1), y.slice(0, 5));
      yield* factor("prior", mu.mul(0));
      yield* observe("second", Normal(mu, 1), y.slice(5));
    },
    *dynamic() {
      yield* observe("y", Normal((yield* mean()).item(), 1), y);
    },
    conditioned: condition(
      function* () {
        yield* sample("y", Normal(yield* mean(), 1), { shape: [12] });
      },
      { y },
    ),
    stan: fromStan(`
      data { vector[12] y; } parameters { real mu; } model { mu ~ std_normal(); y ~ normal(mu, 1); }
      generated quantities { array[12] real log_lik; for (n in 1:12) log_lik[n] = normal_lpdf(y[n] | mu, 1); }`),
  };

  test.each(Object.entries(ways))("%s", async (_, model) => {
    const estimate = await loo(model as typeof plain, fit, { y });
    expectNear(estimate.pointwise, reference.pointwise);
    expect(compare({ estimate, reference }).warnings).toEqual([]);
  });

  test("sites can be chosen", async () => {
    expectNear((await loo(ways.split, fit, {}, { sites: ["second"] })).pointwise, reference.pointwise.slice(5));
    await expect(loo(ways.split, fit, {}, { sites: ["secnd"] })).rejects.toThrow('Did you mean "second"');
  });

  test("logLikelihood keeps the site's shape, and scores new data", async () => {
    const mu = fit.draws("mu").values[0];
    const masked = (await logLikelihood(ways.masked, fit)).draws("y");
    expect([masked.shape, masked.values[0]]).toEqual([[1, 200, 13], NaN]);
    expect((await logLikelihood(ways.loop, fit)).draws("y" as never).shape).toEqual([1, 200, 12]);
    expect((await logLikelihood(plain, fit, { y: [7] })).draws("y").values[0]).toBeCloseTo(
      normalLogDensity(7, mu, 1),
      12,
    );
  });

  test("a vector is one observation, and a weight is so many copies", async () => {
    function* pairs() {
      yield* observe(
        "y",
        MultivariateNormal((yield* mean()).mul([1, 1]), { covariance: eye(2) }),
        y.map((own) => [own, own]),
      );
    }
    function* doubled() {
      const mu = yield* mean();
      yield* scale(() => observe("y", Normal(mu, 1), y), 2)();
    }
    const scaled = await loo(doubled, fit);
    expectNear(scaled.pointwise, (await loo(pairs, fit)).pointwise);
    expect(codes(scaled)).toContain("scaled-likelihood");
    expect(() => compare({ scaled, reference })).toThrow("differ in value or weight");
  });

  test("an imputed element is no observation", async () => {
    function* imputing() {
      const mu = yield* mean();
      const missing = yield* sample("missing", Normal(0, 100));
      yield* observe("y", Normal(mu, 1), where([1, ...y.map(() => 0)], missing, [0, ...y]));
    }
    const both = fitOf(1, 200, { mu: [...fit.draws("mu").values], missing: normals(5, 200) });
    expectNear((await loo(imputing, both)).pointwise, reference.pointwise);
  });

  test("a fit with imputed predictors scores data that have no gaps", async () => {
    function* line(x: number[]) {
      const filled = yield* observe("x", Normal(0, 1), x, { missing: "impute" });
      yield* observe("y", Normal((yield* mean()).mul(filled), 1), y);
    }
    const own = await nuts(line, y.with(2, NaN), { ...short, draws: 30 });
    expect((await loo(line, own, y.with(2, NaN))).sites.map(({ count }) => count)).toEqual([11, 12]);
    const scored = (await logLikelihood(line, own, y)).draws("y").values[2];
    expect(scored).toBeCloseTo(normalLogDensity(y[2], own.draws("mu").values[0] * y[2], 1), 12);
  });

  test("a fit of a reparameterized model serves both forms", async () => {
    const moved = reparameterize(plain, { mu: 0 });
    const own = await nuts(moved, { y }, { ...short, draws: 50 });
    expectNear((await loo(moved, own, { y })).pointwise, (await loo(plain, own, { y })).pointwise);
  });
});

describe("discrete latents", () => {
  const mixed = (own: number, mu: number): number =>
    Math.log(0.3 * Math.exp(normalLogDensity(own, -mu, 1)) + 0.7 * Math.exp(normalLogDensity(own, mu, 1)));

  test("a mixture's labels are summed out, in a plate or a loop", async () => {
    function* mixture(isLoop: boolean) {
      const means = (yield* mean()).mul([-1, 1]);
      function* row(name: string, seen: number | number[]) {
        yield* observe(`y${name}`, Normal(means.gather(yield* sample(`z${name}`, Categorical([0.3, 0.7]))), 1), seen);
      }
      if (isLoop) for (const [i, own] of y.entries()) yield* row(`[${i}]`, own);
      else yield* plate("row", 12, () => row("", y));
    }
    for (const isLoop of [false, true]) {
      const own = await nuts(mixture, isLoop, { ...short, warmup: 20, draws: 30 });
      const scored = await logLikelihood(mixture, own, isLoop);
      const expected = [...own.draws("mu").values].flatMap((mu) => y.map((seen) => mixed(seen, mu)));
      expectNear(scored.draws("y").values, expected);
      expect(codes(scored.diagnostics)).toEqual([]);
    }
  });

  test("so are they when the weights are collapsed", async () => {
    const model = collapse(function* () {
      const z = yield* sample("z", Bernoulli(yield* sample("p", Beta(2, 2))), { shape: [3] });
      yield* observe("y", Normal(z, 1), y.slice(0, 3));
    });
    const own = await nuts(model, {}, { ...short, draws: 30 });
    const density = (seen: number, at: number): number => Math.exp(normalLogDensity(seen, at, 1));
    const expected = [...own.draws("p").values].flatMap((p) =>
      y.slice(0, 3).map((seen) => Math.log(p * density(seen, 1) + (1 - p) * density(seen, 0))),
    );
    expectNear((await logLikelihood(model, own)).draws("y").values, expected);
  });

  test("observations that share a label match refits, though one of them settles it", async () => {
    const seen = [
      [1, 0, 0],
      [0, 0, 0],
      [1, 1, 0],
    ];
    function* occupancy(mask?: number[][]) {
      const present = yield* sample("present", Bernoulli(0.4), { shape: [3, 1] });
      yield* observe("y", Bernoulli(present.mul(0.6)), seen, { mask });
    }
    const own = await enumerate(occupancy, undefined, { seed: 1, draws: 50 });
    const refits = [...seen.flat().keys()].map((left) =>
      enumerate(
        occupancy,
        seen.map((row, i) => row.map((_, j) => +(3 * i + j !== left))),
        { draws: 1 },
      ),
    );
    const expected = (await Promise.all(refits)).map(({ logEvidence }) => own.logEvidence! - logEvidence!);
    expectNear((await loo(occupancy, own)).pointwise, expected);
  });

  test("a chain of states is conditioned on, with a warning", async () => {
    function* hidden() {
      let state = tensor(0);
      for (let t = 0; t < 4; t++) {
        state = yield* sample(`state[${t}]`, Bernoulli(state.mul(0.6).add(0.2)));
        yield* observe(`y[${t}]`, Normal(state, 1), y[t]);
      }
    }
    const { warnings } = await waic(hidden, await enumerate(hidden, {}, { seed: 1, draws: 50 }));
    expect(warnings).toContainEqual(expect.objectContaining({ code: "conditional-likelihood", variables: ["state"] }));
  });
});

describe("refusals", () => {
  function* wider() {
    const mu = yield* mean();
    yield* observe("y", Normal(mu.add(yield* sample("b", Normal(0, 1))), 1), y);
  }

  test("of a fit with the wrong model or data", async () => {
    await expect(loo(wider, fit)).rejects.toThrow('samples "b", of which the fit has no draws');
    const other = fitOf(1, 30, { mu: normals(1, 30), b: normals(2, 30) });
    await expect(loo(plain, other, { y })).rejects.toThrow('"b", which this model does not sample');
    await expect(loo(plain, fit, {})).rejects.toThrow("observed value is undefined");
    await expect(loo(plain, await priorPredict(plain, { y }), { y })).rejects.toThrow("came from priorPredict");
    function* line(x: number[]) {
      yield* observe("y", Normal(yield* deterministic("fitted", (yield* mean()).mul(x)), 1), y);
    }
    const own = await nuts(line, y, { ...short, draws: 30 });
    await expect(loo(line, own, y.toReversed())).rejects.toThrow('give "fitted" other values');
  });

  test("of what has no pointwise likelihood", async () => {
    await expect(loo(plain, fit, { y: [1] })).rejects.toThrow("has 1 observation");
    await expect(loo(plain, posterior(20), { y })).rejects.toThrow("more than 20");
    const stan = fromStan("parameters { real mu; } model { 1 ~ normal(mu, 1); }");
    await expect(loo(stan, fit)).rejects.toThrow("has no log_lik");
    function* branching() {
      const mu = yield* mean();
      yield* observe(mu.item() > sum(y) / 13 ? "high" : "low", Normal(mu, 1), y);
    }
    await expect(loo(branching, fit)).rejects.toThrow("differ from draw to draw");
  });

  test("to compare different observations", async () => {
    const against = async (other: number[]) => compare({ a: reference, b: await loo(plain, fit, { y: other }) });
    await expect(against(y.slice(1))).rejects.toThrow("one has 12 and the other 11");
    await expect(against(y.with(3, 0))).rejects.toThrow("1 of the 12 differ");
    await expect(against(y.toReversed())).rejects.toThrow("another order");
    function* recorded(data: { y: number[] }) {
      yield* factor("f", yield* deterministic("log_lik", Normal(yield* mean(), 1).logProb(data.y)));
    }
    expect(codes(compare({ reference, b: await loo(recorded, fit, { y }) }))).toEqual(["unchecked-observations"]);
    const other = await loo(recorded, fit, { y: y.with(3, 0) });
    expect(() => compare({ reference, other })).toThrow('field "y"');
    const byWaic = await waic(plain, fit, { y });
    expect(() => compare({ reference, byWaic })).toThrow("Use one for all");
    expect(() => compare({ reference, fit: fit as never })).toThrow('"fit" is a Fit');
  });
});
