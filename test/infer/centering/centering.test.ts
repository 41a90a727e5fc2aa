import * as tf from "@tensorflow/tfjs";
import * as E from "effigy-ppl";
import { compareCentering, hmc, Normal, nuts, observe, plate, sample, svi, vip } from "effigy-ppl";
import { tfjsBackend } from "effigy-ppl/tfjs";
import { describe, expect, test } from "vitest";
import { eightSchools, eightSchoolsLogNormal, funnel } from "../../../bench/models.js";
import { wasmBackend } from "../../../src/backends/wasm/index.js";
import { drawsOf, expectMoments, warningCodes } from "../../support/posterior.js";

const schools = { y: [28, 8, -3, 7, -1, 1, 18, 12], sigma: [15, 10, 16, 11, 9, 11, 10, 18] };
const short = { seed: 1, chains: 2, warmup: 150, draws: 150 };

/** The data have precision q about mu. With weight q/(1+q) the posterior factorizes. */
function* twoLevel({ q, unit = 1 }) {
  const theta = yield* sample("theta", Normal(0, unit));
  const mu = yield* sample("mu", Normal(theta, unit));
  yield* observe("y", Normal(mu, unit / Math.sqrt(q)), 1.5 * unit);
}

function twoLevelPosterior(q) {
  const total = 2 + 1 / q;
  return { theta: [1.5 / total, Math.sqrt(1 - 1 / total)], mu: [3 / total, Math.sqrt(2 - 4 / total)] };
}

describe("vip", () => {
  test.each([0.01, 1, 100])("learns the weight q/(1+q) for q = %d, where the ELBO is the evidence", async (q) => {
    const { centering, elbo } = await vip(twoLevel, { q }, { seed: 1 });
    expect(Object.keys(centering)).toEqual(["mu"]);
    expect(Math.abs(centering.mu.item() - q / (1 + q))).toBeLessThan(0.05);
    expect(elbo).toBeCloseTo(
      Normal(0, Math.sqrt(2 + 1 / q))
        .logProb(1.5)
        .item(),
      1,
    );
  });

  test("non-centers eight schools, and centers it once the data are strong", async () => {
    const weak = await vip(eightSchools, schools, { seed: 1 });
    const strong = await vip(eightSchools, { ...schools, sigma: schools.sigma.map((s) => s / 1000) }, { seed: 1 });
    expect(weak.centering.theta.shape).toEqual([8]);
    expect(weak.centering.theta.max().item()).toBeLessThan(0.2);
    expect(strong.centering.theta.min().item()).toBeGreaterThan(0.9);
  });

  test("returns a model with the same posterior", async () => {
    const { model } = await vip(twoLevel, { q: 1 }, { seed: 1 });
    const fit = await nuts(model, { q: 1 }, { seed: 1 });
    expect(fit.diagnostics.gradients.tuning).toBe(0);
    expectMoments(fit, twoLevelPosterior(1));
  });

  test("non-centers the funnel, in which nothing is observed", async () => {
    const { centering, elbo } = await vip(funnel, undefined, { seed: 1 });
    expect(centering.x.item()).toBeLessThan(0.02);
    expect(elbo).toBeCloseTo(0, 1);
  });
});

