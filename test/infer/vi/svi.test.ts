import { describe, expect, test } from "vitest";
import { wasmBackend } from "../../../src/backends/wasm/index.js";
import * as effigy from "../../../src/index.js";
import { clip, compileRule, HostOptimizer } from "../../../src/infer/vi/host-optimizer.js";
import { adam, adviRule } from "../../../src/infer/vi/optimizers.js";
import { warningCodes } from "../../support/posterior.js";

const { Bernoulli, Beta, Dirichlet, Gamma, HalfCauchy, LogNormal, Multinomial, MultivariateNormal, Normal, Poisson } =
  effigy;
const { constraints, deterministic, factor, observe, param, plate, predict, randomKey, run, sample, substitute } =
  effigy;
const { svi, sviTrainer, tensor, trace, zeros } = effigy;

const positive = (name, init) => param(name, init, { constraint: constraints.positive });
const noise = (seed, shape) => Normal(0, 1).sample(randomKey(seed), shape);
const expectWithin = (actual, expected, tolerance) =>
  expect(tensor(actual).sub(expected).abs().max().item()).toBeLessThan(tolerance);
const expectRatio = (actual, expected, tolerance) => expectWithin(tensor(actual).div(expected), 1, tolerance);

/** The posterior is Normal(0.8, √0.2). */
function* location() {
  const x = yield* sample("x", Normal(0, 1));
  yield* observe("y", Normal(x, 0.5), 1);
}
function* locationGuide() {
  yield* sample("x", Normal(yield* param("m", 0), yield* positive("s", 1)));
}
const logEvidence = Normal(0, Math.sqrt(1.25)).logProb(1).item();

function* schools() {
  const mu = yield* sample("mu", Normal(0, 5));
  const tau = yield* sample("tau", HalfCauchy(5));
  const theta = yield* sample("theta", Normal(mu, tau), { shape: [8] });
  yield* deterministic("best", theta.max());
  yield* sample("next", Normal(mu, 1));
  yield* observe("y", Normal(theta, [15, 10, 16, 11, 9, 11, 10, 18]), [28, 8, -3, 7, -1, 1, 18, 12]);
}

describe("ADVI's closed forms", () => {
  test.each([
    [1, 2, 0.0811, "adam"],
    [2.5, 4.2, 0.0332, "advi"],
    [10, 10, 0.0083, "adam"],
  ] as const)("a Gamma(%f, %f) target is fitted with KL %f by %s", async (a, b, least, optimizer) => {
    const { params } = await svi(() => sample("x", Gamma(a, b)), {}, { seed: 1, optimizer });
    const [loc, scale] = [params["x.loc"].item(), params["x.scale"].item()];
    const meanLogTarget = a * Math.log(b) - tensor(a).lgamma().item() + a * loc - b * Math.exp(loc + scale ** 2 / 2);
    expectWithin(-meanLogTarget - Math.log(scale * Math.sqrt(2 * Math.PI * Math.E)), least, 0.002);
    expectWithin(loc, Math.log(a / b) - 1 / (2 * a), 0.06 / Math.sqrt(a));
  });

  const correlated = () =>
    sample(
      "x",
      MultivariateNormal([1, -1], {
        covariance: [
          [1, 0.9],
          [0.9, 1],
        ],
      }),
    );

  test.each([
    [
      "meanField",
      [
        [0.19, 0],
        [0, 0.19],
      ],
      0.019,
    ],
    [
      "fullRank",
      [
        [1, 0.9],
        [0.9, 1],
      ],
      0.09,
    ],
  ] as const)("%s on a correlated Gaussian", async (guide, covariance, tolerance) => {
    const x = (await svi(correlated, {}, { guide, seed: 1, draws: 20_000 })).draws("x").at(0).sub([1, -1]);
    expectWithin(x.matMul(x, true).div(20_000), covariance, tolerance);
  });

  test("ADVI's step-size search finds a rate for a guide that starts far away", async () => {
    const far = () => sample("x", Normal(50, 2));
    const fit = await svi(far, {}, { guide: locationGuide, optimizer: "advi", seed: 1 });
    expectWithin([fit.params.m.item(), fit.params.s.item()], [50, 2], 0.06);
    expect(fit.diagnostics.gradients.tuning).toBeGreaterThan(0);
  });
});

