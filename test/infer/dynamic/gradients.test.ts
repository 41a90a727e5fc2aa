import { describe, expect, test } from "vitest";
import {
  Bernoulli,
  compile,
  cond,
  deterministic,
  Dirichlet,
  DiscreteUniform,
  explain,
  factor,
  Gamma,
  HalfNormal,
  Normal,
  nuts,
  observe,
  optimize,
  Poisson,
  predict,
  run,
  sample,
  Uniform,
} from "../../../src/index.js";
import { expectClose } from "../../support/numeric.js";
import { drawsOf, expectMoments, warningCodes } from "../../support/posterior.js";
import { geometric, integrate, kinked, kinkedDensity, momentsOf, spikeAndSlab, upTo } from "./models.js";

const short = { seed: 1, chains: 2, warmup: 100, draws: 300 };

test("a dynamic density equals its static twin's, gradient and constraints included", async () => {
  const twin = (isDynamic) =>
    function* () {
      const scale = yield* sample("scale", HalfNormal(1));
      const below = yield* sample("below", Uniform(0, scale));
      const shares = yield* sample("shares", Dirichlet([1, 2, 3]));
      const [wide, narrow] = [() => shares.mul(scale), () => shares.add(below)];
      const mean = isDynamic ? (scale.item() > 1 ? wide() : narrow()) : cond(scale.greater(1), wide, narrow);
      yield* observe("y", Normal(mean, scale), [0.1, 0.5, 2]);
    };
  const [eager, traced] = [await compile(twin(true)), await compile(twin(false))];
  expect(eager.sites).toEqual(traced.sites);
  for (const first of [-0.5, 0.5]) {
    const [x, a, b] = [Float64Array.of(first, 0.3, -1, 0.7), new Float64Array(4), new Float64Array(4)];
    expectClose([eager.valueAndGrad(x, a), ...a], [traced.valueAndGrad(x, b), ...b], 1e-10);
    expectClose(eager.unconstrain(eager.constrain(x)), x, 1e-10);
  }
});

describe("nuts finds the posterior of", () => {
  test("a branch on a continuous latent, and says once that it ran eagerly", async () => {
    const fit = await nuts(kinked, {}, short);
    expectMoments(fit, { x: integrate(kinkedDensity, -8, 8) });
    expect(warningCodes(fit).filter((code) => ["dynamic", "hidden-gradient"].includes(code))).toEqual(["dynamic"]);
  });

  test("a model in which a number that was read flows back", async () => {
    function* model() {
      const x = yield* sample("x", Normal(0, 1));
      yield* observe("y", Normal(2 * x.item(), 1), 1);
    }
    const fit = await nuts(model, {}, short);
    expectMoments(fit, { x: [0.4, Math.sqrt(0.2)] });
    expect(fit.diagnostics.warnings[1]).toMatchObject({ code: "hidden-gradient", variables: ["x"] });
    expect((await optimize(model, {}, { seed: 1 })).values.x.item()).toBeCloseTo(0.4, 6);
  });

  test("a change point that is read", async () => {
    const y = [3, 4, 2, 1, 2, 0];
    function* model() {
      const early = yield* sample("early", Gamma(1, 1));
      const late = yield* sample("late", Gamma(1, 1));
      const at = (yield* sample("at", DiscreteUniform(1, 5))).item();
      for (const [i, count] of y.entries()) yield* observe(`y${i}`, Poisson(i < at ? early : late), count);
    }
    const total = (counts) => counts.reduce((sum, count) => sum + count);
    const evidence = (counts) =>
      upTo(total(counts)).reduce((product, i) => product * (i + 1), 1) / (1 + counts.length) ** (1 + total(counts));
    const places = [1, 2, 3, 4, 5];
    const weights = places.map((at) => evidence(y.slice(0, at)) * evidence(y.slice(at)));
    const means = places.map((at) => (1 + total(y.slice(0, at))) / (1 + at));
    const expected = { at: momentsOf(places, weights), early: [momentsOf(means, weights)[0]] };
    expectMoments(await nuts(model, {}, { ...short, draws: 1000 }), expected);
  });

  test("a switch that chooses a support, beside a branch on a continuous latent", async () => {
    function* model() {
      const z = yield* sample("z", Bernoulli(0.3));
      const x = yield* sample("x", z.item() ? HalfNormal(1) : Normal(0, 1));
      yield* observe("y", x.item() > 0 ? Normal(x.mul(2), 1) : Normal(x, 2), 1);
    }
    const fit = await nuts(model, {}, { ...short, draws: 200 });
    const density = (x) => kinkedDensity(x) * (x > 0 ? 1.3 : 0.7);
    expectMoments(fit, { x: integrate(density, -8, 8) });
    const xs = drawsOf(fit, "x");
    expect(drawsOf(fit, "z").every((z, i) => z === 0 || xs[i] > 0)).toBe(true);
  });

  test("a model of switches alone, which is refused if it is impossible", async () => {
    function* model(wet) {
      const rain = (yield* sample("rain", Bernoulli(0.2))).item();
      const hose = rain ? 0 : (yield* sample("hose", Bernoulli(0.5))).item();
      yield* observe("wet", Bernoulli(rain || hose), wet);
    }
    expectMoments(await nuts(model, 1, short), { rain: [1 / 3] });
    await expect(nuts(model, 2, short)).rejects.toThrow(/site "wet".*0 or 1/);
  });

  test("a model that reads only after its observations, whose later sites vary", async () => {
    function* model() {
      const rate = yield* sample("rate", Gamma(1, 1));
      yield* observe("y", Poisson(rate), [1, 2]);
      const n = yield* sample("n", Poisson(rate));
      yield* deterministic("total", (yield* sample("sizes", Normal(3, 1), { shape: [n.item()] })).sum());
    }
    const fit = await nuts(model, {}, short);
    expectMoments(fit, { rate: [4 / 3, 2 / 3], n: [4 / 3], total: [4], "sizes[1]": [3] });
    expectMoments(await predict(model, fit, {}, { seed: 1 }), { total: [4] });
  });
});

