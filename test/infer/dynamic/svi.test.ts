import { expect, test } from "vitest";
import {
  Bernoulli,
  constraints,
  factor,
  Normal,
  observe,
  param,
  plate,
  Poisson,
  predict,
  sample,
  svi,
  tensor,
} from "../../../src/index.js";
import { roundedLogistic } from "../../../src/infer/vi/dynamic/rounded-logistic.js";
import { drawsOf, warningCodes } from "../../support/posterior.js";
import { kinked, normalDensity, slabEffect, slabShare, spikeAndSlab, upTo } from "./models.js";

const options = { seed: 1, steps: 500, draws: 50 };
/** The default tolerance of training, in standard deviations, twice over. */
const expectNear = (actual, expected, sd) => expect(Math.abs(actual.item() - expected)).toBeLessThan(0.2 * sd);

test("the automatic guide gains parameters with the sites, and is exact where it can be", async () => {
  const fit = await svi(spikeAndSlab, {}, options);
  const { params } = fit;
  expectNear(params["on.logits"].sigmoid(), slabShare, Math.sqrt(slabShare * (1 - slabShare)));
  expectNear(params["effect.loc"], slabEffect[0], slabEffect[1]);
  expectNear(params["effect.scale"], slabEffect[1], slabEffect[1]);
  const logEvidence = Math.log((normalDensity(2, 0, Math.sqrt(5)) + normalDensity(2, 0, 1)) / 2);
  expect(Math.abs(tensor(fit.elbo.slice(-200)).mean().item() - logEvidence)).toBeLessThan(0.1);
  const switches = drawsOf(fit, "on");
  expect(drawsOf(fit, "effect").every((x, i) => Number.isNaN(x) === (switches[i] === 0))).toBe(true);
  expect(drawsOf(await predict(spikeAndSlab, fit, {}, { seed: 1 }), "on")).toEqual(switches);
});

test("a jump at a branch moves the guide, which a pathwise gradient would not", async () => {
  function* model() {
    const x = yield* sample("x", Normal(0, 1));
    yield* factor("step", x.mul(2).greater(0).item() ? 2 : 0);
  }
  function* guide() {
    yield* sample("x", Normal(yield* param("loc", 0), 1));
  }
  // The ELBO is 2Φ(m) − m² / 2, so m = 2φ(m).
  const best = upTo(100).reduce((m) => 2 * normalDensity(m, 0, 1), 0.5);
  expectNear((await svi(model, {}, { ...options, guide })).params.loc, best, 1);
});

test("a number that flows back is followed, beside a pathwise site and a subsample", async () => {
  const y = tensor([1, 2, 3, 2]);
  function* model() {
    const a = yield* sample("a", Normal(0, 1));
    const b = yield* sample("b", Normal(0, 1));
    yield* observe("one", Normal(2 * a.item(), 1), 1);
    yield* plate("rows", 4, (i) => observe("y", Normal(b, 1), y.gather(i)), { subsample: 3 });
    yield* sample("next", Normal(b.item(), 0.01));
  }
  const fit = await svi(model, {}, options);
  const sd = Math.sqrt(0.2);
  expectNear(fit.params["a.loc"], 0.4, sd);
  expectNear(fit.params["b.loc"], 1.6, sd);
  expectNear(fit.params["b.scale"], sd, sd);
  expect(fit.diagnostics.warnings[0].message).toMatch(/and "a" must have score-function/);
});

test("the guide for a count sums to 1", () => {
  for (const support of [constraints.integerInterval(2, 9), Poisson(1).support, constraints.integerInterval(3, 3)]) {
    const masses = roundedLogistic(tensor(2.3), tensor(1.1), support).logProb(upTo(60)).exp();
    expect(masses.sum().item()).toBeCloseTo(1, 12);
  }
});

test("mistakes are named", async () => {
  const brief = { seed: 1, steps: 5, draws: 5 };
  function* onlySwitch() {
    yield* sample("on", Bernoulli(0.9));
  }
  await expect(svi(spikeAndSlab, {}, { ...brief, guide: onlySwitch })).rejects.toThrow(/does not draw "effect"/);
  function* readsParameter() {
    yield* sample("x", Normal((yield* param("loc", 0)).item(), 1));
  }
  await expect(svi(kinked, {}, { ...brief, guide: readsParameter })).rejects.toThrow(/parameter "loc" reaches item/);
  await expect(svi(kinked, {}, { guide: "fullRank" })).rejects.toThrow(/"fullRank" needs a model that can be traced/);
  function* extra() {
    yield* sample("x", Normal(0, yield* param("scale", 1, { constraint: constraints.positive })));
    yield* sample("stray", Normal(0, 1));
  }
  expect(warningCodes(await svi(kinked, {}, { ...brief, guide: extra }))).toContain("unused-guide-site");
});