describe("update rules", () => {
  const optimizerOf = async (rule, rate, position) =>
    new HostOptimizer({ rule, rate }, await compileRule(rule, position.length, wasmBackend), position);
  async function path(rule, rate, slopes) {
    const position = new Float64Array(1);
    const optimizer = await optimizerOf(rule, rate, position);
    return slopes.map((slope, step) => (optimizer.update(position, Float64Array.of(slope), step), position[0]));
  }

  test("ADVI's follows the paper", async () => {
    const second = 4 / 3 - 2 / Math.SQRT2 / (1 + Math.sqrt(0.1 + 0.9 * 4));
    expectWithin(await path(adviRule, 2, [2, -1]), [4 / 3, second], 1e-12);
  });

  test("Adam moves by its scheduled rate on a steady slope of any size", async () => {
    expectWithin(await path(adam, (step) => 2 ** -step, [1e4, 1e4, 1e4]), [1, 1.5, 1.75], 1e-9);
  });

  test("a coordinate takes the same path among many as alone, and rests while its gradient is zero", async () => {
    const slopesOf = (i) =>
      [0, 1, 2, 3].map((step) => ((i + step) % 3 === 0 || (step === 1 && i < 100) ? 0 : Math.sin(i + step)));
    const position = new Float64Array(150);
    const optimizer = await optimizerOf(adam, 0.1, position);
    for (const step of [0, 1, 2, 3])
      optimizer.update(
        position,
        position.map((_, i) => slopesOf(i)[step]),
        step,
      );
    for (const i of [0, 1, 63, 64, 101, 128, 149])
      expectWithin(position[i], (await path(adam, 0.1, slopesOf(i).filter(Boolean))).at(-1), 1e-12);
  });

  test("clipping shortens only long gradients", async () => {
    const [long, short] = [Float64Array.of(30, -40), Float64Array.of(0.3, 0.4)];
    for (const gradient of [long, short]) clip(gradient, 5);
    expectWithin([...long, ...short], [3, -4, 0.3, 0.4], 1e-12);
    const trainer = await sviTrainer(
      location,
      {},
      { guide: locationGuide, optimizer: "advi", learningRate: 1, clipNorm: 1e-3, seed: 1 },
    );
    trainer.step();
    expectWithin(trainer.params.m, 0, 1e-3);
  });
});