describe("the reparam option", () => {
  test.each(["auto", "none", "noncentered", "vip", "interleaved"])("%s gives the closed form", async (reparam) => {
    for (const method of [nuts, hmc]) {
      const fit = await method(twoLevel, { q: 2 }, { seed: 1, reparam });
      expect(fit.names).toEqual(["theta", "mu"]);
      expectMoments(fit, twoLevelPosterior(2));
    }
  });

  test.each([1e-8, 1, 1e8])("auto learns q/(1+q) in units of %d", async (unit) => {
    for (const q of [0.01, 1, 100]) {
      const fit = await nuts(twoLevel, { q, unit }, short);
      expect(Math.abs(fit.centering.mu.item() - q / (1 + q))).toBeLessThan(0.05);
    }
  });

  test("auto weighs each element by its own data", async () => {
    const sigma = [0.1, 1, 10];
    function* mixed() {
      const theta = yield* sample("theta", Normal(0, 1));
      yield* observe("y", Normal(yield* sample("mu", Normal(theta, 1), { shape: [3] }), sigma), [0, 1, 2]);
    }
    const weights = (await nuts(mixed, undefined, short)).centering.mu.toArray();
    sigma.forEach((s, i) => expect(Math.abs(weights[i] - 1 / (1 + s ** 2))).toBeLessThan(0.05));
  });

  test("auto fits eight schools, weak or strong, with few divergences", async () => {
    const weak = await nuts(eightSchools, schools, { seed: 1 });
    const strong = await nuts(eightSchools, { ...schools, sigma: schools.sigma.map((s) => s / 1000) }, { seed: 1 });
    expect(weak.centering.theta.max().item()).toBeLessThan(0.2);
    expect(weak.diagnostics.divergences).toBeLessThan(0.005 * 4000);
    expect(strong.centering.theta.min().item()).toBeGreaterThan(0.95);
    expect(warningCodes(strong)).toEqual([]);
  });

  test("auto lets a weight follow its scale, which leaves eight schools no funnel", async () => {
    const fit = await nuts(eightSchoolsLogNormal, schools, { seed: 1 });
    // The odds of a weight are the data's precision times a common variance.
    const variances = fit.centering.theta.toArray().map((weight, j) => (weight / (1 - weight)) * schools.sigma[j] ** 2);
    for (const variance of variances) expect(variance / variances[0]).toBeCloseTo(1, 1);
    expect(warningCodes(fit)).toEqual([]);

    // With theta and mu integrated out, y is normal with covariance diag(sigma² + tau²) + 25.
    const grid = E.range(1201).mul(0.025).sub(22);
    const covariance = E.diag(grid.mul(2).exp().expandDims(-1).add(E.tensor(schools.sigma).square())).add(25);
    const weights = E.MultivariateNormal(0, { covariance })
      .logProb(schools.y)
      .add(Normal(0, 5).logProb(grid))
      .softmax();
    const mean = weights.mul(grid).sum().item();
    expectMoments(fit, { logTau: [mean, weights.mul(grid.sub(mean).square()).sum().sqrt().item()] });
  });

  test.each([1e-6, 1e4])("auto separates crossed effects that share a mean, in units of %d", async (unit) => {
    const [row, column] = [7, 5].map((count) => Array.from({ length: 70 }, (_, i) => i % count));
    const y = Normal(E.math`50 + sin(${row}) + 0.2 * cos(${column})`, 1)
      .sample(E.randomKey(1))
      .mul(unit);
    function* crossed() {
      const [rowScale, columnScale, noise] = yield* sample("scale", E.HalfNormal(2 * unit), { shape: [3] });
      const a = yield* sample("a", Normal(yield* sample("mean", Normal(0, 100 * unit)), rowScale), { shape: [7] });
      const b = yield* sample("b", Normal(0, columnScale), { shape: [5] });
      yield* observe("y", Normal(a.gather(row).add(b.gather(column)), noise), y);
    }
    const rows = (await nuts(crossed, undefined, { seed: 1 })).summary();
    for (const { essBulk } of rows) expect(essBulk).toBeGreaterThan(400);
    const { mean, sd } = rows.find(({ name }) => name === "mean");
    expect(Math.abs(mean - y.mean().item())).toBeLessThan(sd / 2);
  });

  test("auto follows the valley between crossed effects under flat priors, however far the data are from 0", async () => {
    const [row, column] = [7, 5].map((count) => Array.from({ length: 70 }, (_, i) => i % count));
    const y = Normal(E.math`50 + sin(${row}) + cos(${column})`, 1)
      .sample(E.randomKey(1))
      .mul(1e5);
    function* crossed() {
      const [rowScale, columnScale, noise] = yield* sample("scale", E.ImproperUniform(E.constraints.positive), {
        shape: [3],
      });
      const mean = yield* sample("mean", E.ImproperUniform(E.constraints.real));
      const a = yield* sample("a", Normal(mean, rowScale), { shape: [7] });
      const b = yield* sample("b", Normal(0, columnScale), { shape: [5] });
      yield* observe("y", Normal(a.gather(row).add(b.gather(column)), noise), y);
    }
    for (let seed = 1; seed <= 6; seed++) {
      const fit = await nuts(crossed, undefined, { seed, chains: 1, warmup: 0, draws: 1, maxTreeDepth: 1 });
      expect(Math.abs(fit.draws("mean").item() - y.mean().item())).toBeLessThan(5e5);
    }
  });

  const times = E.range(12);
  const gaussianProcess = (s) =>
    E.math`${s}^2 * exp(-(${times.expandDims(-1)} - ${times})^2 / (8 * ${s})) + 1e-8 * ${E.eye(12)}`;
  const series = {
    "a Gaussian process": [(s) => E.MultivariateNormal(0, { covariance: gaussianProcess(s) }), gaussianProcess],
    "a random walk": [
      (s) => E.GaussianRandomWalk(s, 12),
      (s) => times.expandDims(-1).minimum(times).add(1).mul(s.square()),
    ],
  };

  test.each(Object.keys(series))("auto standardizes %s by its conditional posterior", async (name) => {
    const [priorOf, covarianceOf] = series[name];
    const y = times.div(2).sin().add(times.mul(5).cos().mul(0.3));
    function* smooth() {
      const logScale = yield* sample("logScale", Normal(0, 1));
      yield* observe("y", Normal(yield* sample("f", priorOf(logScale.exp())), 0.3), y);
    }
    const grid = E.range(161).mul(0.05).sub(4);
    const covariance = covarianceOf(grid.exp().reshape([-1, 1, 1])).add(E.eye(12).mul(0.09));
    const weights = E.MultivariateNormal(0, { covariance }).logProb(y).add(Normal(0, 1).logProb(grid)).softmax();
    const mean = weights.mul(grid).sum().item();
    const sd = weights.mul(grid.sub(mean).square()).sum().sqrt().item();

    const fit = await nuts(smooth, undefined, { seed: 1 });
    expectMoments(fit, { logScale: [mean, sd] });
    expect(warningCodes(fit)).toEqual([]);
    // No more than three doublings a draw, as for independent normals.
    expect(fit.diagnostics.gradients.sampling).toBeLessThan(8 * 4000);
    const approximate = (await svi(smooth, undefined, { seed: 1 })).summary()[0];
    expect(Math.abs(approximate.mean - mean)).toBeLessThan(sd / 4);
  });

  test("svi standardizes multivariate normals in a subsampled plate", async () => {
    const y = Normal(0, 2).sample(E.randomKey(1), [40, 2]);
    function* pairs({ subsample }) {
      const scaleTril = (yield* sample("s", E.LogNormal(0, 1))).mul([
        [1, 0],
        [0.6, 0.8],
      ]);
      const body = function* (i) {
        const x = yield* sample("x", E.MultivariateNormal(0, { scaleTril }));
        yield* observe("y", E.Independent(Normal(x, 1), 1), y.gather(i));
      };
      yield* plate("rows", 40, body, { subsample });
    }
    const [exact] = (await nuts(pairs, {}, { seed: 1, chains: 2 })).summary();
    const [approximate] = (await svi(pairs, { subsample: 10 }, { seed: 1 })).summary();
    expect(Math.abs(approximate.mean - exact.mean)).toBeLessThan(exact.sd / 2);
    expect(approximate.sd / exact.sd).toBeCloseTo(1, 0);
  });

  test("auto costs and changes nothing when no site depends on a latent", async () => {
    function* flat() {
      yield* observe("y", Normal(yield* sample("mu", Normal(0, 3)), yield* sample("s", E.HalfNormal(1))), [1, 2, 4]);
    }
    const [auto, none] = await Promise.all(
      ["auto", "none"].map((reparam) => nuts(flat, undefined, { ...short, reparam, targetAccept: 0.8 })),
    );
    expect(auto.diagnostics.gradients).toEqual({ ...none.diagnostics.gradients, tuning: 0 });
    expect(auto.draws("mu").toArray()).toEqual(none.draws("mu").toArray());
    expect(auto.centering).toEqual({});
  });

  test("auto recovers the prior of a loop of scalar sites, a walk, a multivariate normal and a half form", async () => {
    function* assorted() {
      const s = yield* sample("s", E.LogNormal(0, 0.5));
      let last = E.tensor(0);
      for (let t = 0; t < 8; t++) last = yield* sample(`x${t}`, Normal(last, s));
      yield* sample("walk", E.GaussianRandomWalk(s, 4));
      yield* sample(
        "pair",
        E.MultivariateNormal(0, {
          covariance: s.square().mul([
            [1, 0.9],
            [0.9, 1],
          ]),
        }),
      );
      yield* sample("half", E.HalfNormal(s));
    }
    const fit = await nuts(assorted, undefined, { seed: 1, staging: false });
    const rms = Math.exp(0.25);
    expectMoments(fit, {
      x7: [0, rms * Math.sqrt(8)],
      "walk[3]": [0, 2 * rms],
      "pair[1]": [0, rms],
      half: [Math.exp(0.125) * Math.sqrt(2 / Math.PI)],
    });
    for (const weights of Object.values(fit.centering)) expect(weights.max().item()).toBeLessThan(0.1);
    // The logarithm of a half normal has a wall on one side, which a rare trajectory strikes.
    expect(fit.diagnostics.divergences).toBeLessThan(0.005 * 4000);
  });

  test("init stays in the user's variables", async () => {
    const init = { mu: 1, tau: 2, theta: schools.y };
    for (const reparam of ["auto", "noncentered", "vip"]) {
      const fit = await nuts(eightSchools, schools, {
        seed: 1,
        reparam,
        init,
        chains: 1,
        warmup: 0,
        draws: 1,
        stepSize: 1e-9,
        maxTreeDepth: 1,
      });
      fit
        .draws("theta")
        .toFlatArray()
        .forEach((value, i) => expect(value).toBeCloseTo(schools.y[i], 5));
    }
  });

  test("chains can start from Pathfinder", async () => {
    const fit = await nuts(twoLevel, { q: 2 }, { seed: 1, init: "pathfinder", reparam: "none" });
    expect(fit.diagnostics.gradients.tuning).toBeGreaterThan(0);
    expectMoments(fit, twoLevelPosterior(2));
  });

  test("a failed fit falls back on the model as written, and says so", async () => {
    function* pinched() {
      const theta = yield* sample("theta", Normal(0, 1));
      yield* sample("mu", Normal(theta, 1));
      yield* E.factor("only the start is possible", theta.equal(0).log());
    }
    const fit = await nuts(pinched, undefined, {
      ...short,
      init: { theta: 0, mu: 0 },
      warmup: 0,
      draws: 5,
      stepSize: 0.1,
    });
    expect(warningCodes(fit)).toContain("centering-failed");
    expect(fit.centering).toEqual({});
  });

  test("late divergences raise the target acceptance, unless the user set it", async () => {
    const acceptance = async (options) => {
      // One chain's mean acceptance has a deviation of about 0.045.
      const many = { seed: 1, reparam: "noncentered", chains: 24, ...options };
      const { chains } = (await nuts(eightSchoolsLogNormal, schools, many)).diagnostics;
      return chains.reduce((sum, { meanAcceptance }) => sum + meanAcceptance / chains.length, 0);
    };
    expect(await acceptance({})).toBeGreaterThan(0.88);
    expect(await acceptance({ targetAccept: 0.8 })).toBeLessThan(0.85);
  });

  test("svi learns weights for latents in a subsampled plate", async () => {
    const y = Array.from({ length: 40 }, (_, i) => Math.sin(i));
    const sigma = y.map((_, i) => (i % 2 ? 0.1 : 10));
    function* local() {
      const theta = yield* sample("theta", Normal(0, 1));
      const body = function* (i) {
        const mu = yield* sample("mu", Normal(theta, 1));
        yield* observe("y", Normal(mu, E.tensor(sigma).gather(i)), E.tensor(y).gather(i));
      };
      yield* plate("rows", 40, body, { subsample: 10 });
    }
    const fit = await svi(local, undefined, { seed: 1 });
    expect(fit.names).toEqual(["theta", "mu"]);
    fit.centering.mu.toArray().forEach((weight, i) => expect(Math.abs(weight - (i % 2))).toBeLessThan(0.06));
    const precision = sigma.reduce((sum, s) => sum + 1 / (1 + s ** 2), 1);
    expect(fit.summary()[0].sd * Math.sqrt(precision)).toBeCloseTo(1, 0);
  });
});

