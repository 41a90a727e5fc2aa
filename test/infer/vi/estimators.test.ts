// Each gradient estimator's mean, against finite differences of an objective worked out by hand.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { wasmBackend } from "../../../src/backends/wasm/index.js";
import * as effigy from "../../../src/index.js";
import { Estimator } from "../../../src/infer/vi/estimator.js";
import { largestLabels } from "../../../src/infer/vi/influence.js";
import { buildObjective } from "../../../src/infer/vi/objective.js";
import { variable } from "../../../src/tensor/apply.js";
import { Rng } from "../../../src/tensor/random/rng.js";

const { Bernoulli, Categorical, Mixture, Normal, Poisson, Uniform } = effigy;
const { observe, param, plate, randomKey, range, sample, tensor } = effigy;

const sum = (values) => values.reduce((total, value) => total + value, 0);
const sigmoid = (x) => 1 / (1 + Math.exp(-x));
const logNormal = (x, loc, scale) => -0.5 * ((x - loc) / scale) ** 2 - Math.log(scale * Math.sqrt(2 * Math.PI));
/** E log N(x | loc, scale), where x − loc has this mean and variance. */
const meanLogNormal = (mean, variance, scale) => logNormal(mean, 0, scale) - variance / (2 * scale ** 2);
const entropy = (scale) => Math.log(scale * Math.sqrt(2 * Math.PI * Math.E));
const overBits = (count, f) =>
  sum(Array.from({ length: 2 ** count }, (_, n) => f(Array.from({ length: count }, (_, i) => (n >> i) & 1))));
const chance = (bit, logit) => sigmoid(bit ? logit : -logit);

/** The mean and the standard deviation of the objective and then of each gradient, at `at`. */
async function estimate(model, guide, at, options = {}, steps = 20_000) {
  const plan = {
    analyticKl: false,
    drawsPerStep: 2,
    importanceDraws: 1,
    weighted: options.importanceDraws > 1,
    backend: wasmBackend,
    ...options,
  };
  function* withParams() {
    yield* guide(yield* param("p", at));
  }
  const objective = buildObjective({ model, guide: withParams, data: {}, staging: true }, plan, randomKey(1));
  const estimator = await Estimator.compile(objective, plan, wasmBackend, randomKey(2));
  const [position, rows] = [Float64Array.from(at), []];
  for (let step = 0; step < steps; step++)
    rows.push(estimator.estimate(position) ? [estimator.value[0], ...estimator.gradient] : []);
  const all = tensor(rows);
  return { mean: all.mean(0).values, sd: all.sub(all.mean(0)).square().mean(0).sqrt().values, steps };
}

async function expectUnbiased(model, guide, at, exact, options = {}) {
  const { mean, sd, steps } = await estimate(model, guide, at, options);
  const moved = (i, by) => exact(at.map((x, k) => (k === i ? x + by : x)));
  [exact(at), ...at.map((_, i) => (moved(i, 1e-5) - moved(i, -1e-5)) / 2e-5)].forEach((expected, i) =>
    expect(Math.abs(mean[i] - expected), `output ${i}`).toBeLessThan((4 * sd[i]) / Math.sqrt(steps) + 1e-6),
  );
}

