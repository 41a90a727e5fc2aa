import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as effigy from "../../../../src/index.js";
import { fullRank, lowRank } from "../../../../src/infer/vi/guides/coupling.js";
import { around } from "../../../../src/infer/vi/guides/parameters.js";
import { expectClose, randomTensor, rngFor } from "../../../support/numeric.js";
import { constrained, funnel, initialParams, noisyFamilies, rows, scaled, shakenParams, sitesOf } from "./models.js";

const { Bernoulli, Categorical, Exponential, InverseGamma, LogNormal, Normal, Poisson } = effigy;
const { cholesky, diagPart, eye, guide, logProb, observe, param, plate, run, sample } = effigy;
const { stack, substitute, tensor, trace } = effigy;

const namesOf = (sites, kind) => sites.filter((site) => site.kind === kind).map(({ name }) => name);
const totalOf = (sites) => sites.reduce((sum, site) => sum + site.logProb.item(), 0);

/** log |det| of the Jacobian of f at x, by central differences. */
function logDeterminant(f, x) {
  const steps = eye(x.size).mul(1e-5);
  const columns = Array.from({ length: x.size }, (_, i) => f(x.add(steps.at(i))).sub(f(x.sub(steps.at(i)))));
  const jacobian = stack(columns).div(2e-5);
  return diagPart(cholesky(jacobian.matMul(jacobian.transpose())))
    .log()
    .sum()
    .item();
}

describe("densities", () => {
  test("a mean field is a normal in free space", () => {
    const q = substitute(guide(scaled), { "tau.loc": 0.4, "tau.scale": 0.7 });
    expectClose(run(logProb(q, { tau: 2.5 })), LogNormal(0.4, 0.7).logProb(2.5));
  });

  test.each(["fullRank", "lowRank", "flow"] as const)("%s scores a draw by the Jacobian of its noise", (family) => {
    // The coordinates in which the densities of a simplex and a correlation factor are taken.
    const coordinates = ({ a, b, sigma, weights, L, means, x }) =>
      effigy.concat([stack([a, b, sigma, L.at(1, 0), L.at(2, 0), L.at(2, 1)]), weights.slice(0, 2), means, x]);
    const q = guide(constrained, family);
    const fitted = substitute(q, shakenParams(q, {}, 1));
    const sites = sitesOf(fitted);
    const noise = sites.find(({ name }) => name === "guide.noise");
    const draw = (value) => coordinates(run(substitute(fitted, { "guide.noise": value })));
    expectClose(totalOf(sites), noise.logProb.item() - logDeterminant(draw, noise.value), 1e-6);
  });

  test("a joint family with nothing to mix has the density of the mean field", () => {
    const params = shakenParams(guide(constrained), {}, 2);
    const joint = run(trace(substitute(guide(constrained, "fullRank"), params)), {}, { seed: 1 });
    const density = run(logProb(substitute(guide(constrained), params), joint.result));
    expectClose(density, totalOf(Object.values(joint.sites)), 1e-10);
  });

  test("the linear couplings have the covariances that they claim", () => {
    const sizes = fc.tuple(fc.integer({ min: 1, max: 6 }), fc.integer({ min: 1, max: 7 }), fc.nat());
    fc.assert(
      fc.property(sizes, ([dim, rank, seed]) => {
        const [factor, lower] = [rank, dim].map((columns) => randomTensor(rngFor(seed), [dim, columns]));
        const covariance = (coupling) => {
          const root = stack(
            Array.from({ length: dim }, (_, i) => coupling.apply(eye(dim).at(i), { factor, lower }).value),
          );
          return root.transpose().matMul(root);
        };
        expectClose(covariance(lowRank), eye(dim).add(factor.matMul(factor.transpose())), 1e-10);
        expectClose(cholesky(covariance(fullRank)), eye(dim).add(effigy.tril(lower, -1)), 1e-8);
      }),
      { seed: 1, numRuns: 20 },
    );
  });

  test.each([...noisyFamilies, "delta"] as const)("%s draws inside the support and scores its own draws", (family) => {
    const q = guide(constrained, family);
    fc.assert(
      fc.property(fc.nat(), (seed) => {
        const fitted = substitute(q, shakenParams(q, {}, seed));
        const { sites, result } = run(trace(fitted), {}, { seed });
        expect(Number.isFinite(run(logProb(constrained, result)).item())).toBe(true);
        const values = Object.fromEntries(Object.entries(sites).map(([name, { value }]) => [name, value]));
        expect(Number.isFinite(totalOf(Object.values(sites)))).toBe(true);
        expectClose(run(logProb(q, values)), totalOf(Object.values(sites)));
      }),
      { seed: 1, numRuns: 3 },
    );
  });

  test("the units of a location are a bijection", () => {
    const { forward, inverse } = around(tensor(5), 0.01).bijector!;
    const free = tensor([-20, -1, 0, 0.3, 20]);
    expectClose(inverse(forward(free, []).value), free, 1e-9);
    const slope = forward(free.add(1e-5), []).value.sub(forward(free.sub(1e-5), []).value);
    expectClose(forward(free, []).logJacobian, slope.div(2e-5).log(), 1e-6);
  });
});

