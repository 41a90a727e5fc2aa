import { expect, test } from "vitest";
import * as effigy from "../../../../src/index.js";
import { expectClose } from "../../../support/numeric.js";
import { expectMoments } from "../../../support/posterior.js";
import { funnel, initialParams, noisyFamilies, rows, scaled, shakenParams } from "./models.js";

const { Bernoulli, Beta, Delta, Dirichlet, Gamma, LogNormal, Multinomial, MultivariateNormal, Normal, Uniform } =
  effigy;
const { compile, guide, nuts, observe, param, reparameterize, run, sample, substitute, transport } = effigy;

const options = { seed: 1, chains: 2, warmup: 300, draws: 1000, workers: 0 };

function* conjugate() {
  const a = yield* sample("a", Uniform(0, 1));
  yield* sample("b", Uniform(0, a.neg().add(1)));
  const mu = yield* sample("mu", Normal(0, 1));
  yield* observe("y", Normal(mu, 1), 2);
  const p = yield* sample("p", Dirichlet([1, 1, 1]));
  yield* observe("counts", Multinomial(7, p), [4, 2, 1]);
}
const exact = {
  a: [0.5, Math.sqrt(1 / 12)],
  b: [0.25, Math.sqrt(7 / 144)],
  mu: [1, Math.SQRT1_2],
  "p[0]": [0.5, Math.sqrt(0.25 / 11)],
  "p[2]": [0.2, Math.sqrt(0.16 / 11)],
};

test.each(noisyFamilies)("the posterior is exact through a poor %s guide", async (family) => {
  const q = guide(conjugate, family, { staging: false, initScale: 0.5 });
  const moved = reparameterize(conjugate, transport(substitute(q, shakenParams(q, {}, 1))));
  expectMoments(await nuts(moved, {}, options), exact);
});

test("the posterior is exact through a hand-written guide, even one that misses part of the support", async () => {
  function* byHand() {
    yield* sample("p", Dirichlet([2, 2, 2]));
    const mu = yield* sample("mu", LogNormal(yield* param("loc", 0), 1));
    yield* sample("b", Gamma(2, mu.add(1)));
    yield* sample("a", Beta(2, 3));
  }
  expectMoments(await nuts(reparameterize(conjugate, transport(substitute(byHand, { loc: 0.3 }))), {}, options), exact);
});

test("the posterior is exact through auxiliary noise and computed sites", async () => {
  function* joint() {
    const covariance = [
      [1, 0.5],
      [0.5, 2],
    ];
    const both = yield* sample("both", MultivariateNormal([0, 1], { covariance }), { auxiliary: true });
    yield* sample("mu", Delta(both.at(0), { logDensity: 0 }));
    const a = both.at(1).sigmoid();
    yield* sample("a", Delta(a, { logDensity: a.mul(a.neg().add(1)).log().neg() }));
  }
  expectMoments(await nuts(reparameterize(conjugate, transport(joint)), {}, options), exact);
});

test("through an exact guide, the posterior is the noise", async () => {
  const q = guide(funnel, "structured");
  const params = { ...initialParams(q), "z.scale": 3, "x.scale": 1e12 };
  const density = await compile(reparameterize(funnel, transport(substitute(q, params))));
  const [noise, gradient] = [Float64Array.of(-2, 0.3, 1, -1), new Float64Array(4)];
  expectClose(density.valueAndGrad(noise, gradient), Normal(0, 1).logProb(noise).sum());
  expectClose(
    gradient,
    noise.map((x) => -x),
  );
});

test("a guide fitted on subsamples serves the whole data", async () => {
  const y = [0, 1, 2, 5];
  const [q, minibatches] = [guide(rows, "fullRank"), { y, subsample: 2 }];
  const moved = reparameterize(rows, transport(substitute(q, shakenParams(q, minibatches, 1)), minibatches));
  const [mean, variance] = [4 / 2.25, 1 / 2.25];
  expectMoments(await nuts(moved, { y }, options), {
    mu: [mean, Math.sqrt(variance)],
    "theta[3]": [(mean + 5) / 2, Math.sqrt(0.5 + variance / 4)],
  });
  expect(() => run(moved, { y: [1, 2] })).toThrow(/"theta" has shape \[4\].*shape \[2\]/);
});

test("guides that are not one-to-one are refused by name", () => {
  const through =
    (q, model = scaled) =>
    () =>
      run(reparameterize(model, transport(substitute(q, initialParams(q)))));
  function* hierarchical() {
    yield* sample("tau", LogNormal(yield* sample("extra", Normal(0, 1), { auxiliary: true }), 1));
  }
  expect(through(guide(scaled, "delta"))).toThrow(/"tau" \(Delta\) is a single point/);
  expect(through(() => sample("tau", Bernoulli(0.5)))).toThrow(/"tau" \(Bernoulli\) is not continuous/);
  expect(through(hierarchical)).toThrow(/1 more free values.*extra/);
  expect(through(() => sample("tua", LogNormal(0, 1)))).toThrow(/"tua".*"tau"/);
  expect(through(guide(funnel), substitute(funnel, { x: 1 }))).toThrow(/"x", which already has a value/);
  expect(() => transport(guide(scaled))).toThrow(/"tau.loc" has no value.*fit.guide/);
});

test("a prediction from the model as written keeps the transported draws", async () => {
  const data = { y: [0, 1, 2, 5] };
  const q = guide(rows, "fullRank");
  const moved = reparameterize(rows, transport(substitute(q, shakenParams(q, data, 1)), data));
  const fit = await nuts(moved, data, { ...options, draws: 20 });
  const predicted = await effigy.predict(rows, fit, data);
  for (const name of ["mu", "theta"] as const) expectClose(predicted.draws(name), fit.draws(name));
});
