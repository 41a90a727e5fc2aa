// Where summing out meets masks, dynamic models, collapse and svi.
import {
  Bernoulli,
  Beta,
  Binomial,
  Categorical,
  collapse,
  deterministic,
  enumerate,
  gibbs,
  importance,
  intervene,
  logProb,
  mask,
  Normal,
  observe,
  plate,
  predict,
  run,
  sample,
  svi,
  trace,
} from "effigy-ppl";
import { describe, expect, test } from "vitest";

const normal = (x: number, loc: number): number => Math.exp(-0.5 * (x - loc) ** 2) / Math.sqrt(2 * Math.PI);

describe("a masked discrete latent", () => {
  const probs = [0.9, 0.1, 0];
  const padded = mask(
    function* () {
      const z = yield* sample("z", Categorical(probs), { shape: [12] });
      yield* observe("y", Normal(z, 1), [0.7, ...new Array<number>(11).fill(NaN)]);
    },
    Array.from({ length: 12 }, (_, i) => i === 0),
  );
  const logEvidence = Math.log(0.9 * normal(0.7, 0) + 0.1 * normal(0.7, 1));

  test("leaves the evidence as it is", async () => {
    expect((await enumerate(padded, undefined, { draws: 1 })).logEvidence).toBeCloseTo(logEvidence, 12);
    const weighed = await importance(padded, undefined, { seed: 1 });
    expect(weighed.logEvidenceError).toBeLessThan(0.01);
    expect(Math.abs(weighed.logEvidence! - logEvidence)).toBeLessThan(4 * weighed.logEvidenceError!);
  });

  test("does not tilt a latent that its mask reads", async () => {
    function* model() {
      const isUsed = yield* sample("isUsed", Bernoulli(0.3));
      yield* mask(() => sample("kind", Categorical([0.2, 0.3, 0.5])), isUsed)();
    }
    expect((await enumerate(model, undefined, { draws: 1 })).marginal("isUsed").probs.at(1).item()).toBeCloseTo(
      0.3,
      12,
    );
  });

  test("adds nothing to logProb or to a trace", () => {
    const hidden = mask(() => sample("z", Categorical(probs)), false);
    expect(run(logProb(hidden, { z: 1 })).item()).toBe(0);
    expect(run(trace(hidden), undefined, { seed: 1 }).sites.z.logProb.item()).toBe(0);
  });
});

test("particles refuse a masked continuous latent, whose evidence would mean nothing", async () => {
  const padded = mask(() => sample("x", Normal(0, 1), { shape: [2] }), [1, 0]);
  await expect(importance(padded)).rejects.toThrow(/"x".*mask leaves its prior flat/);
});

