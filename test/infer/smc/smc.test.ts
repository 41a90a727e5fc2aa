import {
  Bernoulli,
  Beta,
  Binomial,
  Categorical,
  Cauchy,
  compile,
  constraints,
  deterministic,
  factor,
  Gamma,
  HalfCauchy,
  ImproperUniform,
  mask,
  MultivariateNormal,
  Normal,
  observe,
  Poisson,
  predict,
  randomKey,
  sample,
  smc,
  special,
  tensor,
  eye,
  Uniform,
  where,
} from "effigy-ppl";
import { describe, expect, test } from "vitest";
import { devices, tf } from "../../backends/tfjs/devices.js";
import { expectMoments, warningCodes } from "../../support/posterior.js";

const small = { particles: 500, seed: 1 };
const logNormal = (y, loc, scale) => -0.5 * ((y - loc) / scale) ** 2 - Math.log(scale * Math.sqrt(2 * Math.PI));
const mean = (values) => values.reduce((a, b) => a + b) / values.length;

/** The logarithm of the integral of exp(f), by the midpoint rule. */
function logIntegral(f, low, high, points = 400) {
  const width = (high - low) / points;
  return (
    tensor(Array.from({ length: points }, (_, i) => f(low + (i + 0.5) * width)))
      .logSumExp()
      .item() + Math.log(width)
  );
}

function expectEvidence(fit, exact) {
  expect(fit.logEvidenceError).toBeLessThan(0.3);
  expect(Math.abs(fit.logEvidence - exact), `log evidence ${fit.logEvidence}`).toBeLessThan(4 * fit.logEvidenceError);
}

function* conjugate() {
  const mu = yield* sample("mu", Normal(0, 10));
  yield* deterministic("twice", mu.mul(2));
  yield* observe("y", Normal(mu, 1), [1, 2, 3]);
}
const conjugateEvidence = MultivariateNormal(0, { covariance: eye(3).add(100) })
  .logProb([1, 2, 3])
  .item();
const conjugateMoments = { mu: [6 / 3.01, 3.01 ** -0.5] };

function twoModes(dim, width) {
  return function* () {
    const x = yield* sample("x", Normal(0, 15), { shape: [dim] });
    const [left, right] = [Normal(-10, 1), Normal(10, width)].map((mode) => mode.logProb(x).sum());
    const mixture = special.logAddExp(left.add(Math.log(0.3)), right.add(Math.log(0.7)));
    yield* factor("modes", mixture.sub(Normal(0, 15).logProb(x).sum()));
  };
}

describe("with default options", () => {
  test("the evidence of a conjugate regression is within three standard errors and 0.15", async () => {
    const x = Normal(0, 1).sample(randomKey(1), [50, 3]);
    const y = Normal(x.matMul([1, -2, 0.5]), 1).sample(randomKey(2));
    const fit = await smc(
      function* () {
        const b = yield* sample("b", Normal(0, 5), { shape: [3] });
        yield* observe("y", Normal(x.matMul(b), 1), y);
      },
      undefined,
      { seed: 1 },
    );
    const covariance = x.matMul(x.transpose()).mul(25).add(eye(50));
    const error = Math.abs(fit.logEvidence - MultivariateNormal(0, { covariance }).logProb(y).item());
    expect(error).toBeLessThan(3 * fit.logEvidenceError);
    // So that 0.15 holds on nearly every seed.
    expect(4 * fit.logEvidenceError).toBeLessThan(0.15);
    expect(fit.drawsPerChain).toBe(4000);
    expect(warningCodes(fit)).toEqual([]);
  });

  test.each([1, 2, 3])("modes twenty standard deviations apart keep their weights, seed %i", async (seed) => {
    const fit = await smc(twoModes(1, 1), undefined, { seed });
    expect(Math.abs(fit.draws("x").greater(0).mean().item() - 0.7)).toBeLessThan(0.05);
    expectEvidence(fit, 0);
  });
});

test("the standard error is the scatter of the evidence over seeds", async () => {
  const scores = [];
  for (let seed = 0; seed < 60; seed++) {
    const fit = await smc(conjugate, undefined, { particles: 200, seed });
    scores.push((fit.logEvidence - conjugateEvidence) / fit.logEvidenceError);
  }
  expect(Math.abs(mean(scores))).toBeLessThan(4 / Math.sqrt(60));
  expect(Math.abs(Math.log(mean(scores.map((score) => score ** 2))))).toBeLessThan(4 * Math.sqrt(2 / 60));
});

