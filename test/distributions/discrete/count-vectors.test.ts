import { describe, expect, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import { wasmBackend } from "../../../src/backends/wasm/index.js";
import { DirichletMultinomial, Multinomial } from "../../../src/distributions/discrete/index.js";
import { tensor } from "../../../src/tensor/convert.js";
import { callGraph, traceGraph } from "../../../src/tensor/graph.js";
import { foldKey, randomKey } from "../../../src/tensor/random/key.js";
import { expectClose, readExpected } from "../harness.js";

const expected = readExpected("discrete");
const key = randomKey(1);

/** `vector` is the position of the vector parameter. */
const families = {
  Multinomial: { make: Multinomial, vector: 1, typical: [5, [0.25, 0.15, 0.6]] },
  MultinomialLogits: { make: (n, logits) => Multinomial(n, { logits }), vector: 1, typical: [5, [0.3, -0.5, 1]] },
  DirichletMultinomial: { make: DirichletMultinomial, vector: 0, typical: [[0.5, 2, 1], 5] },
};

const everyOutcome = [0, 1, 2, 3, 4, 5].flatMap((i) => Array.from({ length: 6 - i }, (_, j) => [i, j, 5 - i - j]));

describe.each(Object.entries(families))("%s", (name, { make, vector, typical }) => {
  test("log density, interpreted and compiled", async () => {
    const rows = expected[name];
    const inputs = [0, 1, 2].map((i) => tensor(rows.map(([point]) => point[i])));
    const shapes = inputs.map(({ shape }) => shape);
    const graph = traceGraph(shapes, "an input", ([counts, ...args]) => [make(...args).logProb(counts)]);
    const compiled = await wasmBackend.compile(graph);
    compiled.input.set(inputs.flatMap((input) => [...input.values]));
    compiled.run();
    rows.forEach(([[counts, ...args], due], k) => {
      expectClose(
        make(...args)
          .logProb(counts)
          .item(),
        due,
        `logProb of ${counts}`,
      );
      expectClose(compiled.output[k], due, `compiled logProb of ${counts}`);
    });
  });

  test("gradients", () => {
    for (const [[counts, ...args], , slopes] of expected[name]) {
      let actual = grad((x) => make(...args.with(vector, x)).logProb(counts))(args[vector]);
      // Probabilities move only within the simplex, where a slope common to all of them has no effect.
      if (name === "Multinomial") actual = actual.sub(actual.at(2).sub(slopes[2]));
      const tableRounding = name === "Multinomial" ? 1e-9 * slopes[2] : 1e-18;
      expect(actual.isFinite().all().item()).toBe(1);
      slopes.forEach((due, j) => {
        if (due !== null) expectClose(actual.values[j], due, `slope ${j} at ${counts}`, 1e-7, tableRounding);
      });
    }
  });

  test("counts that are negative, fractional or of the wrong total are impossible", () => {
    const values = [
      [-1, 3, 3],
      [0.5, 0.5, 4],
      [1, 1, 1],
    ];
    expect(
      make(...typical)
        .logProb(values)
        .toArray(),
    ).toEqual(values.map(() => -Infinity));
  });

  test("draws and moments agree with the density", () => {
    const dist = make(...typical);
    const masses = dist.logProb(everyOutcome).exp();
    expectClose(masses.sum().item(), 1);
    const mean = masses.matMul(everyOutcome);
    const variance = masses.matMul(tensor(everyOutcome).sub(mean).square());
    for (const j of [0, 1, 2]) {
      expectClose(dist.mean.values[j], mean.values[j]);
      expectClose(dist.variance.values[j], variance.values[j]);
    }
    const draws = dist.sample(key, [20_000]).toArray().map(String);
    everyOutcome.forEach((outcome, k) => {
      const due = draws.length * masses.values[k];
      const label = String(outcome);
      expect(Math.abs(draws.filter((each) => each === label).length - due)).toBeLessThan(5 * Math.sqrt(due) + 1);
    });
  });

  test("the sampler traces, and totals and vectors broadcast", () => {
    const args = typical.with(1 - vector, [[0], [7], [1e12]]).with(vector, [typical[vector], typical[vector]]);
    const inputs = [1, ...args].map((arg) => tensor(arg));
    const drawn = ([counter, ...parameters]) => [make(...parameters).sample(foldKey(key, counter), [4, 3, 2])];
    const shapes = inputs.map(({ shape }) => shape);
    const [counts] = callGraph(traceGraph(shapes, "a parameter", drawn), inputs);
    expect(counts.shape).toEqual([4, 3, 2, 3]);
    expect(counts.toArray()).toEqual(drawn(inputs)[0].toArray());
    expect(
      make(...args)
        .logProb(counts)
        .isFinite()
        .all()
        .item(),
    ).toBe(1);
  });
});

test("draws never fall in an impossible category, and keep their total at tiny concentrations", () => {
  const counts = Multinomial(9, [0, 0.5, 0.5, 0, 0]).sample(key, [200]);
  expect(counts.sum(0).greater(0).toArray()).toEqual([0, 1, 1, 0, 0]);
  const totals = DirichletMultinomial([1e-3, 1e-3, 1e-3], 9).sample(key, [500]).sum(-1);
  expect(new Set(totals.toArray())).toEqual(new Set([9]));
});