describe("conjugate posteriors", () => {
  test("a normal mean, with the log evidence as its ELBO", async () => {
    const fit = await svi(location, {}, { guide: locationGuide, analyticKl: false, seed: 1 });
    expectWithin([fit.params.m.item(), fit.params.s.item()], [0.8, Math.sqrt(0.2)], 1e-3);
    const trained = await sviTrainer(location, {}, { guide: fit.guide, analyticKl: false, seed: 1 });
    expectWithin(trained.step(), logEvidence, 1e-3);
    expect([fit.converged, warningCodes(fit)]).toEqual([true, []]);
  });

  test.each([true, false])("Gamma, Beta and Dirichlet guides, with analyticKl %s", async (analyticKl) => {
    function* model() {
      yield* observe("counts", Poisson(yield* sample("rate", Gamma(2, 1))), [3, 5, 4]);
      yield* observe("flips", Bernoulli(yield* sample("p", Beta(1, 1))), [1, 1, 0, 1]);
      yield* observe("votes", Multinomial(10, yield* sample("w", Dirichlet([1, 1, 1]))), [6, 3, 1]);
    }
    function* guide() {
      const [a, b, c, d] = yield* positive("shapes", [1, 1, 1, 1]);
      yield* sample("rate", Gamma(a, b));
      yield* sample("p", Beta(c, d));
      yield* sample("w", Dirichlet(yield* positive("alpha", [1, 1, 1])));
    }
    const { params } = await svi(model, {}, { guide, analyticKl, seed: 1 });
    // A common factor in the shapes of one site costs little KL: 11% here is 5.5% in a standard deviation.
    expectRatio(params.shapes.concat(params.alpha), [14, 4, 4, 2, 7, 4, 2], 0.11);
  });

  test("a discrete latent for each row, drawn by the guide", async () => {
    const y = noise(1, [30]);
    function* model() {
      const z = yield* sample("z", Bernoulli(0.3), { shape: [30] });
      yield* observe("y", Normal(z.mul(2).sub(1), 1), y);
    }
    function* guide() {
      yield* sample("z", Bernoulli({ logits: yield* param("z.logits", y.mul(0)) }));
    }
    const { params } = await svi(model, {}, { guide, seed: 1 });
    expectWithin(
      params["z.logits"].sigmoid(),
      y
        .mul(2)
        .add(Math.log(3 / 7))
        .sigmoid(),
      0.02,
    );
  });

  test.each([
    [1e6, 1],
    [3e3, 1e4],
    [3, 1e-6],
  ])("a guide that starts at 0 and 1 reaches mean %f and scale %f", async (loc, scale) => {
    const { params } = await svi(() => sample("x", Normal(loc, scale)), {}, { guide: locationGuide, seed: 1 });
    expectWithin(params.m.sub(loc).div(scale), 0, 0.05);
    expectRatio(params.s, scale, 0.05);
  });

  test.each([100, 5000])("a regression on a predictor whose mean is %d", async (offset) => {
    const x = noise(1, [200]).mul(15).add(offset);
    const y = x
      .mul(0.6)
      .add(25)
      .add(noise(2, [200]).mul(18));
    function* model() {
      const [a, b] = yield* sample("beta", Normal(0, 1e5), { shape: [2] });
      yield* observe("y", Normal(a.add(b.mul(x)), 18), y);
    }
    const spread = x.sub(x.mean()).square().sum();
    const slope = x.sub(x.mean()).dot(y).div(spread);
    const { params } = await svi(model, {}, { seed: 1 });
    expectWithin(params["beta.loc"].at(1), slope, 0.05 * 18 * spread.rsqrt().item());
  });

  test("subsampling gives the posterior of all the data", async () => {
    const y = noise(1, [2000]).add(3);
    function* model() {
      const mu = yield* sample("mu", Normal(0, 0.05));
      yield* plate("rows", 2000, (i) => observe("y", Normal(mu, 1), y.gather(i)), { subsample: 100 });
    }
    const { params } = await svi(model, {}, { seed: 1, steps: 10_000 });
    const sd = 2400 ** -0.5;
    expectWithin(params["mu.loc"], y.sum().div(2400), 0.3 * sd);
    expectRatio(params["mu.scale"], sd, 0.03);
  });

  test("an importance-weighted bound lies between the ELBO and the log evidence", async () => {
    const narrow = () => sample("x", Normal(0, 1));
    const boundWith = async (importanceDraws) => {
      const trainer = await sviTrainer(location, {}, { guide: narrow, importanceDraws, drawsPerStep: 2000, seed: 1 });
      return trainer.step();
    };
    const [one, five, many] = [await boundWith(1), await boundWith(5), await boundWith(100)];
    expect(one).toBeLessThan(five);
    expect(five).toBeLessThan(many);
    expectWithin(many, logEvidence, 0.02);
  });
});

