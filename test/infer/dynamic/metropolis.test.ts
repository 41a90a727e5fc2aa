import { describe, expect, test } from "vitest";
import {
  Bernoulli,
  Categorical,
  constraints,
  deterministic,
  Dirichlet,
  DiscreteUniform,
  Exponential,
  factor,
  Gamma,
  ImproperUniform,
  metropolis,
  Mixture,
  Multinomial,
  Normal,
  observe,
  ones,
  Poisson,
  predict,
  range,
  sample,
  Uniform,
} from "../../../src/index.js";
import { drawsOf, expectMoments, warningCodes } from "../../support/posterior.js";
import {
  geometric,
  geometricWeights,
  integrate,
  kinked,
  kinkedDensity,
  momentsOf,
  normalDensity,
  slabEffect,
  slabShare,
  spikeAndSlab,
  upTo,
} from "./models.js";

const short = { seed: 1, chains: 2, warmup: 50, draws: 300, moves: 4 };
const factorial = (n) => (n === 0 ? 1 : n * factorial(n - 1));
const poisson = (k, rate) => (rate ** k * Math.exp(-rate)) / factorial(k);

describe("metropolis finds the posterior of", () => {
  test("a recursion with a noisy observation", async () => {
    expectMoments(await metropolis(geometric, {}, short), { n: momentsOf(upTo(60), geometricWeights) });
  });

  test("a branch on a continuous latent", async () => {
    expectMoments(await metropolis(kinked, {}, short), { x: integrate(kinkedDensity, -8, 8) });
  });

  test("a vector of random length", async () => {
    function* model() {
      const k = yield* sample("k", Poisson(2));
      const parts = yield* sample("parts", Normal(1, 0.5), { shape: [k.item()] });
      yield* observe("y", Normal(parts.sum(), 1), 4);
    }
    const weights = upTo(30).map((k) => poisson(k, 2) * normalDensity(4, k, Math.sqrt(1 + k / 4)));
    const [first] = momentsOf(
      upTo(30).map((k) => 1 + (0.25 * (4 - k)) / (1 + k / 4)),
      weights.with(0, 0),
    );
    const fit = await metropolis(model, {}, short);
    expectMoments(fit, { k: momentsOf(upTo(30), weights), "parts[0]": [first] });
    const [counts, thirds] = [drawsOf(fit, "k"), drawsOf(fit, "parts[2]")];
    expect(thirds.every((value, i) => Number.isNaN(value) === counts[i] < 3)).toBe(true);
  });

  test("a simplex of random length", async () => {
    function* model() {
      const k = yield* sample("k", Poisson(1.5));
      const shares = yield* sample("shares", Dirichlet(ones([k.item() + 2])));
      yield* observe("y", Bernoulli(shares.at(0)), [1, 1]);
    }
    const weights = upTo(30).map((k) => poisson(k, 1.5) / ((k + 2) * (k + 3)));
    const [first] = momentsOf(
      upTo(30).map((k) => 3 / (k + 4)),
      weights,
    );
    expectMoments(await metropolis(model, {}, short), { k: momentsOf(upTo(30), weights), "shares[0]": [first] });
  });

  test("a mixture of one, two or three components", async () => {
    const y = [-1.5, 1.5];
    function* model() {
      const k = (yield* sample("k", DiscreteUniform(1, 3))).item();
      const means = yield* sample("means", Normal(0, 2), { shape: [k] });
      const shares = yield* sample("shares", Dirichlet(range(1, k + 1)));
      yield* observe("y", Mixture(Categorical(shares), Normal(means, 1)), y);
    }
    // The two points come from one component or from two.
    const together = normalDensity(y[0], 0, Math.sqrt(5)) * normalDensity(y[1], 0.8 * y[0], Math.sqrt(1.8));
    const apart = normalDensity(y[0], 0, Math.sqrt(5)) * normalDensity(y[1], 0, Math.sqrt(5));
    const weights = [1, 8 / 12, 20 / 42].map((same) => same * together + (1 - same) * apart);
    expectMoments(await metropolis(model, {}, short), { k: momentsOf([1, 2, 3], weights) });
  });

  test.each([
    ["supports that do not overlap", () => Uniform(2, 3), () => Uniform(0, 1), [2, 3], [0, 1]],
    ["priors that hardly overlap", () => Normal(8, 0.1), () => Normal(-8, 0.1), [7, 9], [-9, -7]],
  ])("one name with %s", async (_, on, off, onRange, offRange) => {
    function* model() {
      const z = yield* sample("z", Bernoulli(0.3));
      const x = yield* sample("x", z.item() ? on() : off());
      yield* observe("y", Normal(x, 6), 3);
    }
    const evidence = (dist, [low, high]) =>
      upTo(400)
        .map((i) => low + ((i + 0.5) * (high - low)) / 400)
        .reduce((sum, x) => sum + dist.logProb(x).exp().item() * normalDensity(3, x, 6), 0);
    const weights = [0.7 * evidence(off(), offRange), 0.3 * evidence(on(), onRange)];
    expectMoments(await metropolis(model, {}, short), { z: momentsOf([0, 1], weights) });
  });

  test("one name that is a count or a real number", async () => {
    function* model() {
      const z = yield* sample("z", Bernoulli(0.5));
      yield* observe("y", Normal(yield* sample("x", z.item() ? Poisson(1) : Normal(1, 0.2)), 1), 2);
    }
    const counted = upTo(20).reduce((sum, k) => sum + poisson(k, 1) * normalDensity(2, k, 1), 0);
    const weights = [normalDensity(2, 1, Math.sqrt(1.04)), counted];
    expectMoments(await metropolis(model, {}, short), { z: momentsOf([0, 1], weights) });
  });

  test("bounds that depend on latents, and a prior that cannot be drawn", async () => {
    function* model() {
      const top = yield* sample("top", ImproperUniform(constraints.positive));
      yield* observe("y", Uniform(0, top), [1, 2, 0.5, 1, 1, 1, 1, 1, 1, 1]);
      const a = yield* sample("a", Uniform(0, 1));
      yield* sample("b", Uniform(0, a.neg().add(1)));
    }
    expectMoments(await metropolis(model, {}, short), { top: [2.25], a: [0.5], b: [0.25] });
  });

  test("constraints, which are not renormalized, and counts with a fixed total", async () => {
    function* model() {
      const z = yield* sample("z", Bernoulli(0.5));
      if (z.item()) yield* sample("pair", Normal(0, 1), { shape: [2], constraint: constraints.ordered });
      else yield* sample("rate", Exponential(1), { constraint: constraints.greaterThan(2) });
      const counts = yield* sample("counts", Multinomial(4, [0.5, 0.5]));
      yield* factor("tilt", counts.at(0).mul(Math.log(3)));
    }
    const z = momentsOf([0, 1], [Math.exp(-2), 0.5]);
    const expected = { z, "pair[1]": [1 / Math.sqrt(Math.PI)], rate: [3], "counts[0]": [3] };
    expectMoments(await metropolis(model, {}, short), expected);
  });

  test("two switches that can only change together", async () => {
    function* model() {
      const a = yield* sample("a", Bernoulli(0.3));
      const b = yield* sample("b", Bernoulli(0.6));
      yield* factor("differ", a.notEqual(b).log());
    }
    expectMoments(await metropolis(model, {}, short), { a: [0.12 / 0.54] });
  });
});