describe.each([false, true])("with analyticKl %s", (analyticKl) => {
  function* chain() {
    const a = yield* sample("a", Normal(0, 1));
    yield* observe("y", Normal(yield* sample("b", Normal(a, 0.7)), 2), 3);
  }

  test("a guide that draws a parent from its child", async () => {
    function* guide([m, s, slope, t]) {
      const b = yield* sample("b", Normal(m, s));
      yield* sample("a", Normal(b.mul(slope), t));
    }
    const exact = ([m, s, k, t]) =>
      meanLogNormal(k * m, (k * s) ** 2 + t ** 2, 1) +
      meanLogNormal((1 - k) * m, ((1 - k) * s) ** 2 + t ** 2, 0.7) +
      meanLogNormal(3 - m, s ** 2, 2) +
      entropy(s) +
      entropy(t);
    await expectUnbiased(chain, guide, [0.5, 0.8, 0.6, 0.4], exact, { analyticKl });
  });

  test("discrete sites that depend on each other, beside a continuous one", async () => {
    function* model() {
      const first = yield* sample("first", Bernoulli(0.3));
      const second = yield* sample("second", Bernoulli({ logits: first }));
      const x = yield* sample("x", Normal(first.add(second), 1));
      yield* observe("y", Normal(x, 1), 2);
    }
    function* guide([a, b, m]) {
      const first = yield* sample("first", Bernoulli({ logits: a }));
      const second = yield* sample("second", Bernoulli({ logits: b.sub(first) }));
      yield* sample("x", Normal(m.mul(second), 0.5));
    }
    const exact = ([a, b, m]) =>
      overBits(2, ([first, second]) => {
        const q = chance(first, a) * chance(second, b - first);
        const prior = (first ? 0.3 : 0.7) * chance(second, first);
        const rest = meanLogNormal(m * second - first - second, 0.25, 1) + meanLogNormal(2 - m * second, 0.25, 1);
        return q * (Math.log(prior / q) + rest + entropy(0.5));
      });
    await expectUnbiased(model, guide, [0.2, -0.4, 1.3], exact, { analyticKl });
  });

  test("a subsampled plate, with a discrete latent for each row", async () => {
    const y = [0.3, -1, 2, 1.5];
    const rows = (body) => plate("rows", 4, body, { subsample: 2 });
    function* model() {
      const mu = yield* sample("mu", Normal(0, 2));
      yield* rows(function* (i) {
        yield* observe("y", Normal(mu.add(yield* sample("z", Bernoulli(0.4))), 1), tensor(y).gather(i));
      });
    }
    function* guide(p) {
      yield* sample("mu", Normal(p.at(4), p.at(5)));
      yield* rows((i) => sample("z", Bernoulli({ logits: p.gather(i) })));
    }
    const row = (p, i) =>
      overBits(
        1,
        ([z]) =>
          chance(z, p[i]) *
          (Math.log((z ? 0.4 : 0.6) / chance(z, p[i])) + meanLogNormal(y[i] - z - p[4], p[5] ** 2, 1)),
      );
    const exact = (p) => meanLogNormal(p[4], p[5] ** 2, 2) + entropy(p[5]) + sum(y.map((_, i) => row(p, i)));
    await expectUnbiased(model, guide, [0.1, -0.5, 1, 0, 0.4, 0.6], exact, { analyticKl });
  });
});

test("elements of a discrete site that the likelihood mixes", async () => {
  function* model() {
    const z = yield* sample("z", Bernoulli(0.5), { shape: [3] });
    yield* observe("reversed", Normal(z.gather([2, 1, 0]), 1), [1, 0, -1]);
    yield* observe("neighbours", Normal(z.slice(0, 2).mul(z.slice(1, 2)), 1), [2, 0.5]);
  }
  const exact = (p) =>
    overBits(3, (z) => {
      const q = chance(z[0], p[0]) * chance(z[1], p[1]) * chance(z[2], p[2]);
      const residuals = [z[2] - 1, z[1], z[0] + 1, z[0] * z[1] - 2, z[1] * z[2] - 0.5];
      return q * (Math.log(0.125 / q) + sum(residuals.map((r) => logNormal(r, 0, 1))));
    });
  await expectUnbiased(model, (p) => sample("z", Bernoulli({ logits: p })), [0.3, -0.2, 0.8], exact);
});

function* plain() {
  yield* observe("y", Normal(yield* sample("x", Normal(0, 1)), 1), 1);
}
const logJoint = (x) => logNormal(x, 0, 1) + logNormal(1, x, 1);

test("a mixture, whose weights have no pathwise gradient", async () => {
  const guide = ([w, m]) => sample("x", Mixture({ logits: w.mul([1, 0]) }, [Normal(m, 0.5), Normal(-1, 1)]));
  const exact = ([w, m]) =>
    sum(
      [...range(-9, 9, 0.01).values].map((x) => {
        const q = sigmoid(w) * Math.exp(logNormal(x, m, 0.5)) + sigmoid(-w) * Math.exp(logNormal(x, -1, 1));
        return 0.01 * q * (logJoint(x) - Math.log(q));
      }),
    );
  await expectUnbiased(plain, guide, [0.3, 1], exact);
});

test("a guide whose support moves with its parameters", async () => {
  const exact = ([a, b]) =>
    meanLogNormal((a + b) / 2, (b - a) ** 2 / 12, 1) +
    meanLogNormal(1 - (a + b) / 2, (b - a) ** 2 / 12, 1) +
    Math.log(b - a);
  await expectUnbiased(plain, ([a, b]) => sample("x", Uniform(a, b)), [-0.5, 1], exact);
});

test("a count, which is drawn by rejection", async () => {
  function* model() {
    yield* observe("y", Normal(yield* sample("n", Poisson(3)), 2), 6);
  }
  const exact = ([rate]) => rate * Math.log(3 / rate) + rate - 3 + meanLogNormal(6 - rate, rate, 2);
  await expectUnbiased(model, ([rate]) => sample("n", Poisson(rate)), [2], exact);
});