describe("enumerate on a model that reads its latents", () => {
  test("solves the three doors", async () => {
    function* doors() {
      const car = (yield* sample("car", Categorical([1 / 3, 1 / 3, 1 / 3]))).item();
      const opens = [
        [0, 0.5, 0.5],
        [0, 0, 1],
        [0, 1, 0],
      ];
      yield* observe("opened", Categorical(opens[car]), 2);
      yield* deterministic("switchWins", Number(car === 1));
    }
    const fit = await enumerate(doors, undefined, { seed: 1, draws: 400 });
    expect(fit.logEvidence).toBeCloseTo(Math.log(0.5), 12);
    const { values, probs } = fit.marginal("car");
    expect(values).toEqual([0, 1, 2]);
    [1 / 3, 2 / 3, 0].forEach((p, door) => expect(probs.at(door).item()).toBeCloseTo(p, 12));
    expect(Math.abs(fit.draws("switchWins").mean().item() - 2 / 3)).toBeLessThan(4 * Math.sqrt(2 / 9 / 400));
  });

  test("takes latents that only some runs have", async () => {
    function* model() {
      const isOn = (yield* sample("isOn", Bernoulli(0.3))).item();
      yield* observe("y", Normal(isOn ? yield* sample("level", Binomial(2, 0.5)) : 0, 1), 1.5);
    }
    const on = 0.3 * (0.25 * normal(1.5, 0) + 0.5 * normal(1.5, 1) + 0.25 * normal(1.5, 2));
    const evidence = on + 0.7 * normal(1.5, 0);
    const fit = await enumerate(model, undefined, { seed: 1, draws: 50 });
    expect(fit.logEvidence).toBeCloseTo(Math.log(evidence), 12);
    expect(fit.marginal("isOn").probs.at(1).item()).toBeCloseTo(on / evidence, 12);
    expect(() => fit.marginal("level")).toThrow(/only some runs/);
  });

  test("finds an observation on a branch that no trial run takes", async () => {
    function* model() {
      yield* observe("y", Normal(yield* sample("z", Bernoulli(0.5)), 1), 0.5);
      if ((yield* sample("isRare", Bernoulli(1e-9))).item()) yield* observe("sharp", Normal(0, 1e-9), 0);
      yield* sample("next", Bernoulli(0.5));
    }
    const fit = await enumerate(model, undefined, { seed: 1, draws: 20 });
    expect(fit.marginal("isRare").probs.at(1).item()).toBeCloseTo(normal(0, 0) / (1 + normal(0, 0)), 8);
    const again = await predict(model, fit, undefined, { seed: 2 });
    expect(again.draws("isRare").toArray()).toEqual(fit.draws("isRare").toArray());
    expect(again.draws("next").toArray()).not.toEqual(fit.draws("next").toArray());
  });

  test("has no limit on paths if it reads only after the last observation", async () => {
    function* model() {
      const z = yield* sample("z", Bernoulli(0.5), { shape: [20] });
      yield* observe("y", Normal(z, 1), new Array<number>(20).fill(2));
      yield* deterministic("count", z.sum().item());
    }
    const fit = await enumerate(model, undefined, { seed: 1, draws: 5 });
    expect(fit.logEvidence).toBeCloseTo(20 * Math.log((normal(2, 0) + normal(2, 1)) / 2), 10);
    expect(fit.draws("count").toArray()).toEqual(fit.draws("z").sum(-1).toArray());
  });

  test("refuses a continuous latent, and impossible data", async () => {
    function* continuous() {
      yield* observe("y", Normal((yield* sample("x", Normal(0, 1))).item(), 1), 0);
    }
    await expect(enumerate(continuous)).rejects.toThrow(/"x" is not discrete/);
    function* impossible() {
      yield* observe("y", Binomial((yield* sample("n", Binomial(2, 0.5))).item(), 0.5), 3);
    }
    await expect(enumerate(impossible)).rejects.toThrow(/no posterior.*"y"/);
  });
});

describe("collapse", () => {
  function* coin() {
    const p = yield* sample("p", Beta(1, 1));
    yield* plate("toss", ["first", "second"], function* () {
      yield* observe("y", Normal(yield* sample("z", Bernoulli(p)), 1), [0, 1]);
    });
  }

  test("keeps the labels of the sites that it rewrites", async () => {
    const fit = await enumerate(collapse(coin), undefined, { seed: 1, draws: 10 });
    expect(fit.summary().map(({ name }) => name)).toEqual(["z[first]", "z[second]", "p"]);
    expect((await predict(collapse(coin), fit, undefined, { seed: 1 })).summary()[0].name).toBe("z[first]");
  });

  test("must be outside plates and interventions", () => {
    const inside = /site "[zp]", which collapse has rewritten. Put it inside/;
    expect(() => run(() => plate("coins", 3, collapse(coin)))).toThrow(inside);
    expect(() => run(intervene(collapse(coin), { z: [1, 1] }))).toThrow(inside);
    expect(() => run(intervene(collapse(coin), { p: 0.5 }))).toThrow(inside);
  });
});

test("svi says when it cannot sum out", async () => {
  function* indicators(size: number) {
    const z = yield* sample("z", Bernoulli(0.5), { shape: [size] });
    yield* observe("y", Normal(z.sum(), 3), 4);
  }
  const codes = async (size: number): Promise<string[]> =>
    (await svi(indicators, size, { seed: 1, steps: 5, draws: 10 })).diagnostics.warnings.map(({ code }) => code);
  expect(await codes(40)).toContain("not-summed-out");
  expect(await codes(3)).not.toContain("not-summed-out");
});

test.each([1, 300])("gibbs says when a label of %i indexes past the end", async (size) => {
  function* mixture(components: number) {
    const mu = yield* sample("mu", Normal(0, 1), { shape: [components] });
    const z = yield* sample("z", Categorical([0.5, 0.4, 0.1]), { shape: [size] });
    yield* observe("y", Normal(mu.gather(z), 1), new Array<number>(size).fill(0.5));
  }
  const codes = async (components: number): Promise<string[]> =>
    (await gibbs(mixture, components, { seed: 1, chains: 1, warmup: 5, draws: 5 })).diagnostics.warnings.map(
      ({ code }) => code,
    );
  expect(await codes(2)).toContain("undefined-density");
  expect(await codes(3)).not.toContain("undefined-density");
});
