import * as effigy from "effigy-ppl";
import { describe, expect, test } from "vitest";

const { Bernoulli, calibrate, constraints, factor, HalfNormal, ImproperUniform, Normal, observe, randomKey } = effigy;
const { sample, scale, tensor, where } = effigy;

function* normal({ y }) {
  const mu = yield* sample("mu", Normal(0, 1));
  yield* observe("y", Normal(mu, 1), y);
}
const data = { y: [0, 0, 0] };

/** Independent draws from the closed form, with the mean moved by `shift` standard deviations. */
const closedForm =
  (shift, width) =>
  (_model, _data, { seed }, { y }) => ({
    draws: () =>
      Normal(
        y
          .sum()
          .div(4)
          .add(shift / 2),
        width / 2,
      ).sample(randomKey(seed), [1, 60]),
  });

const faultsOf = ({ quantities }) => Object.fromEntries(quantities.map(({ name, fault }) => [name, fault]));

describe("passes for every exact sampler", () => {
  function* locationScale() {
    const mu = yield* sample("mu", Normal(0, 1));
    const sigma = yield* sample("sigma", effigy.Gamma(6, 6));
    yield* observe("y", Normal(mu, sigma), [0, 0, 0]);
  }
  function* logistic() {
    const b = yield* sample("b", Normal(0, 1));
    yield* observe("y", Bernoulli({ logits: b.mul([-2, -1, 0.5, 1, 2, 1.5]) }), [0, 0, 0, 0, 0, 0]);
  }
  function* switches() {
    const z = yield* sample("z", Bernoulli(0.3), { shape: [2] });
    yield* observe("y", Normal(z.sum(), 0.7), 0);
  }
  function* mixed() {
    const mu = yield* sample("mu", Normal(1, 1));
    yield* observe("y", Normal(mu.mul(yield* sample("z", Bernoulli(0.5))), 1), 0);
  }
  function* walk() {
    const first = yield* sample("first", Normal(0, 1));
    yield* observe("early", Normal(first, 1), 0);
    yield* observe("late", Normal(yield* sample("second", Normal(first, 1)), 1), 0);
  }
  const chain = { chains: 1, warmup: 100, draws: 100 };
  const ensemble = { chains: 16, warmup: 60, draws: 4, superchains: 2 };
  const methods = [
    ["nuts", locationScale, chain],
    ["hmc", locationScale, chain],
    ["gist", locationScale, chain],
    ["meads", locationScale, ensemble],
    ["chees", locationScale, ensemble],
    ["smc", locationScale, { particles: 100 }],
    ["firefly", logistic, { ...chain, draws: 300 }],
    ["metropolis", logistic, { ...chain, warmup: 20, draws: 80, moves: 1 }],
    ["gibbs", mixed, { ...chain, warmup: 50 }],
    ["particleFilter", walk, { particles: 300 }],
    ["importance", locationScale, { particles: 1000, draws: 100 }],
    ["enumerate", switches, { draws: 50 }],
  ];
  // So few find only gross faults. Set SIMULATIONS for a longer look.
  const simulations = Number(process.env.SIMULATIONS ?? 20);
  test.each(methods)("%s", async (name, model, own) => {
    const method = (model, data, options) => effigy[name](model, data, { ...options, ...own });
    const result = await calibrate(model, undefined, { method, simulations, seed: 1 });
    expect(result.passed, String(result)).toBe(true);
  });
});