function* coin() {
  yield* observe("y", Normal(yield* sample("z", Bernoulli(0.3)), 0.5), 0.9);
}
const coinGuide = ([logits]) => sample("z", Bernoulli({ logits }));
const coinWeight = (z, logit) => ((z ? 0.3 : 0.7) * Math.exp(logNormal(0.9, z, 0.5))) / chance(z, logit);

test("the importance-weighted bound of a discrete site", async () => {
  const exact = ([logit]) =>
    overBits(
      3,
      (zs) => zs.reduce((q, z) => q * chance(z, logit), 1) * Math.log(sum(zs.map((z) => coinWeight(z, logit))) / 3),
    );
  await expectUnbiased(coin, coinGuide, [-0.5], exact, { importanceDraws: 3 });
});

test("the importance-weighted bound of a continuous site", async () => {
  const grid = [...range(-6, 6.01, 0.25).values].map((e) => [e, 0.25 * Math.exp(logNormal(e, 0, 1))]);
  const exact = ([m, s]) => {
    const weight = (e) => Math.exp(logJoint(m + s * e) - logNormal(s * e, 0, s));
    return sum(grid.flatMap(([e, u]) => grid.map(([f, v]) => u * v * Math.log((weight(e) + weight(f)) / 2))));
  };
  await expectUnbiased(plain, ([m, s]) => sample("x", Normal(m, s)), [-0.3, 0.9], exact, { importanceDraws: 2 });
});

test("a loss of one's own, through a discrete site", async () => {
  const loss = ({ elbo, values }) => elbo.square().add(values.z);
  const exact = ([logit]) => -overBits(1, ([z]) => chance(z, logit) * (Math.log(coinWeight(z, logit)) ** 2 + z));
  await expectUnbiased(coin, coinGuide, [0.4], exact, { loss });
});

test("the noise in one row's score-function gradient does not grow with the number of rows", async () => {
  const noiseWith = async (rows) => {
    function* model() {
      const z = yield* sample("z", Categorical([0.5, 0.3, 0.2]), { shape: [rows] });
      yield* observe("y", Normal(tensor([-2, 0, 2]).gather(z), 1), effigy.ones([rows]));
    }
    const guide = (p) => sample("z", Categorical({ logits: p.reshape([rows, 3]) }));
    return (await estimate(model, guide, Array(3 * rows).fill(0), {}, 2000)).sd[1];
  };
  // Crediting each row with the whole bound would make this ratio about 6.
  expect((await noiseWith(40)) / (await noiseWith(1))).toBeLessThan(1.15);
});

test("labels reach every element that a change in the source changes", () => {
  const steps = [
    (x) => x.transpose(),
    (x) => x.cumsum(1),
    (x) => x.add(x.sum(0)),
    (x) => x.gather([2, 0, 0], 1),
    (x) => x.matMul(range(9).reshape([3, 3])),
    (x) => range(9).reshape([3, 3]).matMul(x, false, true),
    (x) => range(1, 8).gather(x.abs().floor().mod(7)),
    (x) => x.gather(x.at(0).abs().floor().mod(3), 1),
    (x) => x.slice(1, 2).concat(x.slice(0, 1)),
    (x) => effigy.scan((total, row) => [total.add(row), total.add(row)], effigy.zeros([3]), x)[1],
  ];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...steps), { maxLength: 3 }), fc.nat(8), (chosen, at) => {
      const f = (x) => chosen.reduce((y, step) => step(y), x);
      const [source, labels] = [variable([3, 3], "x"), range(9).reshape([3, 3])];
      const [reached] = largestLabels(source, labels.equal(at), [f(source)]);
      const changed = f(labels).notEqual(f(labels.add(labels.equal(at))));
      expect(changed.greater(reached.maximum(0)).any().item()).toBe(0);
    }),
    { seed: 1, numRuns: 150 },
  );
});

test("a minibatch is a set of distinct rows, and every set is as likely", () => {
  const [rng, rows, taken, counts] = [Rng.from(randomKey(1).words), new Float64Array(3), new Uint8Array(5), new Map()];
  for (let i = 0; i < 10_000; i++) {
    rng.choose(rows, taken);
    const set = rows.toSorted().join();
    counts.set(set, (counts.get(set) ?? 0) + 1);
  }
  expect(counts.size).toBe(10);
  for (const count of counts.values()) expect(Math.abs(count - 1000)).toBeLessThan(4 * 30);
});