describe("starts", () => {
  function* priors() {
    const far = yield* sample("far", Normal(1e6, 1e3));
    const tiny = yield* sample("tiny", Normal(far, 1e-6));
    const vague = yield* sample("vague", InverseGamma(0.001, 0.001));
    const rate = yield* sample("rate", Exponential(0.01));
    yield* observe("y", Normal(tiny, vague.add(rate)), 0);
  }

  test("are at the centre of each prior, given its parents, and narrow", () => {
    const start = run(guide(priors, "delta"));
    expectClose(
      Object.values(start).map((value) => value.item()),
      [1e6, 1e6, 1, 100],
    );
    const params = initialParams(guide(priors));
    expectClose(stack([params["far.scale"], params["tiny.scale"]]), [0.1, 1e-7], 1e-12, 0);
  });

  test.each(noisyFamilies)("%s starts at init and initScale", (family) => {
    const q = guide(funnel, family, { init: { z: 4, x: [1, 2, 3] }, initScale: { z: 1e-9, x: 1e-9 } });
    const { z, x } = run(q, {}, { seed: 1 });
    expectClose(x.concat(z.reshape([1])), [1, 2, 3, 4], 1e-7);
  });

  test("a structured start wider than the prior is kept", () => {
    const q = guide(funnel, "structured", { init: { x: 2 }, initScale: 5 });
    expectClose(run(logProb(q, { z: 0, x: 1 })), Normal([0, 2, 2, 2], 5).logProb([0, 1, 1, 1]).sum());
  });
});