describe("with a sampler written by hand", () => {
  const check = (method, simulations = 100) => calibrate(normal, data, { method, simulations, seed: 1 });

  test("passes if it is right", async () => {
    const result = await check(closedForm(0, 1), 300);
    expect(String(result)).toMatch(/^calibrate: passed, p [\d.]+, 300 simulations, seed 1\n.*bias under 0\.3 /s);
    expect(faultsOf(result)).toEqual({ mu: undefined, "log likelihood": undefined });
  });

  test.each([
    ["too high", 0.8, 1],
    ["too low", -0.8, 1],
    ["too narrow", 0, 0.5],
    ["too wide", 0, 3],
  ])("finds a posterior that is %s", async (fault, shift, width) => {
    const result = await check(closedForm(shift, width));
    expect(result.passed).toBe(false);
    expect(faultsOf(result).mu).toBe(fault);
    expect(String(result)).toMatch(new RegExp(`FAILED.*\\nmu .*${fault}`, "s"));
  });

  test("only the log likelihood shows that it ignores the data", async () => {
    const result = await check((_model, _data, { seed }) => ({
      draws: () => Normal(0, 1).sample(randomKey(seed), [1, 60]),
    }));
    expect(faultsOf(result)).toEqual({ mu: undefined, "log likelihood": "too low" });
  });

  test("thins correlated draws, and fails draws that never move", async () => {
    const repeating =
      (times) =>
      (_model, _data, { seed }, { y }) => {
        const distinct = Normal(y.sum().div(4), 0.5).sample(randomKey(seed), [300 / times, 1]);
        return { draws: () => distinct.broadcastTo([300 / times, times]).reshape([1, 300]) };
      };
    expect((await check(repeating(20))).passed).toBe(true);
    expect((await check(repeating(300))).passed).toBe(false);
  });
});

test("fails nuts when it counts the data four times", async () => {
  const fourfold = (model) =>
    effigy.handle(model, { observe: (site) => effigy.perform({ ...site, scale: tensor(4) }) });
  const method = (model, data, options) =>
    effigy.nuts(fourfold(model), data, { ...options, chains: 1, warmup: 100, draws: 100 });
  const result = await calibrate(normal, data, { method, simulations: 80, seed: 1 });
  expect(result.passed).toBe(false);
});

test("constraints and factors are simulated as the unnormalized joint that they define", async () => {
  const seen = [];
  function* tilted() {
    const mu = yield* sample("mu", Normal(0, 1));
    yield* sample("x", Normal(mu, 1), { constraint: constraints.positive });
    const s = yield* sample("s", HalfNormal(1));
    yield* factor("wall", where(s.less(1), 0, -Infinity));
    yield* observe("echo", Normal(effigy.stack([mu, s]), 1e-9), [0, 0]);
  }
  const method = (_model, _data, _options, { echo }) => (seen.push(echo.toArray()), { draws: () => [[0.5]] });
  await calibrate(tilted, undefined, { method, simulations: 300, seed: 1 });
  expect(Math.abs(tensor(seen).mean(0).at(0).item() - 1 / Math.sqrt(Math.PI))).toBeLessThan(4 * Math.sqrt(0.68 / 300));
  expect(tensor(seen).max(0).at(1).item()).toBeLessThan(1);
});

test("sites that come and go are ranked too", async () => {
  function* branching() {
    const on = yield* sample("on", Bernoulli(0.5));
    const loc = on.item() ? yield* sample("effect", Normal(1, 1)) : 0;
    yield* observe("y", Normal(loc, 1), 0);
  }
  const method = (model, data, options) =>
    effigy.metropolis(model, data, { ...options, chains: 1, warmup: 10, draws: 60, moves: 1 });
  const result = await calibrate(branching, undefined, { method, simulations: 20, seed: 1 });
  expect(faultsOf(result)).toEqual({ on: undefined, effect: undefined, "log likelihood": undefined });
});

test("refusals name the cause", async () => {
  const flat = function* () {
    yield* sample("flat", ImproperUniform(constraints.real));
  };
  const rewarded = function* () {
    yield* factor("bonus", (yield* sample("x", HalfNormal(1))).add(1));
  };
  await expect(calibrate(flat)).rejects.toThrow(/"flat".*is improper/);
  await expect(calibrate(rewarded)).rejects.toThrow(/"bonus".*never be above 0/);
  await expect(calibrate(scale(normal, 2), data)).rejects.toThrow(/"mu".*scaled/);
  await expect(calibrate(normal, data, { method: "nuts" })).rejects.toThrow(/"method" must be a function/);
  await expect(calibrate(normal, data, { draws: 10 })).rejects.toThrow(/no option "draws"/);
  await expect(calibrate(normal, data, { method: () => 3 })).rejects.toThrow(/simulation 1.*must return a Fit/);
  await expect(calibrate(normal, data, { method: () => ({ draws: () => [1, 2] }) })).rejects.toThrow(
    /shape \[chains, draws\]/,
  );
});