describe("stopping", () => {
  test("a huge constant in the density changes nothing", async () => {
    function* shifted() {
      yield* location();
      yield* factor("constant", -1e12);
    }
    const [plain, moved] = await Promise.all(
      [location, shifted].map((model) => svi(model, {}, { guide: locationGuide, seed: 1 })),
    );
    expect(moved.saveParams()).toEqual(plain.saveParams());
    expect(moved.elbo.length).toBe(plain.elbo.length);
    expect(plain.elbo.length).toBeLessThan(20_000);
  });

  test("too few steps get a warning", async () => {
    const fit = await svi(() => sample("x", Normal(1e4, 1)), {}, { guide: locationGuide, steps: 400, seed: 1 });
    expect([fit.elbo.length, fit.converged]).toEqual([400, false]);
    expect(warningCodes(fit)).toContain("not-converged");
  });

  test("progress ends at the total, and a signal stops the run", async () => {
    const reports = [];
    const { elbo } = await svi(location, {}, { seed: 1, onProgress: (report) => reports.push(report) });
    expect(reports.at(-1)).toMatchObject({ phase: "training", completed: elbo.length, total: elbo.length });
    const controller = new AbortController();
    const options = { steps: 1e8, signal: controller.signal, onProgress: () => controller.abort() };
    await expect(svi(location, {}, options)).rejects.toThrow(/aborted/);
  });
});

describe("the fit", () => {
  test("is in the user's variables, though a site was non-centered", async () => {
    const fit = await svi(schools, {}, { seed: 1 });
    expect(fit.names).toEqual(["mu", "tau", "theta", "best", "next"]);
    expect(fit.centering.theta.max().item()).toBeLessThan(0.3);
    // The posterior has mean 4.4 and standard deviation 3.3.
    expectWithin(fit.draws("mu").mean(), 4.4, 0.5);
    expect(fit.draws("best").values).toEqual(fit.draws("theta").max(-1).values);
    expect(Object.keys(fit.params).join()).not.toContain("next");
    const predicted = await predict(schools, fit, {}, { seed: 1 });
    expect(predicted.draws("theta").values).toEqual(fit.draws("theta").values);

    const again = await svi(schools, {}, { seed: 2, init: JSON.parse(JSON.stringify(fit.saveParams())), steps: 0 });
    for (const [name, value] of Object.entries(fit.params)) expectWithin(again.params[name], value, 1e-12);
    expect(again.centering.theta.values).toEqual(fit.centering.theta.values);
  });

  test("leaves as written the sites that a partial guide names", async () => {
    function* partial() {
      yield* sample("theta", Normal(yield* param("m", zeros([8])), 3));
    }
    const fit = await svi(schools, {}, { guideOptions: { partial }, seed: 1, steps: 200 });
    expect(fit.centering).toEqual({});
    expect(Object.keys(fit.params).sort()).toEqual(["m", "mu.loc", "mu.scale", "tau.loc", "tau.scale"]);
  });

  test("warns when the guide is too narrow", async () => {
    const narrow = () => sample("x", Normal(0, 0.1), { shape: [5] });
    const fit = await svi(() => sample("x", Normal(0, 1), { shape: [5] }), {}, { guide: narrow, seed: 1 });
    expect(warningCodes(fit)).toEqual(["high-pareto-k"]);
  });

  test("has the model's own parameters, trained, and predicts with them", async () => {
    const y = noise(1, [50]).mul(3).add(10);
    function* model() {
      yield* observe("y", Normal(yield* param("mean", 0), yield* positive("sd", 1)), y);
    }
    const fit = await svi(model, {}, { seed: 1 });
    expectWithin(fit.params.mean, y.mean(), 0.02);
    expectRatio(fit.params.sd, y.sub(y.mean()).square().mean().sqrt(), 0.01);
    expectWithin((await predict(model, fit, {}, { seed: 1 })).draws("y").mean(), y.mean(), 0.08);
  });

  test("repeats with its seed, and agrees across back ends", async () => {
    const fitWith = async (options) =>
      (await svi(location, {}, { guide: locationGuide, steps: 50, ...options })).draws("x");
    const first = await fitWith({ seed: 3 });
    expect((await fitWith({ seed: 3 })).values).toEqual(first.values);
    expect((await fitWith({ seed: 4 })).values).not.toEqual(first.values);
    expectWithin(await fitWith({ seed: 3, backend: "reference" }), first, 1e-9);
  });

  test("gives parameters that substitute takes, and the guide with them in place", async () => {
    const fit = await svi(location, {}, { guide: locationGuide, seed: 1, steps: 100 });
    const drawOf = (guide) => run(trace(guide), {}, { seed: 1 }).sites.x.value.item();
    expect(drawOf(fit.guide)).toBe(drawOf(substitute(locationGuide, fit.params)));
    expect(drawOf(fit.guide)).not.toBe(drawOf(locationGuide));
  });

  test("a point guide finds the mode, and has no k-hat", async () => {
    const fit = await svi(() => sample("x", LogNormal(1, 0.5)), {}, { guide: "delta", seed: 1 });
    expectRatio(fit.draws("x").mean(), Math.exp(0.75), 0.01);
    expect(fit.diagnostics).toMatchObject({ paretoK: NaN });
  });

  test("a guide leaves the saddle between two mirrored modes", async () => {
    function* product() {
      const [a, b] = yield* sample("x", Normal(0, 3), { shape: [2] });
      yield* observe("y", Normal(a.mul(b), 0.5), 9);
    }
    const { params } = await svi(product, {}, { seed: 1 });
    expectWithin(params["x.loc"].prod(), 9, 0.3);
  });

  test("an empty site is no trouble", async () => {
    function* model() {
      yield* location();
      yield* observe("none", Normal(yield* sample("empty", Normal(0, 1), { shape: [0] }), 1), []);
    }
    expect((await svi(model, {}, { seed: 1, draws: 7 })).draws("empty").shape).toEqual([1, 7, 0]);
  });
});

