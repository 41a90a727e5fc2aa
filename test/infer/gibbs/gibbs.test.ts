import { Bernoulli, Beta, Binomial, Categorical, collapse, constraints, Delta, Dirichlet } from "effigy-ppl";
import { DiscreteUniform, factor, Gamma, gibbs, HalfNormal, LogNormal, logProb, Multinomial } from "effigy-ppl";
import { Normal, observe, Poisson, predict, range, run, sample, StudentT, tensor, Uniform, where } from "effigy-ppl";
import { describe, expect, test } from "vitest";
import { expectMoments, warningCodes } from "../../support/posterior.js";

const quick = { seed: 1, chains: 2, warmup: 200, draws: 3000 };
const planOf = (fit) => fit.diagnostics.updates.map(({ method, sites }) => `${method} ${sites}`);
const normal = (x, mean, sd) => Math.exp(-0.5 * ((x - mean) / sd) ** 2) / sd;
const sum = (values) => values.reduce((total, value) => total + value, 0);
const upTo = (length) => Array.from({ length }, (_, i) => i);
const assignments = (length, classes) =>
  upTo(classes ** length).map((code) => upTo(length).map((i) => Math.floor(code / classes ** i) % classes));

/** Each assignment's frequency is within 4.5 standard errors, which come from 40 batches or, if more, from independence. */
function expectFrequencies(draws, classes, weightOf) {
  const length = draws.size / (draws.shape[0] * draws.shape[1]);
  const rows = draws.reshape([40, -1, length]).toArray();
  const weights = assignments(length, classes).map(weightOf);
  const counts = rows.map((batch) => {
    const own = weights.map(() => 0);
    for (const row of batch) own[sum(row.map((label, i) => label * classes ** i))] += 1 / batch.length;
    return own;
  });
  weights.forEach((weight, code) => {
    const [exact, shares] = [weight / sum(weights), counts.map((own) => own[code])];
    const mean = sum(shares) / 40;
    const variance = Math.max(sum(shares.map((share) => (share - mean) ** 2)) / 39, exact / rows[0].length);
    // One visit to a very rare assignment is many standard errors, and no evidence.
    const allowed = 4.5 * Math.sqrt(variance / 40) + (exact > 0 ? 1 / (40 * rows[0].length) : 0);
    expect(Math.abs(mean - exact), `assignment ${code}`).toBeLessThanOrEqual(allowed);
  });
}

/** Means and sds from weighted points, each a record of values. */
function momentsOf(points, weightOf) {
  const weights = points.map(weightOf);
  const total = sum(weights);
  const mean = (f) => sum(points.map((point, i) => f(point) * weights[i])) / total;
  const moments = (name) => [mean((p) => p[name]), Math.sqrt(mean((p) => p[name] ** 2) - mean((p) => p[name]) ** 2)];
  return Object.fromEntries(Object.keys(points[0]).map((name) => [name, moments(name)]));
}

const grid = (low, high, count) => upTo(count).map((i) => low + ((i + 0.5) * (high - low)) / count);
const cross = (axes) =>
  Object.entries(axes).reduce(
    (points, [name, values]) => points.flatMap((p) => values.map((x) => ({ ...p, [name]: x }))),
    [{}],
  );