describe("coverage", () => {
  const y = [0, 1, 2, 3, 4, 5, 6, 7];

  test.each([...noisyFamilies, "delta"] as const)("%s gathers local parameters by a subsample's indices", (family) => {
    const q = guide(rows, family, { init: { theta: y }, initScale: 1e-9 });
    const { sites, plates, result } = run(trace(q), { y, subsample: 3 }, { seed: 1 });
    expectClose(result.theta, plates.rows, 1e-7);
    expectClose(sites.theta.scale!, 8 / 3);
    expect(initialParams(guide(rows, family), { y, subsample: 3 })["theta.loc"].shape).toEqual([8]);
  });

  test("nested plates are gathered along their own axes", () => {
    function* grid() {
      const cell = () => plate("columns", 5, () => sample("x", Normal(0, 1)), { subsample: 2 });
      yield* plate("rows", 4, cell, { subsample: 3 });
    }
    const x = effigy.range(20).reshape([4, 5]);
    const { plates, result } = run(trace(guide(grid, "delta", { init: { x } })), {}, { seed: 1 });
    expectClose(result.x, plates.rows.mul(5).expandDims(-1).add(plates.columns));
  });

  test("latents that no observation needs are left out, unless staging is off", () => {
    function* forecast() {
      const mu = yield* sample("mu", Normal(0, 1));
      yield* observe("y", Normal(mu, 1), 0);
      yield* sample("next", Normal(mu, 1));
      yield* sample("count", Poisson(mu.exp()));
    }
    expect(namesOf(sitesOf(guide(forecast)), "sample")).toEqual(["mu"]);
    expect(namesOf(sitesOf(guide(forecast, "meanField", { staging: false })), "sample")).toEqual(["mu", "next"]);
    expect(namesOf(sitesOf(guide(substitute(funnel, { z: 1 }))), "sample")).toEqual(["x"]);
  });

  test.each(noisyFamilies)("%s takes empty sites and models with no latents", (family) => {
    function* empty({ size }) {
      yield* sample("none", Normal(0, 1), { shape: [0] });
      yield* sample("some", Exponential(1), { shape: [size] });
    }
    for (const size of [0, 1]) expect(run(guide(empty, family), { size }).some.shape).toEqual([size]);
    expect(run(guide(() => observe("y", Normal(0, 1), 0), family))).toEqual({});
  });

  test("a discrete latent gets logits, and never a value that its prior rules out", () => {
    function* choice() {
      const k = yield* sample("k", Categorical([0.5, 0, 0.5]), { shape: [200] });
      const on = yield* sample("on", Bernoulli([0, 1, 0.3]));
      yield* observe("y", Normal(k.sum().add(on.sum()), 1), 0);
    }
    const q = substitute(guide(choice, "fullRank"), { "k.logits": [0, 9, 0], "on.logits": [9, -9, 99] });
    const { k, on } = run(q, {}, { seed: 1 });
    expect(new Set(k.toFlatArray())).toEqual(new Set([0, 2]));
    expect(on.toArray()).toEqual([0, 1, 1]);
  });

  test("a partial guide draws its sites, in the same subsample as the rest", () => {
    function* partial({ y, subsample }) {
      const slope = yield* param("slope", 1);
      yield* plate("rows", y.length, (i) => sample("theta", Normal(slope.mul(i), 1e-9)), { subsample });
    }
    const { sites, plates, result } = run(trace(guide(rows, "meanField", { partial })), { y, subsample: 3 });
    expect(namesOf(Object.values(sites), "param")).toEqual(["slope", "mu.loc", "mu.scale"]);
    expectClose(result.theta, plates.rows, 1e-7);
  });
});

test("mistakes are named", () => {
  function* counts() {
    yield* observe("y", Normal(yield* sample("n", Poisson(3)), 1), 2);
  }
  const loose = guide as (model: unknown, family: unknown, options?: unknown) => effigy.Model<unknown>;
  const running = (family, options) => () => run(loose(scaled, family, options));
  expect(() => loose(scaled, "fullrank")).toThrow(/fullRank/);
  expect(() => loose(scaled, { rank: 2 })).toThrow(/options come third/);
  expect(() => loose(scaled, "fullRank", { rank: 2 })).toThrow(/rank/);
  expect(() => loose(scaled, "flow", { layers: 0 })).toThrow(/layers/);
  expect(() => loose(scaled, "flow", { initScale: 0 })).toThrow(/initScale/);
  expect(() => loose(scaled, "flow", { initScale: { tau: -1 } })).toThrow(/initScale of "tau"/);
  expect(running("meanField", { init: { tua: 1 } })).toThrow(/"tua".*"tau"/);
  expect(running("meanField", { init: { tau: -1 } })).toThrow(/"tau".*is -1/);
  expect(running("meanField", { init: { tau: 0 } })).toThrow(/"tau"/);
  expect(running("meanField", { initScale: { tau: [1, 2] } })).toThrow(/initScale of "tau" has shape \[2\]/);
  expect(running("meanField", { partial: () => sample("tua", Exponential(1)) })).toThrow(/partial guide names "tua"/);
  expect(running("meanField", { partial: () => sample("tau", Exponential([1, 1])) })).toThrow(
    /shape \[2\] in the partial/,
  );
  expect(() => run(guide(counts))).toThrow(/"n" \(Poisson\).*partial/);
});