describe("nuts refuses, naming the site and a method,", () => {
  function* sized() {
    const n = yield* sample("n", DiscreteUniform(1, 3));
    yield* observe("y", Normal((yield* sample("v", Normal(0, 1), { shape: [n.item()] })).sum(), 1), 0);
  }
  function* unbounded() {
    yield* observe("y", Normal((yield* sample("n", Poisson(2))).item(), 1), 0);
  }
  /** The prior hardly reaches 5, but the posterior lies there. */
  const rarely = (branch, readsFirst) =>
    function* () {
      const x = yield* sample("x", Normal(0, 1));
      if (readsFirst) x.item();
      yield* observe("y", Normal(x, 0.1), 6);
      if (x.item() > 5) yield* branch();
    };
  function* extraLatent() {
    yield* observe("z", Normal(yield* sample("extra", Normal(0, 1)), 1), 3);
  }
  test.each([
    ["a site that is in only some runs", spikeAndSlab, /"effect" is in only some runs.*metropolis/],
    ["a shape that varies", sized, /"v" has shape.*metropolis/],
    ["an unbounded count", unbounded, /"n" \(Poisson\).*metropolis/],
    ["a recursion on flips", geometric, /"stop\d+".*combinations.*metropolis/],
    ["a latent that only the posterior reaches", rarely(extraLatent, true), /"extra".*metropolis/],
    ["evidence that only the posterior reaches", rarely(() => factor("late", -1), false), /"late".*metropolis/],
  ])("%s", async (_, model, message) => {
    await expect(nuts(model, {}, { ...short, draws: 10 })).rejects.toThrow(message);
  });
});

test("init and bad data are checked as for a traced model", async () => {
  const tiny = { seed: 1, chains: 1, warmup: 0, draws: 1, stepSize: 1e-9, maxTreeDepth: 1 };
  expect((await nuts(kinked, {}, { ...tiny, init: { x: 3 } })).draws("x").item()).toBeCloseTo(3, 6);
  await expect(nuts(kinked, {}, { init: { xx: 3 } })).rejects.toThrow(/init names "xx".*"x"/);
  function* missing() {
    const x = yield* sample("x", Normal(0, 1));
    yield* observe("y", Normal(x, x.item() > 0 ? 1 : 2), [1, NaN]);
  }
  await expect(nuts(missing, {}, tiny)).rejects.toThrow(/site "y".*mask/);
});

test("explain shows which sites vary, and whether nuts can run", async () => {
  const { sites, warnings } = await explain(spikeAndSlab);
  expect(sites.find(({ name }) => name === "effect").reason).toMatch(/in \d+ of \d+ trial runs/);
  expect(warnings.map(({ code }) => code)).toEqual(["dynamic", "no-gradient-method"]);
  expect(await explain(kinked)).toMatchObject({ dim: 1, warnings: [{ code: "dynamic" }] });
});

test("recursion goes deep, and says so when it goes too deep", () => {
  function* descend(depth) {
    return depth > 0 ? 1 + (yield* descend(depth - 1)) : (yield* sample("x", Uniform(0, 1))).floor().item();
  }
  expect(run(descend, 2000, { seed: 1 })).toBe(2000);
  expect(() => run(descend, 1e6, { seed: 1 })).toThrow(/deeper than JavaScript's stack.*loop/);
});