describe("a site that only some draws have", () => {
  const fitted = metropolis(spikeAndSlab, {}, short);

  test("is summarized over those draws, with no warning", async () => {
    const fit = await fitted;
    expectMoments(fit, { on: [slabShare], effect: [slabEffect[0]] });
    const [on, effect] = fit.summary();
    expect(effect.present).toBeCloseTo(on.mean, 12);
    expect(Math.abs(effect.sd - slabEffect[1])).toBeLessThan((4 * slabEffect[1]) / Math.sqrt(effect.essBulk));
    expect(String(fit)).toMatch(/rhat +present/);
    expect(warningCodes(fit)).toEqual([]);
  });

  test("is held by predict where it exists, and drawn from its prior where it is new", async () => {
    const fit = await fitted;
    const same = await predict(spikeAndSlab, fit, {}, { seed: 1 });
    expect(drawsOf(same, "effect")).toEqual(drawsOf(fit, "effect"));
    function* always() {
      yield* deterministic("square", (yield* sample("effect", Normal(0, 2))).square());
    }
    const forced = await predict(always, fit, {}, { seed: 1 });
    expectMoments(forced, { square: [slabShare * (1.6 ** 2 + 0.8) + (1 - slabShare) * 4] });
  });
});

test("a seed repeats a run, and the chains differ", async () => {
  const options = { seed: 3, warmup: 5, draws: 10 };
  const [a, b] = [await metropolis(kinked, {}, options), await metropolis(kinked, {}, options)];
  expect(a.draws("x").toArray()).toEqual(b.draws("x").toArray());
  expect(a.draws("x").at(0).toArray()).not.toEqual(a.draws("x").at(1).toArray());
});

test("a branch whose density is undefined gets a warning", async () => {
  function* model() {
    const z = yield* sample("z", Bernoulli(0.5));
    yield* observe("y", Normal(0, z.item() ? -1 : 1), 0);
  }
  const { warnings } = (await metropolis(model, {}, { ...short, draws: 100 })).diagnostics;
  expect(warnings).toMatchObject([{ code: "undefined-density", message: expect.stringMatching(/scale of Normal/) }]);
});

test("mistakes are named", async () => {
  function* impossible() {
    yield* observe("y", Poisson(yield* sample("rate", Gamma(1, 1))), -1);
  }
  await expect(metropolis(impossible)).rejects.toThrow(/site "y" is -Infinity. An observation of Poisson must be/);
  await expect(metropolis(kinked, {}, { init: { xx: 1 } })).rejects.toThrow(/init names "xx".*"x"/);
  await expect(metropolis(kinked, {}, { move: 1 })).rejects.toThrow(/moves/);
  let runs = 0;
  function* impure() {
    yield* sample(`x${runs++}`, Normal(0, 1));
    yield* observe("y", Normal(yield* sample("mu", Normal(0, 1)), 1), 0);
  }
  await expect(metropolis(impure, {}, short)).rejects.toThrow(/must depend only on its data/);
});