test("a narrow mode beside a wide one gets its weight and its width", async () => {
  const fit = await smc(twoModes(1, 0.1), undefined, { particles: 2000, seed: 1 });
  expectMoments(fit, { "x[0]": [4] });
  const narrow = fit
    .draws("x")
    .toFlatArray()
    .filter((x) => x > 0);
  expect(Math.abs(Math.sqrt(mean(narrow.map((x) => (x - 10) ** 2))) / 0.1 - 1)).toBeLessThan(0.1);
  expectEvidence(fit, 0);
});

test.each([1, 0.02])("a hierarchy written centered, with its noise times %d", async (noise) => {
  const y = [28, 8, -3, 7, -1, 1, 18, 12];
  const sigma = [15, 10, 16, 11, 9, 11, 10, 18].map((value) => value * noise);
  const fit = await smc(
    function* () {
      const tau = yield* sample("tau", HalfCauchy(5));
      const theta = yield* sample("theta", Normal(4, tau), { shape: [8] });
      yield* observe("y", Normal(theta, sigma), y);
    },
    undefined,
    small,
  );
  const joint = (u) =>
    y.reduce((sum, value, i) => sum + logNormal(value, 4, Math.hypot(Math.exp(u), sigma[i])), 0) +
    u +
    Math.log(2 / (5 * Math.PI)) -
    Math.log1p(Math.exp(2 * u) / 25);
  const exact = logIntegral(joint, -12, 8);
  expectEvidence(fit, exact);
  expectMoments(fit, { tau: [Math.exp(logIntegral((u) => joint(u) + u, -12, 8) - exact)] });
});

describe("priors that cannot be drawn from exactly", () => {
  test("Gamma(0.001, 0.001), half of whose draws underflow", async () => {
    const fit = await smc(
      function* () {
        const rate = yield* sample("rate", Gamma(0.001, 0.001));
        yield* observe("y", Poisson(rate), [3, 5, 4]);
      },
      undefined,
      small,
    );
    const lgamma = (x) => tensor(x).lgamma().sum().item();
    expectEvidence(fit, 0.001 * Math.log(0.001) - lgamma([0.001, 4, 6, 5]) + lgamma(12.001) - 12.001 * Math.log(3.001));
    expectMoments(fit, { rate: [12.001 / 3.001, Math.sqrt(12.001) / 3.001] });
    expect(fit.diagnostics.standIns).toEqual(["rate"]);
  });

  test("Beta(0.01, 0.01), whose draws round to 1", async () => {
    const fit = await smc(
      function* () {
        yield* observe("y", Binomial(20, yield* sample("p", Beta(0.01, 0.01))), 7);
      },
      undefined,
      small,
    );
    expectEvidence(fit, special.lbeta(7.01, 13.01).sub(special.lbeta(0.01, 0.01)).add(special.logChoose(20, 7)).item());
  });

  test("a constraint leaves its share of the prior's mass: a half, and one in 6!", async () => {
    const fit = await smc(
      function* () {
        yield* sample("positive", Cauchy(0, 5), { constraint: constraints.positive });
        yield* sample("sorted", Normal(100, 20), { shape: [6], constraint: constraints.ordered });
      },
      undefined,
      small,
    );
    expectEvidence(fit, -Math.log(2 * 720));
    // The mean of the largest of six standard normals is 1.26721.
    expectMoments(fit, { "sorted[5]": [100 + 20 * 1.26721] });
  });

  test("a constraint whose mass depends on a latent tilts that latent", async () => {
    const fit = await smc(
      function* () {
        const mu = yield* sample("mu", Normal(0, 1));
        yield* sample("x", Normal(mu, 1), { constraint: constraints.positive });
      },
      undefined,
      small,
    );
    expectEvidence(fit, -Math.LN2);
    expectMoments(fit, { mu: [1 / Math.sqrt(Math.PI)] });
  });
});

test("a factor that forbids part of the prior, and bounds that depend on a latent", async () => {
  const fit = await smc(
    function* () {
      const a = yield* sample("a", Uniform(0, 1));
      const b = yield* sample("b", Uniform(0, a));
      yield* factor("wall", where(b.greater(0.5), 0, -Infinity));
    },
    undefined,
    small,
  );
  const mass = 0.5 - 0.5 * Math.LN2;
  expectEvidence(fit, Math.log(mass));
  expectMoments(fit, { a: [0.125 / mass] });
});