describe("collapsed labels", () => {
  const y = [-1.2, -0.4, 0.1, 0.9, 1.5, 2.2];
  function* mixture() {
    const weights = yield* sample("weights", Dirichlet([1, 2]));
    const x = yield* sample("x", Normal([0, 0.5], 1.5));
    const z = yield* sample("z", Categorical(weights), { shape: [6] });
    yield* observe("y", Normal(x.gather(z), 1), y);
  }
  /** A Pólya urn, and each class's points predicted one by one. */
  function mixtureWeight(z, sigma = 1) {
    const classes = [0, 1].map((k) => ({ count: 1 + k, mean: k / 2, variance: 2.25 }));
    return z.reduce((weight, k, i) => {
      const { count, mean, variance } = classes[k];
      const gain = variance / (variance + sigma ** 2);
      classes[k] = { count: count + 1, mean: mean + gain * (y[i] - mean), variance: variance * (1 - gain) };
      return weight * count * normal(y[i], mean, Math.sqrt(variance + sigma ** 2));
    }, 1);
  }

  test("a mixture's frequencies match all 64 assignments", async () => {
    const fit = await gibbs(mixture, undefined, { ...quick, draws: 20_000 });
    expect(planOf(fit)).toEqual(["collapsed z", "conjugate weights,x"]);
    expectFrequencies(fit.draws("z"), 2, (z) => mixtureWeight(z));
    const share = (z) => (1 + 6 - sum(z)) / 9;
    const { mean } = momentsOf(
      assignments(6, 2).map((z) => ({ mean: share(z), z })),
      ({ z }) => mixtureWeight(z),
    );
    const row = fit.summary()[0];
    expect(Math.abs(row.mean - mean[0])).toBeLessThan(4 * row.mcseMean);
  });

  test("the same, with NUTS for the parameters and nothing collapsed", async () => {
    const updates = [{ sites: ["z"], method: "enumerate" }, { method: "nuts" }];
    const fit = await gibbs(mixture, undefined, { ...quick, draws: 6000, updates });
    expect(planOf(fit)).toEqual(["enumerate z", "nuts weights,x"]);
    expectFrequencies(fit.draws("z"), 2, (z) => mixtureWeight(z));
  });

  test("with an unknown scale for NUTS, written as a loop", async () => {
    function* model() {
      const weights = yield* sample("weights", Dirichlet([1, 2]));
      const x = yield* sample("x", Normal([0, 0.5], 1.5));
      const sigma = yield* sample("sigma", LogNormal(0, 0.4));
      for (const [i, value] of y.entries()) {
        const z = yield* sample(`z[${i}]`, Categorical(weights));
        yield* observe(`y[${i}]`, Normal(x.at(z), sigma), value);
      }
    }
    const fit = await gibbs(model, undefined, quick);
    expect(fit.diagnostics.updates.map(({ method, integrated }) => `${method} ${integrated}`)).toEqual([
      "collapsed weights,x",
      "nuts x",
      "conjugate ",
    ]);
    const weightAt = (z, sigma) => (mixtureWeight(z, sigma) * normal(Math.log(sigma), 0, 0.4)) / sigma;
    const sigmas = grid(0, 6, 120);
    expectFrequencies(fit.draws("z"), 2, (z) => sum(sigmas.map((sigma) => weightAt(z, sigma))));
    expectMoments(
      fit,
      momentsOf(cross({ sigma: sigmas }), ({ sigma }) => sum(assignments(6, 2).map((z) => weightAt(z, sigma)))),
    );
  });

  // The collapsed density that these are held to is checked against the model's own in collapse.test.ts.
  const models = {
    *topics() {
      const theta = yield* sample("theta", Dirichlet([0.5, 1]), { shape: [2] });
      const phi = yield* sample("phi", Dirichlet([0.3, 0.6, 1]), { shape: [2] });
      const z = yield* sample("z", Categorical(theta.gather([0, 0, 1, 1])));
      yield* observe("w", Categorical(phi.gather(z)), [0, 0, 2, 0]);
    },
    *"naive Bayes, with some labels known"() {
      const theta = yield* sample("theta", Dirichlet([1, 1]));
      const phi = yield* sample("phi", Dirichlet([0.5, 0.5, 0.5]), { shape: [2] });
      const known = yield* observe("known", Categorical(theta), [0, 1]);
      const z = yield* sample("z", Categorical(theta), { shape: [4] });
      const documents = [0, 0, 1, 2, 2, 2, 3, 3, 4, 4, 4];
      yield* observe(
        "w",
        Categorical(phi.gather(known.concat(z).gather(documents))),
        [0, 1, 2, 0, 0, 1, 2, 2, 1, 1, 2],
      );
    },
    *"bags of words"() {
      const phi = yield* sample("phi", Dirichlet([2, 1, 3]), { shape: [2] });
      const z = yield* sample("z", Categorical([0.3, 0.7]), { shape: [4] });
      const bags = [
        [18, 12, 0],
        [3, 2, 1],
        [0, 1, 2],
        [20, 9, 4],
      ];
      yield* observe("w", Multinomial(bags.map(sum), phi.gather(z)), bags);
    },
    *"latent classes of masked yes-or-no answers, and of counts"() {
      const p = yield* sample("p", Beta(1, 2), { shape: [2, 2] });
      const q = yield* sample("q", Beta([1, 3], 2));
      const z = yield* sample("z", Bernoulli(yield* sample("share", Beta(2, 1))), { shape: [4] });
      const answers = tensor([
        [1, 1],
        [1, NaN],
        [0, 0],
        [0, 1],
      ]);
      yield* observe("y", Bernoulli(p.gather(z)), answers, { mask: answers.isFinite() });
      yield* observe("k", Binomial(z.add(3), q.gather(z)), [4, 0, 2, 3]);
    },
    *"Poisson classes, with exposures that depend on the class"() {
      const rate = yield* sample("rate", Gamma([2, 6], 1));
      const z = yield* sample("z", Bernoulli(0.4), { shape: [4] });
      yield* observe("y", Poisson(rate.gather(z).mul(z.add([1, 0.5, 2, 4]))), [1, 4, 6, 21]);
      yield* observe("other", StudentT(4, z, 1), [0, 1, 2, 0]);
    },
    *"lines with their own noise"() {
      const slope = yield* sample("slope", Normal(0, 1), { shape: [2] });
      const z = yield* sample("z", Bernoulli(0.5), { shape: [4] });
      yield* observe("y", Normal(slope.gather(z).mul([1, 2, -1, 0]).add(z), where(z, 0.5, 1.3)), [1, 2.5, 1, 0.3]);
    },
  };
  test.each(Object.entries(models))("%s", async (name, model) => {
    const fit = await gibbs(model, undefined, quick);
    expect(planOf(fit)[0]).toBe("collapsed z");
    // Four successes rule out a class with three trials, which logProb would take for a mistake in the data.
    const isRuledOut = (z) => name.startsWith("latent classes") && z[0] === 0;
    expectFrequencies(fit.draws("z"), 2, (z) =>
      isRuledOut(z)
        ? 0
        : run(logProb(collapse(model), { z }))
            .exp()
            .item(),
    );
  });

  test("labels that are tied in a chain are enumerated, between conjugate draws", async () => {
    function* model() {
      const transitions = yield* sample(
        "transitions",
        Dirichlet([
          [2, 1],
          [1, 3],
        ]),
      );
      const means = yield* sample("means", Normal([-1, 1], 1));
      let z = tensor(0);
      for (let t = 0; t < 4; t++) {
        z = yield* sample(`z[${t}]`, Categorical(transitions.at(z)));
        yield* observe(`y[${t}]`, Normal(means.at(z), 1), y[t]);
      }
    }
    const updates = [{ sites: ["z"], method: "enumerate" }, { method: "auto" }];
    const fit = await gibbs(model, undefined, { ...quick, updates });
    expect(fit.diagnostics.updates.map(({ method }) => method)).toEqual(["enumerate", "conjugate"]);
    const named = (z) => Object.fromEntries(z.map((k, t) => [`z[${t}]`, k]));
    expectFrequencies(fit.draws("z"), 2, (z) =>
      run(logProb(collapse(model), named(z)))
        .exp()
        .item(),
    );
  });
});

