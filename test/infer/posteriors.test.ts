// Whole fits against closed forms.
import {
  Beta,
  Binomial,
  Categorical,
  Censored,
  condition,
  constraints,
  Dirichlet,
  Exponential,
  factor,
  Gamma,
  HalfNormal,
  hmc,
  ImproperUniform,
  intervene,
  InverseWishart,
  LKJ,
  lift,
  LogNormal,
  MultivariateNormal,
  Normal,
  nuts,
  observe,
  param,
  plate,
  Poisson,
  sample,
  scale,
  Truncated,
  Uniform,
  whileLoop,
} from "effigy-ppl";
import { describe, expect, test } from "vitest";
import { eightSchools } from "../../bench/models.js";
import { drawsOf, expectMoments, warningCodes } from "../support/posterior.js";

const seed = 1;
const betaMoments = (a, b) => [a / (a + b), Math.sqrt((a * b) / (a + b + 1)) / (a + b)];

function* conjugate() {
  yield* observe("k", Binomial(10, yield* sample("p", Beta(2, 3))), 7);
  yield* observe("counts", Poisson(yield* sample("rate", Gamma(2, 1))), [3, 0, 5]);
  yield* observe("labels", Categorical(yield* sample("weights", Dirichlet([1, 2, 0.5]))), [0, 0, 2, 1]);
  yield* observe("y", Normal(yield* sample("mu", Normal(0, 2)), 1), [1, 2, 6]);
}
const conjugateMoments = {
  p: betaMoments(9, 6),
  rate: [10 / 4, Math.sqrt(10) / 4],
  "weights[0]": betaMoments(3, 4.5),
  "weights[2]": betaMoments(1.5, 6),
  mu: [9 / 3.25, 3.25 ** -0.5],
};

test.each([
  ["nuts", nuts, {}],
  ["nuts with Stan's metric", nuts, { metric: "windowed" }],
  ["hmc", hmc, {}],
  ["the reference back end", nuts, { backend: "reference", chains: 2, warmup: 200, draws: 400 }],
])("%s finds conjugate posteriors", async (_, method, options) => {
  const fit = await method(conjugate, {}, { seed, ...options });
  expectMoments(fit, conjugateMoments);
  expect(fit.diagnostics.divergences).toBe(0);
});

test("an inverse Wishart is conjugate to a multivariate normal", async () => {
  const rows = [
    [1, 2],
    [-1, 0],
    [2, 1],
    [0, -1],
  ];
  function* model() {
    const covariance = yield* sample(
      "S",
      InverseWishart(8, {
        scaleMatrix: [
          [2, 1],
          [1, 3],
        ],
      }),
    );
    yield* observe("y", MultivariateNormal(0, { covariance }), rows);
  }
  expectMoments(await nuts(model, {}, { seed }), { "S[0,0]": [8 / 9], "S[1,0]": [5 / 9], "S[1,1]": [9 / 9] });
});

test("censored exponential lifetimes are conjugate to a gamma", async () => {
  function* model() {
    const rate = yield* sample("rate", Gamma(2, 1));
    yield* observe("t", Censored(Exponential(rate), { high: 3 }), [0.5, 3, 1.5, 3]);
  }
  expectMoments(await nuts(model, {}, { seed }), { rate: [4 / 9, 2 / 9] });
});

test.each([true, false])("a bound may depend on a latent, with staging %s", async (staging) => {
  const triangle = (family) =>
    function* () {
      const a = yield* sample("a", family(0, 1));
      yield* sample("b", family(0, a.neg().add(1)));
    };
  const flat = (low, high) => ImproperUniform(constraints.interval(low, high));
  expectMoments(await nuts(triangle(Uniform), {}, { seed, staging }), { a: [1 / 2], b: [1 / 4] });
  expectMoments(await nuts(triangle(flat), {}, { seed, staging }), { a: [1 / 3], b: [1 / 3] });
});

test("each correlation of a uniform 3×3 LKJ has variance 1/4", async () => {
  function* model() {
    yield* sample("R", LKJ(3, 1));
  }
  const fit = await nuts(model, {}, { seed, staging: false });
  expectMoments(fit, { "R[1,0]": [0, 0.5], "R[2,0]": [0, 0.5], "R[2,1]": [0, 0.5] });
  expect(warningCodes(fit)).toEqual([]);
});

test("a constraint does not renormalize, and Truncated does", async () => {
  const parent = (child) =>
    function* () {
      yield* child(yield* sample("mu", Normal(0, 1)));
    };
  const restricted = parent((mu) => sample("x", Normal(mu, 1), { constraint: constraints.positive }));
  const truncated = parent((mu) => sample("x", Truncated(Normal(mu, 1), { low: 0 })));
  expectMoments(await nuts(restricted, {}, { seed }), { mu: [1 / Math.sqrt(Math.PI)], x: [2 / Math.sqrt(Math.PI)] });
  expectMoments(await nuts(truncated, {}, { seed, staging: false }), { mu: [0, 1] });
});

test("a far tail is sampled as well as drawn", async () => {
  function* model() {
    yield* sample("x", Truncated(Normal(0, 1), { low: 40 }));
  }
  for (const staging of [true, false]) expectMoments(await nuts(model, {}, { seed, staging }), { x: [40.02496885] });
});