describe("discrete latents are summed out", () => {
  test("under an observation", async () => {
    const y = [-2, 0.3, 2.5, 3];
    const fit = await smc(
      function* () {
        const mu = yield* sample("mu", Normal(0, 3));
        const z = yield* sample("z", Bernoulli(0.4), { shape: [4] });
        yield* observe("y", Normal(mu.mul(z), 1), y);
      },
      undefined,
      small,
    );
    const mixed = (value, mu) =>
      Math.log(0.6 * Math.exp(logNormal(value, 0, 1)) + 0.4 * Math.exp(logNormal(value, mu, 1)));
    expectEvidence(
      fit,
      logIntegral((mu) => y.reduce((sum, value) => sum + mixed(value, mu), logNormal(mu, 0, 3)), -15, 15),
    );
    expect(fit.draws("z").shape).toEqual([1, 500, 4]);
  });

  test("under a continuous latent, whose middle component lies far from the others", async () => {
    const [chances, means] = [
      [0.2, 0.5, 0.3],
      [0, 200, 3],
    ];
    const fit = await smc(
      function* () {
        const z = yield* sample("z", Categorical(chances));
        const x = yield* sample("x", Normal(tensor(means).gather(z), 1));
        yield* observe("y", Normal(x, 100), 120);
      },
      undefined,
      { particles: 2000, seed: 1 },
    );
    const masses = chances.map((chance, k) => chance * Math.exp(logNormal(120, means[k], Math.hypot(100, 1))));
    const total = 3 * mean(masses);
    expectEvidence(fit, Math.log(total));
    expectMoments(fit, { z: [(masses[1] + 2 * masses[2]) / total] });
  });

  test("and with nothing else, the evidence is exact", async () => {
    const fit = await smc(
      function* () {
        const sick = yield* sample("sick", Bernoulli(0.1));
        yield* observe("test", Bernoulli(where(sick, 0.9, 0.2)), 1);
      },
      undefined,
      small,
    );
    expect(fit.logEvidence).toBeCloseTo(Math.log(0.27), 12);
    expect(fit.logEvidenceError).toBe(0);
    expectMoments(fit, { sick: [1 / 3] });
  });
});

test("on TensorFlow.js, with a dense metric and both forms of a hierarchy", async () => {
  await tf.setBackend("wasm");
  const tensors = tf.memory().numTensors;
  function* hierarchy() {
    const mu = yield* sample("mu", Normal(0, 3));
    const theta = yield* sample("theta", Normal(mu, 1), { shape: [2] });
    yield* observe("y", Normal(theta, 1), [1, 4]);
  }
  const fit = await smc(hierarchy, undefined, { ...small, backend: devices[1] });
  expectEvidence(
    fit,
    MultivariateNormal(0, { covariance: eye(2).mul(2).add(9) })
      .logProb([1, 4])
      .item(),
  );
  expectMoments(fit, { mu: [2.25, Math.sqrt(0.9)] });
  expect(warningCodes(fit)).toEqual([]);
  expect(tf.memory().numTensors).toBe(tensors);
});

describe("what cannot be tempered goes to the particle filter", () => {
  test("a dynamic model", async () => {
    function* branching() {
      const on = yield* sample("on", Bernoulli(0.5));
      yield* observe("y", Normal(on.item() ? yield* sample("effect", Normal(0, 2)) : 0, 1), 2);
    }
    const fit = await smc(branching, undefined, small);
    const [off, on] = [1, Math.sqrt(5)].map((scale) => Math.exp(logNormal(2, 0, scale)) / 2);
    expectEvidence(fit, Math.log(off + on));
    expect(Math.abs(fit.draws("on").mean().item() - on / (off + on))).toBeLessThan(0.1);
    expect(fit.diagnostics.method).toBe("particleFilter");
    expect(warningCodes(fit)).toContain("not-tempered");
  });

  test("an unbounded count", async () => {
    function* thinned() {
      yield* observe("seen", Binomial(yield* sample("n", Poisson(8)), 0.5), 3);
    }
    const fit = await smc(thinned, undefined, { seed: 1 });
    expectEvidence(fit, Poisson(4).logProb(3).item());
    expect(Math.abs(fit.draws("n").mean().item() - 7)).toBeLessThan(4 * 2 * Math.sqrt(2 / 1000));
    expect(fit.diagnostics.warnings[0]).toMatchObject({ code: "not-tempered", variables: ["n"] });
  });
});