describe("latents for each row", () => {
  const rows = ({ y }, body) => plate("rows", y.size, (i) => body(y.gather(i)), { subsample: Math.min(20, y.size) });
  const model = (data) =>
    rows(data, function* (y) {
      yield* observe("y", Normal(yield* sample("z", Normal(0, 1)), 0.5), y);
    });
  function* amortized(data) {
    const [weight, scale] = [yield* param("weight", 0), yield* positive("scale", 1)];
    yield* rows(data, (y) => sample("z", Normal(y.mul(weight), scale)));
  }
  const y = noise(1, [200]);

  test("an amortized guide serves new data", async () => {
    const fit = await svi(model, { y }, { guide: amortized, seed: 1, draws: 10 });
    expect(fit.draws("z").shape).toEqual([1, 10, 200]);
    const fresh = await fit.applyTo({ y: tensor([-2, 1, 3]) }, { draws: 4000, seed: 1 });
    expectWithin(fresh.draws("z").at(0).mean(0), [-1.6, 0.8, 2.4], 0.05);
  });

  test("a guide with parameters for each row fits them all, and refuses new data", async () => {
    const fit = await svi(model, { y }, { seed: 1, draws: 10 });
    expectWithin(fit.params["z.loc"], y.mul(0.8), 0.3 * Math.sqrt(0.2));
    await expect(fit.applyTo({ y: zeros([30]) })).rejects.toThrow(/all rows share.*"z.*\[200\].*\[30\]/);
  });
});

test("a trainer steps on a loss of one's own", async () => {
  // Counting the likelihood twice gives the posterior of two observations.
  const loss = ({ elbo, logModel }) => elbo.add(logModel.y).neg();
  const learningRate = (step) => 0.1 / (1 + step / 20);
  const trainer = await sviTrainer(
    location,
    {},
    { guide: locationGuide, loss, learningRate, drawsPerStep: 20, seed: 1 },
  );
  const before = trainer.step();
  expect(trainer.step(2999)).toBeGreaterThan(before);
  expect(trainer.steps).toBe(3000);
  expectWithin([trainer.params.m.item(), trainer.params.s.item()], [8 / 9, 1 / 3], 0.02);
  expect((await trainer.fit({ draws: 5 })).elbo.length).toBe(3000);
});