describe("other discrete sites, against brute force", () => {
  const ties = {
    neighbours: (z) => factor("tie", z.slice(1).equal(z.slice(0, 3)).sum().mul(0.9)),
    "a matrix product": (z) =>
      observe(
        "tie",
        Normal(
          tensor([
            [1, 1, 0, 0],
            [0.5, -1, 2, 1],
          ]).matMul(z),
          0.7,
        ),
        [1, 1.5],
      ),
    "a running sum": (z) => observe("tie", Poisson(z.cumsum().add(0.2)), [0, 2, 1, 4]),
    "an index into the labels themselves": (z) =>
      observe("tie", Normal(z.gather(z.add([1, 2, 0, 1])), 0.6), [1, 0, 1, 1]),
    "a hard constraint that the start breaks": (z) => factor("tie", z.slice(1).add(z.slice(0, 3)).less(2).log()),
  };
  test.each(Object.entries(ties))("flags tied by %s, all at once and by colours", async (_, tie) => {
    function* model() {
      yield* tie(yield* sample("z", Bernoulli([0.3, 0.5, 0.6, 0.8])));
    }
    for (const updates of [undefined, [{ method: "enumerate" }]]) {
      const fit = await gibbs(model, undefined, { ...quick, updates });
      expectFrequencies(fit.draws("z"), 2, (z) => run(logProb(model, { z })).exp().item());
    }
  });

  test("a few sites that can only change together do, and many are a warning", async () => {
    function* differ(shape) {
      const a = yield* sample("a", Bernoulli(0.3), { shape });
      const b = yield* sample("b", Bernoulli(0.6), { shape });
      yield* factor("differ", a.notEqual(b).log());
    }
    const few = await gibbs(differ, [], quick);
    expectMoments(few, { a: [0.12 / 0.54] });
    expect(warningCodes(few)).toEqual([]);
    expect(warningCodes(await gibbs(differ, [9], { ...quick, chains: 1, draws: 100 }))).toContain("trapped");
  });

  test("a label that the data alone force is no trap", async () => {
    function* occupancy() {
      const z = yield* sample("z", Bernoulli(0.5), { shape: [3] });
      yield* observe("seen", Binomial(2, z.mul(0.5)), [1, 0, 2]);
    }
    const fit = await gibbs(occupancy, undefined, quick);
    expectMoments(fit, { "z[1]": [0.2] });
    expect(warningCodes(fit)).toEqual([]);
  });

  test("unbounded counts: unseen animals are Poisson, however far the start", async () => {
    function* model(seen) {
      const n = yield* sample("n", Poisson([3, 40, 900]));
      yield* observe("seen", Binomial(n, 0.25), seen);
    }
    const seen = [9, 70, 200];
    const fit = await gibbs(model, seen, quick);
    expect(planOf(fit)).toEqual(["metropolis n"]);
    expectMoments(
      fit,
      Object.fromEntries([2.25, 30, 675].map((rate, i) => [`n[${i}]`, [seen[i] + rate, Math.sqrt(rate)]])),
    );
  });

  test("a vector of counts keeps its total", async () => {
    function* model() {
      const n = yield* sample("n", Multinomial(12, [0.2, 0.3, 0.5]));
      yield* observe("seen", Binomial(n, 0.5), [2, 1, 1]);
    }
    const unseen = (seen, p) => [seen + 8 * p, Math.sqrt(8 * p * (1 - p))];
    expectMoments(await gibbs(model, undefined, quick), {
      "n[0]": unseen(2, 0.2),
      "n[1]": unseen(1, 0.3),
      "n[2]": unseen(1, 0.5),
    });
  });
});

