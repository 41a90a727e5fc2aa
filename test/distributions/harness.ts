// Checks a univariate family against a table written by scripts/expected/common.py:
//
//   const expected = readExpected("continuous");
//   checkFamily("Gamma", Gamma, expected.Gamma, { invalid: [[0, 1], [1, -2]] });
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import { EffigyError } from "../../src/common/errors.js";
import { tensor } from "../../src/tensor/convert.js";
import { callGraph, traceGraph } from "../../src/tensor/graph.js";
import { foldKey, randomKey } from "../../src/tensor/random/key.js";

export function readExpected(topic) {
  const text = readFileSync(new URL(`../expected/${topic}.json`, import.meta.url), "utf8");
  return JSON.parse(text, (_, value) => (["NaN", "Infinity", "-Infinity"].includes(value) ? Number(value) : value));
}

/** Infinities and NaN must match exactly. */
export function expectClose(actual, expected, what = "the value", relative = 1e-10, absolute = 1e-300) {
  const close = Number.isFinite(expected)
    ? Math.abs(actual - expected) <= relative * Math.abs(expected) + absolute
    : Object.is(actual, expected);
  expect.soft(close, `${what} is ${actual}, but should be ${expected}`).toBe(true);
}

/** A test fails by chance beyond 5 standard errors once in 2 million, so a thousand together once in 2,000. */
const standardErrors = 5;

/** The chi-squared quantile that matches `standardErrors`, by Wilson and Hilferty's cube root. */
function chiSquaredLimit(df) {
  return df * (1 - 2 / (9 * df) + standardErrors * Math.sqrt(2 / (9 * df))) ** 3;
}

/** The probability of (from, to]: a sum, or the midpoint rule in unconstrained space, where densities are tame. */
function massBetween(dist, from, to) {
  const { bijector } = dist.support;
  const count = bijector || to - from > 2000 ? 100 : to - from;
  const midpoints = tensor(Array.from({ length: count }, (_, i) => (i + 0.5) / count));
  if (!bijector) {
    const values = midpoints.mul(to - from).add(from);
    return dist.logProb(values.ceil()).exp().mean().item() * (to - from);
  }
  const [start, end] = bijector.inverse(tensor([from, to])).toArray();
  const { value, logJacobian } = bijector.forward(midpoints.mul(end - start).add(start), []);
  return dist.logProb(value).add(logJacobian).exp().mean().item() * Math.abs(end - start);
}

/** Pearson's test of `draws` against the density of `dist`. The first tenth of them only place the cells. */
export function expectFit(dist, draws, what = String(dist)) {
  const pilot = Array.from(draws.slice(0, draws.length / 10)).sort((a, b) => a - b);
  const rest = Array.from(draws.slice(pilot.length));
  const levels = [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99];
  const edges = [...new Set(levels.map((level) => pilot[Math.floor(level * pilot.length)]))];
  if (!dist.support.bijector) edges.unshift(edges[0] - 1);
  expect(edges.length, `the number of distinct draws of ${what}`).toBeGreaterThan(1);
  const cells = edges.slice(1).map((to, i) => ({
    seen: rest.filter((x) => x > edges[i] && x <= to).length,
    due: rest.length * massBetween(dist, edges[i], to),
  }));
  const leftOver = (field) => cells.reduce((left, cell) => left - cell[field], rest.length);
  cells.push({ seen: leftOver("seen"), due: leftOver("due") });
  // The floor keeps a nearly empty cell, whose count is far from Gaussian, from failing by chance.
  const statistic = cells.reduce((sum, { seen, due }) => sum + (seen - due) ** 2 / Math.max(due, 5), 0);
  expect.soft(statistic, `chi-squared of ${what}`).toBeLessThan(chiSquaredLimit(cells.length - 1));
}

/** The side of the median on which one of a pair falls must say nothing about its partner. */
function expectIndependent(pairs, what) {
  const [first, second] = pairs.unstack(1).map((column) => {
    const values = column.toFlatArray();
    const median = values.toSorted()[values.length >> 1];
    const side = column.sub(median).sign();
    return side.sub(side.mean());
  });
  const spread = Math.sqrt(first.square().mean().item() * second.square().mean().item() * pairs.length);
  expect.soft(Math.abs(first.dot(second).item()), what).toBeLessThanOrEqual(standardErrors * spread);
}

/** Cases whose parameters have the same shapes, and so can share a batch. */
function batchable(cases) {
  const shapes = ({ args }) => JSON.stringify(args.map((arg) => tensor(arg).shape));
  return [...new Set(cases.map(shapes))].map((shape) => cases.filter((each) => shapes(each) === shape));
}