test("handlers change the posterior as they should", async () => {
  function* model() {
    const cause = yield* sample("cause", Normal(0, 1));
    yield* sample("effect", Normal(cause, 1));
  }
  expectMoments(await nuts(condition(model, { effect: 2 }), {}, { seed }), { cause: [1, Math.SQRT1_2] });
  expectMoments(await nuts(intervene(model, { effect: 2 }), {}, { seed }), { cause: [0, 1] });
  expectMoments(await nuts(scale(model, 4), {}, { seed }), { cause: [0, 0.5] });
  function* learnt() {
    yield* observe("y", Normal(yield* param("w", 0), 1), 2);
  }
  expectMoments(await nuts(lift(learnt, Normal(0, 1)), {}, { seed }), { w: [1, Math.SQRT1_2] });
});

test("gradients pass through a whileLoop", async () => {
  function* model() {
    const x = yield* sample("x", LogNormal(0, 1));
    const unsettled = (root) => root.square().div(x).sub(1).abs().greater(1e-14);
    const root = whileLoop(unsettled, (guess) => guess.add(x.div(guess)).mul(0.5), x.add(1), { maxSteps: 60 });
    yield* observe("y", Normal(root.log(), 0.5), 1);
  }
  expectMoments(await nuts(model, {}, { seed }), { x: [Math.exp(1.25)] });
});

test.each([
  [1e-9, 1e-12],
  [1e9, 1],
  [0, 1e9],
])("a mean near %d with sd %d is found from the default start", async (loc, sd) => {
  function* model() {
    yield* observe("y", Normal(yield* sample("mu", Normal(loc, sd)), sd), loc + sd);
  }
  const fit = await nuts(model, {}, { seed });
  expectMoments(fit, { mu: [loc + sd / 2, sd * Math.SQRT1_2] });
  expect(warningCodes(fit)).toEqual([]);
});

test("labelled plates name the rows", async () => {
  function* model() {
    yield* plate("county", ["AITKIN", "ANOKA"], function* () {
      yield* observe("y", Normal(yield* sample("m", Normal(0, 1)), 1), [1, 2]);
      yield* plate("home", 2, () => sample("noise", Normal(0, 1)));
    });
  }
  const names = (await nuts(model, {}, { seed, draws: 10 })).summary().map(({ name }) => name);
  expect(names).toEqual([
    "m[AITKIN]",
    "m[ANOKA]",
    "noise[AITKIN,0]",
    "noise[AITKIN,1]",
    "noise[ANOKA,0]",
    "noise[ANOKA,1]",
  ]);
});

test("centered eight schools warns, and names tau", async () => {
  const data = { y: [28, 8, -3, 7, -1, 1, 18, 12], sigma: [15, 10, 16, 11, 9, 11, 10, 18] };
  const fit = await nuts(eightSchools, data, { seed, reparam: "none" });
  expect(fit.diagnostics.warnings.find(({ code }) => code.startsWith("diverg")).variables).toContain("tau");
});

test("chains differ, and a run is the same bit for bit on one thread or four", async () => {
  const [one, four] = await Promise.all([1, 4].map((workers) => nuts(conjugate, {}, { seed, workers })));
  expect(four.draws("weights").toArray()).toEqual(one.draws("weights").toArray());
  expect(four.diagnostics).toEqual(one.diagnostics);
  expect(new Set(one.draws("mu").gather(0, 1).toArray()).size).toBe(4);
  const unseeded = await nuts(conjugate, {}, { draws: 5 });
  expect(drawsOf(await nuts(conjugate, {}, { draws: 5, seed: unseeded.seed }), "p")).toEqual(drawsOf(unseeded, "p"));
});

describe("starting points", () => {
  function* positive() {
    yield* sample("x", HalfNormal(100));
  }
  const still = { seed, warmup: 0, draws: 1, stepSize: 1e-9, maxTreeDepth: 1 };

  test("init is in the user's variables, for all chains or for each", async () => {
    for (const x of [2, 200])
      expect(drawsOf(await nuts(positive, {}, { ...still, init: { x } }), "x")[0]).toBeCloseTo(x, 5);
    const each = await nuts(positive, {}, { ...still, chains: 2, init: [{ x: 2 }, { x: 200 }] });
    expect([...drawsOf(each, "x")].map(Math.round)).toEqual([2, 200]);
  });

  test.each([
    [{ x: -10 }, /"x" given to init.*at least 0.*-10/],
    [{ x: 0 }, /"x" given to init.*edge/],
    [{ x: [1, 2] }, /"x" given to init.*\[2\]/],
    [[{ x: 1 }], /1 starts.*4 chains/],
    [-1, /radius/],
  ])("init %j is refused", (init, message) => expect(nuts(positive, {}, { init })).rejects.toThrow(message));

  test("the search widens when the usual box holds no valid point", async () => {
    function* model() {
      yield* observe("y", Uniform(0, yield* sample("top", Exponential(0.1))), 500);
    }
    expect(Math.min(...drawsOf(await nuts(model, {}, { seed, draws: 50 }), "top"))).toBeGreaterThan(500);
  });

  test.each([
    [(x) => observe("y", Normal(0, x.square().neg()), 1), /site "y" is NaN.*scale of Normal must be greater than 0/],
    [(x) => observe("y", Normal(x.mul([1, NaN]), 1), [1, 2]), /site "y" is NaN.*loc of Normal.*NaN at \[1\]/],
    [(x) => factor("wall", x.mul(0).log()), /site "wall" is -Infinity/],
    [(x) => factor("kink", x.mul(0).sqrt()), /gradient in site "x"/],
  ])("when there is none, the site is named (%#)", (statement, message) => {
    function* model() {
      yield* sample("fine", HalfNormal(1));
      yield* statement(yield* sample("x", Normal(0, 1)));
    }
    return expect(nuts(model, {}, { seed })).rejects.toThrow(message);
  });
});
