import {
  Bernoulli,
  Beta,
  Binomial,
  Categorical,
  compile,
  condition,
  deterministic,
  DiscreteUniform,
  enumerate,
  explain,
  factor,
  type Fit,
  Normal,
  nuts,
  observe,
  optimize,
  plate,
  Poisson,
  predict,
  randomKey,
  range,
  sample,
  sequence,
  smc,
  svi,
  tensor,
  Uniform,
  where,
} from "effigy-ppl";
import { tfjsBackend } from "effigy-ppl/tfjs";
import { describe, expect, test } from "vitest";
import { hmm, forwardAlgorithm, simulateSeries } from "../../../bench/discrete-models.js";
import { bruteForce } from "./brute-force.js";
import { cases } from "./models.js";

const rowOf = (fit: Fit, name: string) => fit.summary().find((row) => row.name === name)!;
function expectMean(fit: Fit, name: string, mean: number): void {
  expect(Math.abs(rowOf(fit, name).mean - mean)).toBeLessThan(4 * rowOf(fit, name).mcseMean);
}

function* lawn() {
  const cloudy = yield* sample("cloudy", Bernoulli(0.5));
  const sprinkler = yield* sample("sprinkler", Bernoulli(where(cloudy, 0.1, 0.5)));
  const rain = yield* sample("rain", Bernoulli(where(cloudy, 0.8, 0.2)));
  yield* observe("wet", Bernoulli(tensor([0, 0.9, 0.99]).gather(sprinkler.add(rain))), 1);
  const umbrella = yield* sample("umbrella", Bernoulli(where(rain, 0.9, 0.1)));
  yield* sample("drops", Poisson(umbrella.add(1)));
}

describe("enumerate", () => {
  test("solves the sprinkler", async () => {
    const fit = await enumerate(lawn, undefined, { seed: 1 });
    const rain = 0.4581 / 0.6471;
    expect(Math.exp(fit.logEvidence)).toBeCloseTo(0.6471, 12);
    expect(fit.marginal("rain").probs.at(1).item()).toBeCloseTo(0.7079, 4);
    expect(rowOf(fit, "sprinkler").mean).toBeCloseTo(0.4298, 4);
    expect(rowOf(fit, "umbrella").mean).toBeCloseTo(0.1 + 0.8 * rain, 12);
    expectMean(fit, "drops", 1.1 + 0.8 * rain);
    expect(() => fit.marginal("drops")).toThrow(/"drops".*only draws/);
    expect(() => fit.marginal("rian" as "rain")).toThrow(/"rain"/);
  });

  test("gives the marginals of each step of a sequence", async () => {
    const [model, domains] = cases["chains in a plate, by sequence"];
    const w = Float64Array.of(0.3, -1, 0.5, 0.2, -0.7, 1);
    const { probs, logTotal } = await bruteForce(model, domains, w);
    const fit = await enumerate(condition(model, { w }), undefined, { draws: 1 });
    expect(fit.logEvidence).toBeCloseTo(logTotal, 9);
    const marginal = fit.marginal("z").probs;
    expect(marginal.shape).toEqual([3, 2, 2]);
    marginal
      .gather(1, 2)
      .toFlatArray()
      .forEach((p, i) =>
        expect(p).toBeCloseTo(
          probs.reduce((sum, q, code) => sum + q * ((code >> (5 - i)) & 1), 0),
          9,
        ),
      );
  });

  test("ignores a term that is undefined only where it is ruled out", async () => {
    function* model() {
      const n = yield* sample("n", DiscreteUniform(1, 2));
      const k = yield* sample("k", Binomial(n, 0.5));
      yield* observe("y", Binomial(n.sub(k), 0.5), 1);
    }
    const fit = await enumerate(model);
    expect(fit.logEvidence).toBeCloseTo(Math.log(0.5 * 0.25 + 0.5 * (0.25 * 0.5 + 0.5 * 0.5)), 12);
    expect(fit.marginal("n").values).toEqual([1, 2]);
  });
});