function stackArgs(cases) {
  return cases[0].args.map((_, i) => tensor(cases.map(({ args }) => args[i])));
}

/** One row for each value of each case. */
function rowsOf(name, cases) {
  return cases.flatMap(({ args, values, logProb, logCdf, logSurvival, gradients }) =>
    values.map((x, k) => ({
      args,
      x,
      label: `${name}(${args.join(", ")}) at ${x}`,
      logProb: logProb[k],
      logCdf: logCdf?.[k],
      logSurvival: logSurvival?.[k],
      gradients: gradients.map((each) => each?.[k] ?? null),
    })),
  );
}

function checkQuantile(dist, { x, label, logProb, logCdf, logSurvival }, discrete, tolerance) {
  const nearer = Math.min(logCdf, logSurvival);
  if (!Number.isFinite(logProb) || (!discrete && nearer === -Infinity)) return;
  let [logBelow, logAbove] = [logCdf, logSurvival];
  if (discrete) {
    // Aim at the middle of the step, if rounding leaves it a middle.
    if (logProb < nearer - 15) return;
    logBelow += Math.log1p(-0.5 * Math.exp(logProb - logCdf));
    const [larger, smaller] = [logSurvival, logProb - Math.LN2].sort((a, b) => b - a);
    logAbove = larger + Math.log1p(Math.exp(smaller - larger));
  }
  // Rounding the log probability moves the answer by this much.
  const slack = discrete ? 0 : 1e-13 * Math.abs(nearer) * Math.exp(Math.min(nearer - logProb, 700)) + 1e-300;
  const relative = discrete ? 0 : tolerance;
  expectClose(dist.quantile(tensor(logBelow), tensor(logAbove)).item(), x, `quantile of ${label}`, relative, slack);
  if (logBelow > -600 && logAbove > -3) {
    expectClose(dist.icdf(Math.exp(logBelow)).item(), x, `icdf of ${label}`, relative, slack);
  }
}

/**
 * `make` takes the table's parameters, as numbers or tensors. `invalid` lists parameters that it must refuse, and
 * `draws` can be lowered for a slow sampler. A `periodic` density goes on beyond the bounds of its support.
 */