describe("interleaving", () => {
  test("reaches the neck of the funnel", async () => {
    const fit = await nuts(funnel, undefined, { seed: 1, staging: false, reparam: "interleaved", draws: 3000 });
    const { mean, sd, essBulk } = fit.summary()[0];
    const draws = drawsOf(fit, "z");
    expect(essBulk).toBeGreaterThan(5000);
    expect(Math.abs(mean)).toBeLessThan(0.15);
    expect(Math.abs(sd - 3)).toBeLessThan(0.15);
    expect(Math.abs(draws.filter((z) => z < -6).length / draws.length - 0.023)).toBeLessThan(0.008);
  });

  test("is not far behind the better fixed form on eight schools", async () => {
    const efficiencyOf = async (reparam, seed) => {
      const fit = await hmc(eightSchoolsLogNormal, schools, {
        seed,
        reparam,
        steps: 4,
        draws: 4000,
        targetAccept: 0.8,
      });
      // As in the paper, the cost is the leapfrog steps of both halves.
      const steps = fit.drawStatistics.flatMap(({ leapfrogSteps }) => [...leapfrogSteps]).reduce((a, b) => a + b);
      return Math.min(...fit.summary().map(({ essBulk }) => essBulk)) / steps;
    };
    // A median, since a chain now and then sticks in the funnel.
    const efficiency = async (reparam) =>
      (await Promise.all([1, 2, 3].map((seed) => efficiencyOf(reparam, seed)))).sort((a, b) => a - b)[1];
    expect(await efficiency("interleaved")).toBeGreaterThan(0.4 * (await efficiency("noncentered")));
  });

  test("gives the same draws on threads", async () => {
    const [alone, shared] = await Promise.all(
      [1, 2].map((workers) => nuts(eightSchools, schools, { ...short, reparam: "interleaved", workers })),
    );
    expect(shared.draws("tau").toArray()).toEqual(alone.draws("tau").toArray());
  });
});

