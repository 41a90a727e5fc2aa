import { Bernoulli, Beta, Binomial, Categorical, collapse, compile, deterministic, Dirichlet } from "effigy-ppl";
import { Exponential, factor, Gamma, HalfNormal, logProb, Multinomial, Normal, nuts, observe } from "effigy-ppl";
import { plate, Poisson, predict, run, sample, scale, scope, StudentT, svi, tensor, trace } from "effigy-ppl";
import { smc, Uniform, where } from "effigy-ppl";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { segmentSum } from "../../../src/infer/conjugate/pairs.js";
import { traceModel } from "../../../src/infer/model/traced-model.js";
import { variable } from "../../../src/tensor/apply.js";
import { sortNodes } from "../../../src/tensor/graph.js";
import { expectClose } from "../../support/numeric.js";
import { expectMoments } from "../../support/posterior.js";

const score = (model, values, data?) => run(logProb(model, values), data).item();
const normal = (x, mean, sd) => -0.5 * ((x - mean) / sd) ** 2 - Math.log(sd * Math.sqrt(2 * Math.PI));

test("the collapsed normal: y ~ N(mu, √2), and z given y ~ N((mu + y)/2, √6/2)", () => {
  function* model(mu) {
    const x = yield* sample("x", Normal(mu, 1));
    yield* sample("y", Normal(x, 1));
    yield* sample("z", Normal(x, 1));
  }
  const number = fc.double({ min: -10, max: 10, noNaN: true });
  const property = fc.property(number, number, number, (mu, y, z) => {
    const expected = normal(y, mu, Math.SQRT2) + normal(z, (mu + y) / 2, Math.sqrt(6) / 2);
    expectClose([score(collapse(model, ["x"]), { y, z }, mu)], [expected], 1e-12);
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});

const group = [0, 2, 2, 0, 2];
const models = {
  *"Beta with Bernoulli and Binomial"() {
    const p = yield* sample("x", Beta([1, 2, 3], 0.7));
    yield* observe("flips", Bernoulli(p.gather(group)), [1, 0, 1, NaN, 1], { mask: [1, 1, 1, 0, 1] });
    yield* sample("hits", Binomial([[3], [9]], p));
  },
  *"a uniform chance"() {
    yield* observe("hits", Binomial(10, yield* sample("x", Uniform(0, 1))), [3, 10, 0]);
  },
  *"Dirichlet with Categorical and Multinomial"() {
    const p = yield* sample("x", Dirichlet([0.5, 1, 2, 3]), { shape: [3] });
    const z = yield* sample("z", Categorical([0.2, 0.3, 0.5]), { shape: [5] });
    yield* observe("words", Categorical(p.gather(z)), [3, 0, 1, 1, 3]);
    yield* sample("bags", Multinomial([4, 40], p.slice(1)));
  },
  *"a table of Dirichlets, picked by two indices"() {
    const p = yield* sample("x", Dirichlet([1, 2]), { shape: [3, 2] });
    const z = yield* sample("z", Bernoulli(0.5), { shape: [5] });
    yield* observe("y", Categorical(p.at(group, z)), [1, 0, 1, 1, 0]);
  },
  *"Gamma with Poisson, and exposures"() {
    const rate = yield* plate("kinds", 3, () => sample("x", Gamma(2, 0.5)));
    yield* observe("y", Poisson(rate.gather(group).mul([1, 0.5, 3, 0, 2])), [2, 0, 31, 0, 4]);
    yield* sample("more", Poisson(rate.at(1)));
  },
  *"an exponential rate"() {
    yield* observe("y", Poisson(yield* sample("x", Exponential(0.3))), [2, 0, 5]);
  },
  *"Normal with Normal, through a linear function"() {
    const [mu, sigma] = [yield* sample("mu", StudentT(3, 0, 1)), yield* sample("sigma", HalfNormal(1))];
    const x = yield* sample("x", Normal(mu, [1, 2, 3]));
    const line = mu.sub(x.gather(group).mul([1, -2, 0, 3, 1])).div(2);
    yield* observe("y", Normal(line, sigma), [1, 2, NaN, 4, -1], { mask: [1, 1, 0, 1, 1] });
    yield* observe("w", Normal(where([1, 0], x.at(0), x.at(1).add(1)), [0.5, 2]), [0.3, 0.4]);
  },
  *"a transposed matrix of normals"() {
    const x = yield* sample("x", Normal(1, 2), { shape: [2, 3] });
    yield* sample("y", Normal(x.transpose().gather([1, 1, 0], 1), 0.5), { shape: [2, 3, 3] });
  },
};

// The conditional of x is normalized, so if the joint is unchanged for every x, the rest is the marginal.
test.each(Object.entries(models))("the joint density is unchanged: %s", (_, model) => {
  const collapsed = collapse(model, ["x"]);
  const property = fc.property(fc.nat(), (seed) => {
    const drawn = Object.values(run(trace(model), undefined, { seed }).sites);
    const values = Object.fromEntries(drawn.filter(({ kind }) => kind === "sample").map((s) => [s.name, s.value]));
    expectClose([score(collapsed, values)], [score(model, values)], 1e-11);
  });
  fc.assert(property, { seed: 1, numRuns: 5 });
  const { sites, latents } = traceModel(collapsed, undefined);
  const x = latents.at(-1)!;
  expect(x.effect.name).toBe("x");
  expect(sortNodes(sites.filter((site) => site !== x).map(({ term }) => term!))).not.toContain(x.value);
});

test("a vague prior and distant data lose no digits", () => {
  function* model() {
    yield* observe("y", Normal(yield* sample("x", Normal(0, 1e10)), 1), [1e9 + 1, 1e9 - 1]);
  }
  expectClose([score(collapse(model), {})], [normal(1e9 + 1, 0, 1e10) + normal(2, 0, Math.SQRT2)], 1e-12);
});

test("segment sums equal the double loop, empty classes included", () => {
  const rows = fc.array(fc.tuple(fc.integer({ min: -99, max: 99 }), fc.nat(20)), { maxLength: 30 });
  const property = fc.property(rows, fc.integer({ min: 1, max: 12 }), (pairs, classes) => {
    const [values, labels] = [pairs.map(([value]) => value), pairs.map(([, label]) => label % classes)];
    const sumOf = (k) => values.reduce((sum, value, j) => sum + (labels[j] === k ? value : 0), 0);
    const expected = Array.from({ length: classes }, (_, k) => sumOf(k));
    expect(segmentSum(tensor(values), tensor(labels), classes).toArray()).toEqual(expected);
  });
  fc.assert(property, { seed: 1 });
});

function* groups({ y, index }) {
  const mu = yield* sample("mu", Normal(0, 5));
  const x = yield* sample("x", Normal(mu, 2), { shape: [3] });
  yield* deterministic("gap", x.at(0).sub(x.at(2)));
  yield* observe("y", Normal(x.gather(index), 1), y);
  return { x };
}
const data = { y: [3, -1, -2, 4, 0], index: group };

test("the graph does not grow with the plate, and data alone leave nothing of its length", () => {
  const nodesFor = (data) => sortNodes(traceModel(collapse(groups), data).sites.flatMap(({ term }) => term ?? []));
  const unknown = (n) => nodesFor({ y: variable([n], "y"), index: variable([n], "index") });
  expect(unknown(10_000).length).toBe(unknown(10).length);
  const known = nodesFor({ y: Array(300).fill(1), index: Array.from({ length: 300 }, (_, i) => i % 3) });
  expect(Math.max(...known.map(({ size }) => size))).toBe(3);
});

/** Given mu, the means of groups 0 and 2 are normal about it with variances 4 + 1/2 and 4 + 1/3. */
function exactMoments() {
  const variance = 1 / (1 / 25 + 1 / 4.5 + 3 / 13);
  const mean = variance * (3.5 / 4.5 - 3 / 13);
  const of = (n, sum) => {
    const own = 1 / (1 / 4 + n);
    return [own * (mean / 4 + sum), Math.sqrt(own + (own / 4) ** 2 * variance)];
  };
  return { mu: [mean, Math.sqrt(variance)], "x[0]": of(2, 7), "x[1]": of(0, 0), "x[2]": of(3, -3) };
}

test("nuts samples the rest, and the collapsed site is drawn exactly and serves predict", async () => {
  const collapsed = collapse(groups);
  expect((await compile(collapsed, data)).dim).toBe(1);
  const fit = await nuts(collapsed, data, { seed: 1, workers: 1 });
  const exact = exactMoments();
  expectMoments(fit, exact);
  const x = fit.draws("x");
  expectClose(fit.draws("gap").values, x.gather(0, 2).sub(x.gather(2, 2)).values);
  const replicas = { "y[0]": [exact["x[2]"][0], Math.hypot(exact["x[2]"][1], 1)] };
  for (const model of [groups, collapsed])
    expectMoments(await predict(model, fit, { index: [2] }, { seed: 2 }), replicas);
});

test("predict finds a collapsed site under a scope", async () => {
  const scoped = scope(collapse(groups), "s");
  const fit = await nuts(scoped, data, { seed: 1, workers: 1, chains: 1 });
  const replicas = await predict(scoped, fit, { index: [0] }, { seed: 2 });
  const [mean, sd] = exactMoments()["x[0]"];
  expectMoments(replicas, {
    [replicas.summary().find(({ name }) => name.endsWith("y[0]"))!.name]: [mean, Math.hypot(sd, 1)],
  });
});

test("svi fits the rest, which here is Gaussian", async () => {
  const rows = (await svi(collapse(groups), data, { seed: 1, draws: 4000 })).summary();
  for (const [name, [mean, sd]] of Object.entries(exactMoments())) {
    const row = rows.find((row) => row.name === name)!;
    expect(Math.abs(row.mean - mean) / sd).toBeLessThan(0.1);
    expect(Math.abs(row.sd / sd - 1)).toBeLessThan(0.1);
  }
});

test("smc finds the same evidence, even when a use is itself a latent", async () => {
  const exact = normal(3, 0, Math.sqrt(4 + 1 + 1 + 0.25));
  function* model() {
    const x = yield* sample("x", Normal(yield* sample("mu", Normal(0, 2)), 1));
    yield* observe("y", Normal(yield* sample("w", Normal(x, 1)), 0.5), 3);
  }
  for (const sites of [[], ["x"], ["w"], ["mu", "w"]]) {
    const fit = await smc(collapse(model, sites), undefined, { seed: 1 });
    expect(Math.abs(fit.logEvidence - exact), `${sites}`).toBeLessThan(4 * fit.logEvidenceError);
    expect(Math.abs(fit.draws("x").mean().item() - (3 * 5) / 6.25)).toBeLessThan(
      4 / Math.sqrt(fit.draws("x").size / 4),
    );
  }
});

test("with every latent collapsed, smc's evidence is exact", async () => {
  const model = collapse(models["a uniform chance"]);
  expectClose((await smc(model, undefined, { seed: 1 })).logEvidence, score(model, {}));
});

test("a collapsed model simulates the same joint distribution, and returns real values", async () => {
  function* model() {
    const x = yield* sample("x", Normal(1, 2));
    const y = yield* sample("y", Normal(x, 1), { shape: [2] });
    yield* deterministic("apart", y.at(0).sub(y.at(1)));
    yield* deterministic("noise", y.at(0).sub(x));
  }
  const fit = await nuts(collapse(model), undefined, { seed: 1 });
  expectMoments(fit, { x: [1, 2], "y[0]": [1, Math.sqrt(5)], apart: [0, Math.SQRT2], noise: [0, 1] });
  expect(run(collapse(groups), data, { seed: 1 }).x.isConcrete).toBe(true);
});

test.each([
  [(x) => observe("w", StudentT(3, x, 1), [1, 2]), /site "w" \(StudentT\) depends on it, and is not Normal/],
  [(x) => observe("w", Normal(x.exp(), 1), [1, 2]), /the loc of site "w" is not a linear function of one element/],
  [(x) => observe("w", Normal(x.sum(), 1), 1), /the loc of site "w" is not/],
  [(x) => observe("w", Normal(x.at(0).sub(x.at(1)), 1), 1), /the loc of site "w" is not/],
  [(x) => observe("w", Normal(x, x.abs()), [1, 2]), /site "w" uses it other than as its loc/],
  [(x) => factor("w", x), /factor "w" depends on it/],
  [(x) => scale(() => observe("w", Normal(x, 1), [1, 2]), 2)(), /is scaled or subsampled/],
])("any other use blocks it: %#", (use, reason) => {
  function* model() {
    const x = yield* sample("x", Normal(0, 1), { shape: [2] });
    yield* observe("y", Normal(x, 1), [0, 1]);
    yield* use(x);
  }
  expect(() => run(collapse(model, ["x"]))).toThrow(reason);
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  expect(score(collapse(model), { x: [1, 2] })).toBe(score(model, { x: [1, 2] }));
  expect(warn.mock.calls[0][0]).toMatch(reason);
  warn.mockRestore();
});

test("a Dirichlet's entries cannot be picked apart or reordered", () => {
  for (const use of [(p) => Categorical(p.reverse(0)), (p) => Bernoulli(p.at(0)), (p) => Categorical({ logits: p })]) {
    function* model() {
      yield* observe("y", use(yield* sample("p", Dirichlet([1, 2]))), 1);
    }
    expect(() => run(collapse(model, ["p"]))).toThrow(/"p" cannot be integrated out/);
  }
});

test("mistakes in the list are named", () => {
  expect(() => run(collapse(groups, ["xx"]), data)).toThrow(/no such site.*"x"/);
  expect(() => run(collapse(groups, ["mu", "x"]), data)).toThrow(/"mu" cannot.*shares a term with "x"/);
  expect(() => collapse(groups, "x")).toThrow(/takes an array of site names/);
});