export function checkFamily(name, make, { discrete, cases }, options = {}) {
  const { invalid = [], draws = 10_000, tolerance = 1e-10, periodic = false } = options;
  const rows = rowsOf(name, cases);
  const key = foldKey(randomKey(1), name);
  const expectDensities = (actual, batch, how) =>
    batch.forEach((row, k) => expectClose(actual[k], row.logProb, `${how} of ${row.label}`, tolerance, 1e-14));

  describe(name, () => {
    test("log density, tails and edges included", () => {
      const actual = rows.map(({ args, x }) => make(...args).logProb(x));
      expectDensities(tensor(actual).toArray(), rows, "logProb");
    });

    test("no density outside the support", () => {
      for (const { args } of cases) {
        const dist = make(...args);
        const [low, high] = [dist.support.low?.item() ?? -Infinity, dist.support.high?.item() ?? Infinity];
        const outside = [
          -Infinity,
          Infinity,
          ...(periodic ? [] : [low - 1 - Math.abs(low), high + 1 + Math.abs(high)]),
        ];
        if (discrete) outside.push(Math.max(low, -3) + 0.5);
        expect(dist.logProb(outside).toArray()).toEqual(outside.map(() => -Infinity));
        expect(dist.logProb(NaN).item()).toBeNaN();
        expect(dist.support.bijector === undefined).toBe(discrete);
      }
    });

    const withTails = rows.filter((row) => row.logCdf !== undefined);
    if (withTails.length > 0) {
      test("CDF, survival function and inverse CDF", () => {
        for (const row of withTails) {
          const { args, x, label, logCdf, logSurvival } = row;
          const dist = make(...args);
          expectClose(dist.logCdf(x).item(), logCdf, `logCdf of ${label}`, tolerance);
          expectClose(dist.logSurvival(x).item(), logSurvival, `logSurvival of ${label}`, tolerance);
          const magnified = tolerance * Math.min(Math.max(1, -logCdf), 1000);
          expectClose(dist.cdf(x).item(), Math.exp(logCdf), `cdf of ${label}`, magnified);
          if (dist.has("quantile")) checkQuantile(dist, row, discrete, 10 * tolerance);
        }
      });
    }

    for (const moment of ["mean", "variance"].filter((each) => each in cases[0])) {
      test(moment, () => {
        for (const each of cases) {
          const [actual, due] = [make(...each.args)[moment].item(), each[moment]];
          expectClose(actual, due, `${moment} of ${name}(${each.args})`, 10 * tolerance, due === 0 ? 1e-14 : 0);
        }
      });
    }

    if (invalid.length > 0) {
      test("invalid parameters throw, or give NaN when they are not known in advance", () => {
        for (const args of invalid) {
          expect(() => make(...args), `${name}(${args})`).toThrow(EffigyError);
          const inputs = args.map((arg) => tensor(arg));
          const shapes = inputs.map(({ shape }) => shape);
          const graph = traceGraph(shapes, "a parameter", (unknowns) => [make(...unknowns).logProb(rows[0].x)]);
          expect(callGraph(graph, inputs)[0].item(), `${name}(${args})`).not.toBeGreaterThan(-Infinity);
        }
      });
    }

    test("parameters and values broadcast", () => {
      for (const batch of batchable(rows)) {
        const dist = make(...stackArgs(batch));
        expect([dist.batchShape, dist.eventShape]).toEqual([[batch.length], []]);
        const square = dist.logProb(batch.map(({ x }) => [x]));
        expect(square.shape).toEqual([batch.length, batch.length]);
        const diagonal = square.toArray().map((line, k) => line[k]);
        expectDensities(diagonal, batch, "batched logProb");
      }
    });

    test("draws follow the density", () => {
      for (const batch of batchable(cases)) {
        const columns = make(...stackArgs(batch)).sample(key, [draws, batch.length]);
        batch.forEach(({ args, fit }, k) => {
          const [dist, column] = [make(...args), columns.gather(k, 1)];
          const possible = dist.logProb(column.slice(0, Math.min(draws, 2000))).isFinite();
          expect.soft(possible.all().item(), `every draw of ${name}(${args}) has a finite density`).toBe(1);
          if (fit) expectFit(dist, column.toFlatArray(), `${name}(${args})`);
        });
      }
    });

    test("draws are independent across a batch", () => {
      const { args } = cases[0];
      for (let doubled = -1; doubled < args.length; doubled++) {
        const dist = make(...args.map((arg, i) => (i === doubled ? [arg, arg] : arg)));
        expect(dist.sample(key).shape).toEqual(doubled < 0 ? [] : [2]);
        expectIndependent(
          dist.sample(key, [Math.min(300, Math.max(100, draws / 10)), 2]),
          `the covariance of draws of ${name}(${args})`,
        );
      }
    });

    test("the sampler traces with unknown parameters and key counters", () => {
      const args = cases[0].args.map((arg) => tensor(arg));
      const drawn = ([counter, ...parameters]) => [make(...parameters).sample(foldKey(key, counter), [50])];
      const graph = traceGraph([[], ...args.map(({ shape }) => shape)], "a parameter", drawn);
      const [first, second] = [1, 2].map((counter) => callGraph(graph, [tensor(counter), ...args])[0].toArray());
      const [eager] = drawn([tensor(1), ...args]);
      eager.toArray().forEach((x, k) => expectClose(first[k], x, `traced draw ${k}`));
      expect(second).not.toEqual(first);
    });

    test("gradients of the log density", () => {
      for (const batch of batchable(rows.filter((row) => Number.isFinite(row.logProb)))) {
        const point = [tensor(batch.map(({ x }) => x)), ...stackArgs(batch)];
        point.forEach((at, i) => {
          if (batch.every((row) => row.gradients[i] === null)) return;
          const slopes = grad((unknown) => {
            const [x, ...args] = point.with(i, unknown);
            return make(...args)
              .logProb(x)
              .sum();
          })(at).toArray();
          batch.forEach(({ args, label, gradients }, k) => {
            // Terms as large as the parameters cancel where a slope is near zero.
            const rounding = 1e-14 * Math.min(Math.max(1, ...args.flat().map(Math.abs).filter(Number.isFinite)), 1e8);
            const what = `the slope in ${i === 0 ? "the value" : `parameter ${i - 1}`} of ${label}`;
            [gradients[i]].flat().forEach((due, j) => {
              if (due !== null) expectClose([slopes[k]].flat()[j], due, what, 1e-7, rounding);
            });
          });
        });
      }
    });

    test("the compiled density", async () => {
      for (const batch of batchable(rows)) {
        const inputs = [tensor(batch.map(({ x }) => x)), ...stackArgs(batch)];
        const shapes = inputs.map(({ shape }) => shape);
        const graph = traceGraph(shapes, "an input", ([x, ...args]) => [make(...args).logProb(x)]);
        const compiled = await wasmBackend.compile(graph);
        compiled.input.set(inputs.flatMap((input) => [...input.toFlatArray()]));
        compiled.run();
        expectDensities(compiled.output, batch, "compiled logProb");
      }
    });
  });
}