describe("with continuous latents too", () => {
  // Given z the model is conjugate: y ~ N(2z, √2), and x has mean (y + 2z) / 2.
  function* shifted({ y }: { y?: number }) {
    const z = yield* sample("z", Bernoulli(0.3));
    const x = yield* sample("x", Normal(z.mul(2), 1));
    yield* deterministic("gap", x.sub(z));
    yield* observe("y", Normal(x, 1), y);
  }
  const weights = [0.7, 0.3].map(
    (p, z) =>
      p *
      Normal(2 * z, Math.SQRT2)
        .logProb(1.5)
        .exp()
        .item(),
  );
  const chance = weights[1] / (weights[0] + weights[1]);

  test("nuts draws both kinds jointly, and predict keeps both", async () => {
    const fit = await nuts(shifted, { y: 1.5 }, { seed: 1, workers: 1 });
    expect(fit.names).toEqual(["z", "x", "gap"]);
    expectMean(fit, "z", chance);
    expectMean(fit, "gap", 0.75);
    expect(rowOf(fit, "gap").sd).toBeCloseTo(Math.SQRT1_2, 1);
    const predicted = await predict(shifted, fit, {}, { seed: 2 });
    expect(predicted.draws("z").toFlatArray()).toEqual(fit.draws("z").toFlatArray());
  });

  test("smc finds the evidence", async () => {
    const fit = await smc(shifted, { y: 1.5 }, { seed: 1 });
    expect(Math.abs(fit.logEvidence! - Math.log(weights[0] + weights[1]))).toBeLessThan(4 * fit.logEvidenceError!);
    expectMean(fit, "z", chance);
  });

  test("optimize leaves the discrete sites out", async () => {
    expect((await optimize(shifted, { y: 1.5 }, { seed: 1 })).warnings[0].variables).toEqual(["z", "gap"]);
  });

  test("a hierarchy beside the labels is still recentered", async () => {
    function* model() {
      const theta = yield* sample("theta", Normal(0, (yield* sample("logScale", Normal(0, 1))).exp()), { shape: [4] });
      const z = yield* sample("z", Bernoulli(0.1), { shape: [4] });
      yield* observe("y", Normal(theta, where(z, 30, 10)), [3, -2, 8, 1]);
    }
    const fit = await nuts(model, undefined, { seed: 1, chains: 1 });
    expect(fit.centering.theta!.max().item()).toBeLessThan(0.5);
    expect(fit.diagnostics.divergences).toBe(0);
  });

  test("a long chain is the forward algorithm, in a graph that does not grow", async () => {
    const series = simulateSeries(150, 3);
    const [summed, byHand] = await Promise.all(
      [hmm, forwardAlgorithm].map(async (model) => {
        const { dim, valueAndGrad } = await compile(model, series);
        const gradient = new Float64Array(dim);
        return [
          valueAndGrad(
            gradient.map((_, i) => Math.sin(i)),
            gradient,
          ),
          ...gradient,
        ];
      }),
    );
    summed.forEach((value, i) => expect(value).toBeCloseTo(byHand[i], 8));
    const [short, long] = await Promise.all([explain(hmm, simulateSeries(75, 3)), explain(hmm, series)]);
    expect(long.operations).toBe(short.operations);
    expect(long.elimination!.largestTable).toEqual({ variables: ["z[0]", "z[1]"], entries: 9 });
    expect(String(long)).toMatch(/150 discrete values are summed out, in the order z\[0\], z\[1\]/);
  });

  test("a change point among many times needs no square table", async () => {
    function* model() {
      const at = yield* sample("at", DiscreteUniform(0, 19_999));
      yield* observe("y", Normal(range(20_000).less(at), 0.1), range(20_000).less(1234));
    }
    expect(rowOf(await enumerate(model, undefined, { draws: 1 }), "at").mean).toBeCloseTo(1234, 6);
  });
});

