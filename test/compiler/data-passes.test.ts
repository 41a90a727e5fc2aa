// The passes that read the data: that they keep the density, and that they are made where they should be.
import * as effigy from "effigy-ppl";
import { compile, explain, factor, math, observe, predict, range, sample, tensor, where } from "effigy-ppl";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readPasses } from "../../src/compiler/passes.js";
import { applyDataPasses } from "../../src/compiler/rows/data-passes.js";
import { groupRows } from "../../src/compiler/rows/groups.js";
import { variable } from "../../src/tensor/apply.js";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";
import { expectSameDensity, randomLikelihood } from "./random-likelihood.js";

const { Bernoulli, Binomial, HalfNormal, ImproperUniform, Normal, Poisson, StudentT, constraints } = effigy;

const rng = rngFor(1);
const rows = 1200;
const g = range(rows).mod(10);
const [x, y] = [randomTensor(rng, [rows]), randomTensor(rng, [rows])];
const exposure = randomTensor(rng, [rows], 1, 5);
const counts = randomTensor(rng, [rows], 0, 3).floor();
const huge = where(range(rows).equal(5), 1e200, 1);
const flags = y.greater(0);

const modelOf = (site) =>
  function* () {
    const a = yield* sample("a", Normal(0, 1), { shape: [10] });
    const b = yield* sample("b", Normal(0, 1));
    const s = yield* sample("s", HalfNormal(1));
    yield* site(a.gather(g), b, s, a);
  };
const summaries = async (site, passes) =>
  (await expectSameDensity(modelOf(site), passes)).reports.map(({ summary }) => summary);

describe("random likelihoods keep their value and gradient", () => {
  test.each([
    ["mergeRows", { sufficientStatistics: false }],
    ["sufficientStatistics", true],
  ])("under %s", async (pass, passes) => {
    const numRuns = 40;
    let made = 0;
    const property = fc.asyncProperty(fc.noBias(fc.nat()), async (seed) => {
      const { reports } = await expectSameDensity(randomLikelihood(seed).model, passes, seed);
      if (reports.some((report) => report.pass === pass)) made++;
    });
    await fc.assert(property, { seed: 1, numRuns, endOnFailure: true });
    expect(made).toBeGreaterThan(numRuns / 5);
  });
});

test("groups are those of a comparison of all pairs", () => {
  const entry = fc.constantFrom(0, 1, 2, 1 + 2 ** -52, NaN, Infinity, 1e9);
  const property = fc.property(fc.array(fc.tuple(entry, entry, entry), { minLength: 1, maxLength: 200 }), (table) => {
    const arrays = [Float64Array.from(table, (row) => row[0]), Float64Array.from(table.flatMap((row) => row.slice(1)))];
    const { ofRow, first } = groupRows(table.length, arrays);
    const firstEqual = table.map((row) => table.findIndex((other) => other.every((v, k) => Object.is(v, row[k]))));
    expect(Array.from(ofRow, (group) => first[group])).toEqual(firstEqual);
  });
  fc.assert(property, { seed: 1 });
});