describe("the fit", () => {
  test("has weighted particles too, repeats by its seed, and predicts", async () => {
    const reports = [];
    const fit = await smc(conjugate, undefined, { ...small, onProgress: (report) => reports.push(report) });
    const { weights, values } = fit.particles;
    expect(weights.sum().item()).toBeCloseTo(1, 12);
    expect(weights.max().item()).toBeGreaterThan(weights.min().item());
    expect(Math.abs(weights.mul(values("twice")).sum().item() / 2 - conjugateMoments.mu[0])).toBeLessThan(0.15);
    expect(fit.summary()[0].rhat).toBeNaN();
    expect(fit.toJSON().diagnostics.logEvidence).toBe(fit.logEvidence);
    expect(String(fit)).toMatch(
      /^smc: 500 draws from 500 particles, \d+ temperatures, seed 1, log evidence -\d\.\d\d ± 0\.\d+/,
    );
    expect(reports.at(-1).completed).toBe(reports.at(-1).total);
    expect((await smc(conjugate, undefined, small)).draws("mu").toFlatArray()).toEqual(fit.draws("mu").toFlatArray());
    expect((await predict(conjugate, fit)).draws("y").shape).toEqual([1, 500, 3]);
  });

  test("joins the sites of a loop, in the particles as in the draws", async () => {
    function* looped() {
      for (const t of [0, 1]) yield* observe(`y[${t}]`, Normal(yield* sample(`x[${t}]`, Normal(0, 1)), 1), t);
    }
    const fit = await smc(looped, undefined, { particles: 50, draws: 10, seed: 1 });
    expect([fit.draws("x").shape, fit.particles.values("x").shape]).toEqual([
      [1, 10, 2],
      [50, 2],
    ]);
  });

  test("pools independent chains", async () => {
    const fit = await smc(conjugate, undefined, { ...small, chains: 3, draws: 400 });
    expect(fit.draws("mu").shape).toEqual([3, 400]);
    expect(fit.summary()[0].rhat).toBeLessThan(1.02);
    expectEvidence(fit, conjugateEvidence);
    expectMoments(fit, conjugateMoments);
  });

  test("warns when too few particles make the evidence uncertain", async () => {
    const fit = await smc(
      function* () {
        yield* observe("y", Normal(yield* sample("x", Normal(0, 1), { shape: [4] }), 0.01), [8, 8, 8, 8]);
      },
      undefined,
      { particles: 30, seed: 1 },
    );
    expect(warningCodes(fit)).toEqual(expect.arrayContaining(["uncertain-evidence", "low-ess"]));
  });
});

test("refusals name the cause", async () => {
  const observing = (latent) =>
    function* () {
      yield* observe("y", Normal(yield* latent(), 1), 0);
    };
  await expect(smc(observing(() => sample("flat", ImproperUniform(constraints.real))))).rejects.toThrow(
    /"flat" has an improper prior/,
  );
  await expect(smc(observing(mask(() => sample("hidden", Normal(0, 1)), false)))).rejects.toThrow(
    /"hidden" has an improper prior \(a mask/,
  );
  const impossible = function* () {
    const x = yield* sample("x", Normal(0, 1));
    yield* factor("far", where(x.greater(50), 0, -Infinity));
  };
  await expect(smc(impossible, undefined, small)).rejects.toThrow(/every one of 500 draws.*site "far"/s);
  await expect(smc(await compile(conjugate))).rejects.toThrow(/Pass the model/);
  await expect(smc(conjugate, undefined, { particles: 3 })).rejects.toThrow(
    /"particles" must be a whole number from 20/,
  );
  await expect(smc(conjugate, undefined, { particle: 30 })).rejects.toThrow(/no option "particle".*particles/);
  await expect(smc(conjugate, undefined, { init: { mu: 1 } })).rejects.toThrow(/takes no "init"/);
  await expect(smc(conjugate, undefined, { signal: AbortSignal.abort(new Error("Stop")) })).rejects.toThrow("Stop");
});