describe("svi", () => {
  // A noisy test of 400 people. Summed out, each result is Bernoulli(0.1 + 0.8 share).
  const results = Bernoulli(0.4).sample(randomKey(1), [400]);
  function* survey({ subsample }: { subsample?: number }) {
    const share = yield* sample("share", Beta(1, 1));
    function* person(i) {
      const ill = yield* sample("ill", Bernoulli(share));
      yield* observe("result", Bernoulli(where(ill, 0.9, 0.1)), results.gather(i));
    }
    yield* plate("people", 400, person, { subsample });
  }
  const rate = results.mean().item();
  const sd = Math.sqrt((rate * (1 - rate)) / 400) / 0.8;

  test.each([undefined, 50])("sums a plate out, with subsample %s", async (subsample) => {
    const fit = await svi(survey, { subsample }, { seed: 1 });
    expect(Math.abs(rowOf(fit, "share").mean - (rate - 0.1) / 0.8)).toBeLessThan(0.3 * sd);
    expect(Math.abs(rowOf(fit, "share").sd / sd - 1)).toBeLessThan(0.15);
    expect(fit.draws("ill").shape).toEqual([1, 1000, 400]);
    expect(Object.keys(fit.params)).toEqual(["share.loc", "share.scale"]);
  });

  test("keeps a site that the guide names, and sums the others given it", async () => {
    function* guide() {
      yield* sample("cloudy", Bernoulli(1));
    }
    const fit = await svi(lawn, undefined, { guide, seed: 1 });
    expect(rowOf(fit, "cloudy").mean).toBe(1);
    expectMean(fit, "rain", (0.8 * 0.909) / (0.8 * 0.909 + 0.2 * 0.09));
  });

  test("takes the same steps along a chain in float32", async () => {
    const backends = [await tfjsBackend("cpu"), undefined];
    const options = { seed: 1, steps: 20, draws: 1, reparam: "none" } as const;
    const [device, host] = await Promise.all(
      backends.map((backend) =>
        svi(cases["a left-to-right chain with impossible moves"][0], undefined, { ...options, backend }),
      ),
    );
    expect(device.params["w.loc"].sub(host.params["w.loc"]).abs().max().item()).toBeLessThan(1e-3);
  });

  test("does not sum out a switch that a minibatch reads", async () => {
    function* model() {
      const on = yield* sample("on", Bernoulli(0.5));
      yield* plate("rows", 400, (i) => observe("y", Normal(on, 9), results.gather(i)), { subsample: 10 });
    }
    expect(Object.keys((await svi(model, undefined, { seed: 1, steps: 10 })).params)).toEqual(["on.logits"]);
    await expect(svi(model, undefined, { *guide() {} })).rejects.toThrow(/"on".*"y".*subsampled/);
  });
});

function* coupled() {
  yield* observe("y", Normal((yield* sample("z", Bernoulli(0.5), { shape: [5000] })).sum(), 1), 3);
}

test.each([
  ["a wide sum", () => nuts(coupled), /"z".*20,000,000 entries.*gibbs, metropolis or particleFilter/],
  [
    "a large grid",
    () =>
      compile(function* () {
        const s = yield* sample("s", Bernoulli(0.5), { shape: [30, 30] });
        yield* factor("down", s.slice(1).equal(s.slice(0, 29)));
        yield* factor("across", s.slice([0, 1]).equal(s.slice([0, 0], [30, 29])));
      }),
    /"s".*20,000,000 entries/,
  ],
  [
    "a long range",
    () =>
      enumerate(function* () {
        yield* observe("y", Normal(yield* sample("n", DiscreteUniform(0, 1e9)), 1), 3);
      }),
    /"n".*20,000,000 entries/,
  ],
  [
    "no upper bound",
    () =>
      nuts(() =>
        sequence(
          function* (before, y) {
            yield* observe("y", Normal(yield* sample("n", Poisson(3)), 1), y);
            return [before, null];
          },
          0,
          [1, 2],
        ),
      ),
    /"n\[0\]".*unbounded.*gibbs/,
  ],
  [
    "a support that moves",
    () =>
      nuts(function* () {
        const x = yield* sample("x", Uniform(0, (yield* sample("z", Bernoulli(0.5))).add(1)));
        yield* observe("y", Normal(x, 1), 3);
      }),
    /"z".*support of the continuous site "x"/,
  ],
  ["a start", () => nuts(lawn, undefined, { init: { rain: 1 } }), /"rain".*discrete/],
  ["a continuous site in enumerate", () => enumerate(cases["a mixture with a shape"][0]), /"w".*not discrete.*nuts/],
  ["impossible data", () => enumerate(condition(lawn, { rain: 0, sprinkler: 0 })), /impossible.*"wet"/],
  [
    "an index that can be out of range",
    () =>
      nuts(function* () {
        const mu = yield* sample("mu", Normal(0, 1), { shape: [2] });
        yield* observe("y", Normal(mu.gather(yield* sample("z", Categorical([0.5, 0.499, 0.001]))), 1), 3);
      }),
    /sum over z is NaN.*Index 2 is out of range/,
  ],
  ["a site with no continuous latent to blame", () => nuts(condition(lawn, { rain: 0, sprinkler: 0 })), /"wet"/],
])("%s is refused", (_, call, message) => expect(call()).rejects.toThrow(message));

test("explain reports a refusal instead of throwing it", async () => {
  expect(String(await explain(coupled))).toMatch(/"z".*cannot be summed out/);
});