describe("what is left of 1,200 rows in 10 groups", () => {
  test.each([
    ["Student's t", (a, _, s) => observe("y", StudentT(4, a, s), counts), 30],
    ["a mixture", (a, b) => observe("y", effigy.Mixture([0.5, 0.5], [Poisson(a.exp()), Poisson(b.exp())]), counts), 30],
    ["categories", (a) => observe("y", effigy.Categorical({ logits: a.expandDims(-1).mul([0, 1, 2]) }), counts), 30],
    ["an ordinal scale", (a) => observe("y", effigy.OrderedLogistic(a, [-1, 1]), counts), 30],
  ])("%s merges", async (_, site, left) => {
    expect(await summaries(site)).toEqual([`1,200 rows merged into ${left}`]);
  });

  test.each([
    ["group means", (a, _, s) => observe("y", Normal(a, s), y), 11],
    ["a slope", (a, b, s) => observe("y", Normal(math`${a} + ${b} * ${x}`, s), y), 12],
    ["a slope by group", (a, b, s) => observe("y", Normal(math`${b} + ${a} * ${x}`, s), y), 21],
    ["a scale by group", (a, b) => observe("y", Normal(b, a.exp()), y), 20],
    ["relative scales", (a, _, s) => observe("y", Normal(a, s.mul(exposure)), y), 11],
    ["squares by hand", (a, _, s) => factor("y", math`-sum((${y} - ${a})^2) / ${s}`), 11],
    ["two axes", (_, __, s, a) => observe("y", Normal(a, s), y.reshape([120, 10])), 11],
    ["vectors", (_, __, s, a) => observe("y", effigy.Independent(Normal(a, s), 1), y.reshape([120, 10])), 11],
    ["Poisson counts", (a) => observe("y", Poisson(a.exp()), counts), 10],
    ["an exposure", (a) => observe("y", Poisson(a.exp().mul(exposure)), counts), 10],
    ["an offset", (a) => observe("y", Poisson({ logRate: a.add(exposure.log()) }), counts), 10],
    ["Bernoulli trials", (a) => observe("y", Bernoulli({ logits: a }), flags), 10],
    ["binomial counts", (a) => observe("y", Binomial(exposure.ceil(), { logits: a }), counts), 10],
    ["waiting times", (a) => observe("y", effigy.Exponential(a.exp()), exposure), 10],
  ])("%s have sufficient statistics", async (_, site, left) => {
    expect(await summaries(site)).toEqual([`1,200 rows reduced to sufficient statistics in ${left}`]);
  });

  test.each([
    ["a continuous predictor under a link", (a, b) => observe("y", Bernoulli({ logits: a.add(b.mul(x)) }), flags)],
    ["rows that depend on each other", (a, _, s) => observe("y", Normal(a.cumsum().div(rows), s), flags)],
    ["one row of a huge scale", (_, b) => observe("y", Normal(b, huge), y.mul(huge))],
    [
      "a very long formula",
      (a) =>
        observe(
          "y",
          Normal(
            Array(3000)
              .fill(a)
              .reduce((sum) => sum.add(a)),
            1,
          ),
          flags,
        ),
    ],
    ["a predictor too small to square", (_, b) => observe("y", Normal(b.mul(1e200).mul(x.mul(1e-200)), 1), y)],
  ])("%s is left alone", async (_, site) => {
    expect(await summaries(site)).toEqual([]);
  });

  test("an impossible row stays impossible unless it is masked", async () => {
    const site = (mask) => (a) => observe("y", Poisson(where(g.equal(3), 0, a.exp())), counts, { mask });
    const [open, hidden] = [
      await expectSameDensity(modelOf(site())),
      await expectSameDensity(modelOf(site(g.notEqual(3)))),
    ];
    expect([open.value, open.reports.length, hidden.reports.length]).toEqual([-Infinity, 1, 1]);
    expect(hidden.value).toBeGreaterThan(-Infinity);
  });

  test("zero counts are possible at a rate of zero", async () => {
    const site = (a) => observe("y", Poisson(a.exp().mul(g.notEqual(3))), counts.mul(g.notEqual(3)));
    const { value, reports } = await expectSameDensity(modelOf(site));
    expect([Number.isFinite(value), reports.length]).toEqual([true, 1]);
  });
});

describe.each([
  ["all seen", range(rows).mul(37).mod(80)],
  ["of unequal sizes, some empty", randomTensor(rng, [rows], 0, Math.sqrt(80)).square().floor().maximum(3)],
])("80 groups, %s, keep their density", (_, group) => {
  const design = randomTensor(rng, [rows, 3]);
  test.each([
    ["means", (a, _, s) => Normal(a, s)],
    ["a slope", (a, b, s) => Normal(a.add(b.at(0).mul(x)), s)],
    ["a matrix", (a, b, s) => Normal(a.add(design.matMul(b)), s.mul(exposure))],
    ["slopes by group", (a, b, s) => Normal(a.mul(x).add(b.at(0)), s)],
    ["scales by group", (a, b) => Normal(b.at(0).mul(x), a.exp())],
    ["crossed effects", (a, b, s) => Normal(b.gather(counts).add(a), s)],
  ])("with %s", async (_, likelihood) => {
    const { reports } = await expectSameDensity(function* () {
      const a = yield* sample("a", Normal(0, 1), { shape: [80] });
      const b = yield* sample("b", Normal(0, 1), { shape: [3] });
      const s = yield* sample("s", HalfNormal(1));
      yield* observe("y", likelihood(a.gather(group), b, s), y);
    });
    expect(reports.map(({ pass }) => pass)).toEqual(["sufficientStatistics"]);
  });
});

