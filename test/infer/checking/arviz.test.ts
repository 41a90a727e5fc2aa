import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { logSumExp, smoothWeights, tailLength } from "../../../src/diagnostics/pareto.js";
import { LeaveOneOut } from "../../../src/diagnostics/predictive-density.js";
import { stackingWeights } from "../../../src/diagnostics/stacking.js";
import {
  compare,
  type Distribution,
  HalfNormal,
  Laplace,
  loo,
  Normal,
  observe,
  sample,
  StudentT,
  type Tensor,
  waic,
} from "../../../src/index.js";
import { fitOf, normals } from "./given-draws.js";

interface Case
  extends
    Record<"loo" | "waic" | "pointwise" | "paretoK" | "doubted", number[]>,
    Record<"chains" | "draws" | "memory", number> {
  rows: { name: string; difference: number; error: number; weight: number }[];
}

const cases = JSON.parse(readFileSync(new URL("../../expected/checking.json", import.meta.url), "utf8")) as Case[];
const y = [...normals(12345, 29), 6.5];
const near = (values: number[], digits: number): unknown[] =>
  values.map((value) => expect.closeTo(value, digits) as unknown);

function modelOf(family: (mu: Tensor, sigma: Tensor) => Distribution) {
  return function* () {
    yield* observe("y", family(yield* sample("mu", Normal(0, 1)), yield* sample("sigma", HalfNormal(1))), y);
  };
}

test.each(cases)("agrees with ArviZ on $chains chains of $draws", async ({ chains, draws, memory, ...expected }) => {
  const chainsOf = (seed: number): number[] => {
    let last: number | undefined;
    return normals(seed, chains * draws).map(
      (z) => (last = last === undefined ? z : memory * last + Math.sqrt(1 - memory ** 2) * z),
    );
  };
  const fit = fitOf(chains, draws, {
    mu: chainsOf(777).map((z) => 0.2 * z),
    sigma: chainsOf(999).map((z) => Math.exp(0.1 + 0.13 * z)),
  });
  const normal = await loo(modelOf(Normal), fit);
  for (const { method, elpd, standardError, effectiveParameters } of [normal, await waic(modelOf(Normal), fit)])
    expect([elpd, standardError, effectiveParameters]).toEqual(near(expected[method], 8));
  expect([...normal.pointwise]).toEqual(near(expected.pointwise, 8));
  expect([...normal.paretoK!]).toEqual(near(expected.paretoK, 8));
  expect(normal.warnings.flatMap(({ variables }) => variables).sort()).toEqual(
    expected.doubted.map((i) => `y[${i}]`).sort(),
  );

  const heavy = await loo(
    modelOf((mu, sigma) => StudentT(2, mu, sigma)),
    fit,
  );
  const { rows } = compare({ normal, heavy, laplace: await loo(modelOf(Laplace), fit) });
  expect(rows.map((row) => [row.name, row.difference, row.differenceError, row.weight])).toEqual(
    // ArviZ's optimizer stops early.
    expected.rows.map((row) => [row.name, ...near([row.difference, row.error], 8), ...near([row.weight], 2)]),
  );
});

test("keeping only the tail gives what smoothing all the weights does, ties included", () => {
  const draws = fc.array(fc.integer({ min: -300, max: 0 }), { minLength: 21, maxLength: 200, size: "max" });
  fc.assert(
    fc.property(draws, fc.constantFrom(1e-3, 0.03, 5), (steps, unit) => {
      const logs = Float64Array.from(steps, (step) => step * unit);
      const streamed = new LeaveOneOut(1, tailLength(logs.length));
      for (const log of logs) streamed.add(Float64Array.of(log));
      const { logWeights, paretoK } = smoothWeights(logs.map((log) => -log));
      expect(streamed.estimate(0).paretoK).toBe(paretoK);
      expect(streamed.estimate(0).elpd).toBeCloseTo(logSumExp(logWeights.map((weight, i) => weight + logs[i])), 8);
    }),
    { seed: 1 },
  );
});

test("no model can improve the stacked mixture", () => {
  const model = fc.array(fc.integer({ min: -40, max: 0 }), { minLength: 12, maxLength: 12 });
  fc.assert(
    fc.property(fc.array(model, { minLength: 2, maxLength: 6 }), fc.constantFrom(0.01, 0.1, 30), (models, unit) => {
      const logs = models.map((own) => Float64Array.from(own, (step) => step * unit));
      const weights = stackingWeights(logs);
      const mixed = logs[0].map((_, i) =>
        logSumExp(Float64Array.from(logs, (own, k) => own[i] + Math.log(weights[k]))),
      );
      expect(weights.reduce((sum, weight) => sum + weight)).toBeCloseTo(1, 10);
      for (const own of logs)
        expect(own.reduce((sum, log, i) => sum + Math.exp(log - mixed[i]), 0)).toBeLessThan(12 + 1e-4);
    }),
    { seed: 1 },
  );
});