describe("composed updates, against quadrature", () => {
  const y = [0.1, -0.3, 0.8, 0.4, 1.9, 1.2, 2.4];
  function* shift() {
    const k = yield* sample("k", DiscreteUniform(0, 6));
    const size = yield* sample("size", HalfNormal(2));
    const sigma = yield* sample("sigma", Uniform(0.3, size.add(1)));
    yield* observe("y", Normal(where(range(7).less(k), 0, size), sigma), y);
  }
  const points = cross({ k: upTo(7), size: grid(0, 6, 60), share: grid(0, 1, 60) });
  const exact = momentsOf(
    points.map(({ k, size, share }) => ({ k, size, sigma: 0.3 + share * (size + 0.7) })),
    ({ k, size, sigma }) =>
      y.reduce((weight, value, t) => weight * normal(value, t < k ? 0 : size, sigma), normal(size, 0, 2)),
  );
  function* lopsided({ k, size }) {
    const next = yield* sample("k", Binomial(6, k.add(1).div(9)));
    yield* sample("size", LogNormal(size.log().add(next.sub(k).mul(0.1)), 0.4));
  }
  function* mirror({ k }) {
    const centre = yield* sample("centre", DiscreteUniform(5, 8), { auxiliary: true });
    yield* sample("k", Delta(centre.sub(k)));
  }
  test.each(
    Object.entries({
      "by default": undefined,
      "two NUTS blocks, one of which bounds the other": [{ sites: ["size"], method: "nuts" }, { method: "auto" }],
      "random walks": [{ method: "metropolis" }],
      "a lopsided joint proposal, on a site that NUTS moves too": [
        { sites: ["k", "size"], propose: lopsided },
        { sites: ["size", "sigma"], method: "nuts" },
      ],
      "a proposal with an auxiliary choice": [{ sites: ["k"], propose: mirror }, { method: "nuts" }],
    }),
  )("%s", async (_, updates) => {
    expectMoments(await gibbs(shift, undefined, { ...quick, updates }), exact);
  });

  function* schools() {
    const mu = yield* sample("mu", Normal(0, 3));
    const tau = yield* sample("tau", HalfNormal(2));
    const theta = yield* sample("theta", Normal(mu, tau), { shape: [3] });
    yield* observe("y", Normal(theta, 1), [1, 4, 2]);
  }
  const marginal = ({ mu, tau }) =>
    [1, 4, 2].reduce((w, y) => w * normal(y, mu, Math.hypot(tau, 1)), normal(mu, 0, 3) * normal(tau, 0, 2));
  test.each([
    [undefined, ["nuts mu,tau", "conjugate theta"]],
    [
      [{ sites: ["tau"], method: "nuts" }, { method: "conjugate" }],
      ["nuts tau", "conjugate theta", "conjugate mu", "conjugate theta"],
    ],
  ])("a site that NUTS integrated out is redrawn before it is read: %#", async (updates, plan) => {
    const fit = await gibbs(schools, undefined, { ...quick, updates });
    expect(planOf(fit)).toEqual(plan);
    expectMoments(fit, momentsOf(cross({ mu: grid(-10, 12, 80), tau: grid(0, 10, 80) }), marginal));
  });

  test("an ordered site keeps its order, and predict holds the draws", async () => {
    function* model() {
      const x = yield* sample("x", Normal(0, 1), { shape: [2], constraint: constraints.ordered });
      yield* observe("y", Normal(x.at(yield* sample("z", Bernoulli(0.5))), 1), 1);
    }
    const fit = await gibbs(model, undefined, quick);
    const points = cross({ low: grid(-6, 6, 60), gap: grid(0, 8, 160), z: [0, 1] }).map(({ low, gap, z }) => ({
      "x[0]": low,
      "x[1]": low + gap,
      z,
    }));
    expectMoments(
      fit,
      momentsOf(points, (p) => normal(p["x[0]"], 0, 1) * normal(p["x[1]"], 0, 1) * normal(1, p[`x[${p.z}]`], 1)),
    );
    expect((await predict(model, fit)).draws("z").values).toEqual(fit.draws("z").values);
  });

  test.each([
    [[{ sites: ["k"], method: "enumerate" }], /No update moves "size".*"sigma"/],
    [[], /No update moves/],
    [[{ sites: ["kk"], method: "auto" }], /updates\[0\].*"kk".*"k"/],
    [[{ sites: ["y"], method: "auto" }], /"y", a site of kind observe/],
    [[{ sites: "k", method: "auto" }], /must be an array of names/],
    [[{ sites: ["k"] }], /either a method/],
    [[{ method: "hmc" }], /The method must be one of/],
    [[{ method: "nuts" }], /Site "k".*it is discrete/],
    [[{ method: "enumerate" }], /Site "size".*cannot be listed/],
    [[{ method: "conjugate" }], /Site "k".*its prior, DiscreteUniform, is not/],
    [[{ sites: ["k"], propose: lopsided }, { method: "auto" }], /Site "size": It is not among the update's sites/],
    [[{ sites: ["k", "size"], propose: mirror }, { method: "auto" }], /never samples "size"/],
    [
      [{ sites: ["k"], propose: ({ k }) => sample("k", Normal(k, 1)) }, { method: "auto" }],
      /needs a discrete proposal/,
    ],
    [
      [{ sites: ["size"], propose: ({ size }) => sample("size", Delta(size.mul(2))) }, { method: "auto" }],
      /needs a continuous proposal/,
    ],
    [[{ sites: ["k"], propose: ({ kk }) => sample("k", Poisson(kk)) }, { method: "auto" }], /no latent "kk"/],
  ])("a mistake in the updates is named: %#", async (updates, message) => {
    await expect(gibbs(shift, undefined, { updates })).rejects.toThrow(message);
  });

  test("a proposal that cannot be undone is never accepted, and that is a warning", async () => {
    const updates = [{ sites: ["k"], propose: ({ k }) => sample("k", Delta(k.add(1))) }, { method: "auto" }];
    expect(warningCodes(await gibbs(shift, undefined, { ...quick, draws: 100, updates }))).toContain("rarely-accepted");
  });

  test("a seed repeats, chains differ, progress ends, and a signal stops the run", async () => {
    const reports = [];
    const options = { seed: 3, warmup: 30, draws: 20, thin: 2, onProgress: (progress) => reports.push(progress) };
    const [first, second] = [await gibbs(shift, undefined, options), await gibbs(shift, undefined, options)];
    expect(first.draws("size").values).toEqual(second.draws("size").values);
    expect(new Set(first.draws("size").gather(19, 1).values).size).toBe(4);
    expect(reports.at(-1)).toMatchObject({ phase: "sampling", completed: 280, total: 280 });
    const controller = new AbortController();
    const long = { warmup: 1e9, signal: controller.signal, onProgress: () => controller.abort() };
    await expect(gibbs(shift, undefined, long)).rejects.toThrow(/abort/);
  });
});

test("init picks a mode even for a site that is integrated out, and chains in different modes are a warning", async () => {
  function* model() {
    const x = yield* sample("x", Normal(0, 20), { shape: [2] });
    const z = yield* sample("z", Bernoulli(0.5), { shape: [6] });
    yield* observe("y", Normal(x.gather(z), 1), [-20, -21, -19, 20, 21, 19]);
  }
  const init = [{ x: [-20, 20] }, { x: [20, -20] }];
  const fit = await gibbs(model, undefined, { ...quick, draws: 200, init });
  expect(fit.draws("z").gather(0, 2).mean(1).toArray()).toEqual([0, 1]);
  expect(fit.diagnostics.warnings.find(({ code }) => code === "high-rhat")!.variables).toContain("z[0]");
  await expect(gibbs(model, undefined, { init: { z: 2 } })).rejects.toThrow(/"z" given to init: It must be 0 or 1/);
});

test.each([undefined, [{ sites: ["x"], method: "nuts" }, { method: "auto" }]].map((updates) => [updates]))(
  "chains start in the mode that a firm prior picks: %#",
  async (updates) => {
    function* model() {
      const x = yield* sample("x", Normal([-10, 10], 2));
      const z = yield* sample("z", Bernoulli(0.5), { shape: [200] });
      yield* observe("y", Normal(x.gather(z), 1), range(200).mod(2).mul(20).sub(10));
    }
    const fit = await gibbs(model, undefined, { seed: 1, chains: 12, warmup: 30, draws: 5, updates });
    expect(fit.draws("x").gather(0, 2).max().item()).toBeLessThan(-9);
  },
);

test("impossible data are an error that names the site", async () => {
  function* model() {
    yield* observe("y", Binomial(yield* sample("n", DiscreteUniform(0, 3)), 0.5), 7);
  }
  await expect(gibbs(model)).rejects.toThrow(/no starting state.*site "y" is -Infinity/);
});