test("a response near 10^9 loses no precision", async () => {
  // Every number is a multiple of 2^-20, so that integers give the exact sums.
  const unit = 2 ** 20;
  const onGrid = (values) => values.mul(unit).round().div(unit);
  const [predictor, response] = [x.mul(8).round(), onGrid(y.mul(0.01)).add(1e9)];
  const [intercepts, slope] = [onGrid(randomTensor(rng, [10], -0.01, 0.01)).add(1e9).values, 3 / unit];
  function* model() {
    const a = yield* sample("a", ImproperUniform(constraints.real), { shape: [10] });
    const b = yield* sample("b", ImproperUniform(constraints.real));
    yield* factor("y", math`-sum((${response} - (${a}[${g}] + ${b} * ${predictor}))^2) / 2`);
  }
  expect((await explain(model)).sites[2].passes).toMatchObject([{ pass: "sufficientStatistics" }]);
  let squares = 0n;
  const gradient = Array(11).fill(0n);
  g.values.forEach((group, i) => {
    const at = BigInt(predictor.values[i]);
    const residual = BigInt(response.values[i] * unit) - BigInt(intercepts[group] * unit) - BigInt(slope * unit) * at;
    squares += residual ** 2n;
    gradient[group] += residual;
    gradient[10] += residual * at;
  });
  const got = new Float64Array(11);
  const value = (await compile(model)).valueAndGrad(Float64Array.of(...intercepts, slope), got);
  expectClose(value, -Number(squares) / unit ** 2 / 2, 1e-13, 0);
  expectClose(
    got,
    gradient.map((sum) => Number(sum) / unit),
    1e-13,
  );
});

describe("around the passes", () => {
  const model = modelOf((a) => observe("y", Bernoulli({ logits: a }), flags));

  test("explain says what was done, and each pass can be switched off", async () => {
    const shown = async (passes) => String(await explain(model, undefined, { passes }));
    expect(await shown(true)).toContain('Site "y": 1,200 rows reduced to sufficient statistics in 10');
    expect(await shown({ sufficientStatistics: false })).toContain('Site "y": 1,200 rows merged into 20 (mergeRows).');
    expect(await shown({ sufficientStatistics: false, mergeRows: false })).not.toContain("rows");
    expect(await shown(false)).not.toContain("rows");
  });

  test("the sites of a scalar loop become rows, and then statistics", async () => {
    const loop = modelOf(function* (_, b, s) {
      for (let i = 0; i < 100; i++) yield* observe(`y${i}`, Normal(b.mul(x.values[i]), s), y.values[i]);
    });
    await expectSameDensity(loop);
    const shown = String(await explain(loop));
    expect(shown).toContain("(vectorizeLoops)");
    expect(shown).toContain("The gradient: 100 rows reduced to sufficient statistics in 3");
  });

  test("the posterior is the conjugate one for each data set, and predictions keep every row", async () => {
    function* coin({ tosses }) {
      const p = yield* sample("p", effigy.Beta(1, 1));
      yield* observe("tosses", Bernoulli(p.broadcastTo([rows])), tosses);
    }
    for (const tosses of [flags, y.greater(1)]) {
      const fit = await effigy.nuts(coin, { tosses }, { seed: 1, chains: 2, warmup: 200, draws: 200, workers: 1 });
      const [{ mean, mcseMean }] = fit.summary();
      expect(Math.abs(mean - (tosses.sum().item() + 1) / (rows + 2))).toBeLessThan(4 * mcseMean);
      expect((await predict(coin, fit, {})).draws("tosses").shape).toEqual([2, 200, rows]);
    }
  });

  test("the rows of a minibatch are unknown, so no pass touches them", () => {
    const a = variable([10], "a");
    const termOver = (i) =>
      Bernoulli({ logits: a.gather(g.gather(i)) })
        .logProb(flags.gather(i))
        .sum();
    const terms = [termOver(variable([600], "a minibatch")), termOver(range(600))];
    const [subsampled, whole] = applyDataPasses(terms, readPasses());
    expect(subsampled.term).toBe(terms[0]);
    expect(whole.reports).toHaveLength(1);
  });

  test("an error still names the site and the row", async () => {
    const scales = tensor(Array.from({ length: rows }, (_, i) => (i === 700 ? -1 : 1)));
    const broken = modelOf((a, _, s) => observe("y", Normal(a, s.mul(scales)), flags));
    await expect(effigy.nuts(broken, undefined, { workers: 1 })).rejects.toThrow(/site "y".*700/s);
  });
});