test.each(["auto", "vip", "interleaved"])("with %s, the gradients reported are those computed", async (reparam) => {
  const { compile } = wasmBackend;
  let counted = 0;
  // A density's outputs are 10 slopes and its value, and while weights are learnt two more numbers for each of 8.
  wasmBackend.compile = async (graph) => {
    const executable = await compile(graph);
    const isDensity = [11, 27].includes(executable.output.length);
    return { ...executable, run: () => (isDensity && counted++, executable.run()) };
  };
  try {
    const { gradients } = (await nuts(eightSchools, schools, { ...short, reparam, workers: 1 })).diagnostics;
    expect(gradients.tuning + gradients.warmup + gradients.sampling).toBe(counted);
  } finally {
    wasmBackend.compile = compile;
  }
});

describe("compareCentering", () => {
  test("ranks the forms of eight schools", async () => {
    const comparison = await compareCentering(eightSchools, schools, { seed: 1 });
    const [centered, noncentered, interleaved, learnt] = comparison.rows;
    expect(comparison.rows.map(({ form }) => form)).toEqual(["centered", "noncentered", "interleaved", "vip", "auto"]);
    expect(noncentered.essPerThousandGradients).toBeGreaterThan(3 * centered.essPerThousandGradients);
    expect(noncentered.elbo).toBeGreaterThan(centered.elbo + 1);
    expect(learnt.elbo).toBeGreaterThan(noncentered.elbo - 0.3);
    expect(interleaved.elbo).toBeNaN();
    expect(comparison.weights.vip.theta).toHaveLength(8);
    expect(String(comparison)).toMatch(/ESS\/1000 gradients.*noncentered.*vip +theta +0\.\d\d/s);
  });

  test("says when there is nothing to compare", async () => {
    const flat = function* () {
      yield* observe("y", Normal(yield* sample("mu", Normal(0, 1)), 1), 2);
    };
    await expect(compareCentering(flat)).rejects.toThrow(/no centering to compare/);
  });
});

test("vip learns q/(1+q) on a device too, and leaves no tensor behind", async () => {
  const backend = await tfjsBackend("wasm");
  const before = tf.memory().numTensors;
  const { centering, elbo } = await vip(twoLevel, { q: 1 }, { seed: 1, backend });
  expect(Math.abs(centering.mu.item() - 0.5)).toBeLessThan(0.05);
  expect(elbo).toBeCloseTo(Normal(0, Math.sqrt(3)).logProb(1.5).item(), 1);
  expect(tf.memory().numTensors).toBe(before);
});
