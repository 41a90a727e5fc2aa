import { describe, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import { wasmBackend } from "../../../src/backends/wasm/index.js";
import { tensor } from "../../../src/tensor/convert.js";
import { traceGraph } from "../../../src/tensor/graph.js";
import * as bessel from "../../../src/tensor/special/bessel.js";
import * as elementary from "../../../src/tensor/special/elementary.js";
import * as gamma from "../../../src/tensor/special/gamma.js";
import { betaLogitQuantile, logBetaI } from "../../../src/tensor/special/incomplete-beta.js";
import { gammaQuantile, logGammaP, logGammaQ } from "../../../src/tensor/special/incomplete-gamma.js";
import * as normal from "../../../src/tensor/special/normal.js";
import { expectClose, readExpected } from "../../distributions/harness.js";

const expected = readExpected("special");
const functions = { ...elementary, ...gamma, ...normal, ...bessel };

const columnsOf = (points) => points[0].map((_, i) => tensor(points.map((point) => point[i])));
const partial =
  (f, i) =>
  (...args) =>
    grad((x) => f(...args.with(i, x)).sum())(args[i]);

/** Checks `f` at each point, both interpreted and compiled. `relative` may depend on the row. */
async function expectValues(what, f, points, values, relative, absolute = 1e-300) {
  const columns = columnsOf(points);
  const shapes = columns.map(({ shape }) => shape);
  const compiled = await wasmBackend.compile(traceGraph(shapes, "an argument", (args) => [f(...args)]));
  compiled.input.set(columns.flatMap((column) => column.toArray()));
  compiled.run();
  for (const [how, actual] of Object.entries({ interpreted: f(...columns).toArray(), compiled: compiled.output })) {
    values.forEach((value, k) => {
      const tolerance = typeof relative === "function" ? relative(k) : relative;
      expectClose(actual[k], value, `${how} ${what} at ${points[k]}`, tolerance, absolute);
    });
  }
}

/** These are differences of larger terms in part of their range. The rest are held to 2e-15. */
const looser = {
  stirlingError: 1e-13,
  logRising: 2e-14,
  lbeta: 2e-14,
  logChoose: 2e-14,
  digamma: 5e-14,
  deviance: 5e-15,
};

describe.each(Object.entries(expected.functions))("%s", (name, rows) => {
  const points = rows.map(([args]) => args);

  test("values", async () => {
    const values = rows.map(([, value]) => value);
    await expectValues(name, functions[name], points, values, looser[name] ?? 2e-15);
  });

  test("derivatives", async () => {
    for (const i of points[0].keys()) {
      const slopes = rows.map(([, , each]) => each[i]);
      // A difference of digammas a tiny step apart is good only in absolute terms.
      const absolute = name === "lbeta" ? 1e-15 : 1e-300;
      await expectValues(`∂${i} ${name}`, partial(functions[name], i), points, slopes, 1e-11, absolute);
    }
  });
});

test.each(Object.entries(expected.curvatures))("the second derivative of %s", async (name, rows) => {
  const [points, slopes] = [rows.map(([args]) => args), rows.map(([, , [slope]]) => slope)];
  await expectValues(`∂∂ ${name}`, partial(partial(functions[name], 0), 0), points, slopes, 1e-12);
});

test("normalQuantileOfLogs, in either tail", async () => {
  const rows = expected.normalQuantileOfLog;
  const points = rows.map(([args]) => args);
  const below = (log) => normal.normalQuantileOfLogs(log, elementary.log1mexp(log));
  const above = (log) => normal.normalQuantileOfLogs(elementary.log1mexp(log), log).neg();
  for (const f of [below, above]) {
    await expectValues(
      f.name,
      f,
      points,
      rows.map(([, z]) => z),
      2e-15,
    );
    await expectValues(
      `∂ ${f.name}`,
      partial(f, 0),
      points,
      rows.map(([, , [slope]]) => slope),
      1e-12,
    );
  }
});

const { sigmoid } = elementary;
const tailFamilies = {
  gamma: { rows: expected.gammaTails, tails: [logGammaP, logGammaQ], quantile: gammaQuantile },
  beta: {
    rows: expected.betaTails,
    tails: [
      (a, b, t) => logBetaI(a, b, sigmoid(t), sigmoid(t.neg())),
      (a, b, t) => logBetaI(b, a, sigmoid(t.neg()), sigmoid(t)),
    ],
    quantile: betaLogitQuantile,
  },
};

describe.each(Object.entries(tailFamilies))("the incomplete %s function", (name, { rows, tails, quantile }) => {
  const points = rows.map(([args]) => args);
  const last = points[0].length - 1;
  const lesser = rows.map(([, logs]) => Math.min(...logs));
  /** Rounding the point moves a tail by the root of the concentration, and a log near 0 feels all of that. */
  const conditioning = (k) => Math.max(1, Math.sqrt(Math.min(...points[k].slice(0, last))) / 30);

  test.each([0, 1])("tail %i and its derivatives", async (side) => {
    const logs = rows.map(([, each]) => each[side]);
    await expectValues(`tail ${side}`, tails[side], points, logs, (k) => 5e-13 * conditioning(k));
    for (const i of points[0].keys()) {
      const slopes = rows.map(
        ([, , each], k) => each[i] * (logs[k] === lesser[k] ? 1 : -Math.exp(lesser[k] - logs[k])),
      );
      await expectValues(`∂${i} tail ${side}`, partial(tails[side], i), points, slopes, (k) => 1e-10 * conditioning(k));
    }
  });

  test("the quantile and its implicit derivatives", async () => {
    const given = rows.map(([args, logs]) => [...args.slice(0, last), ...logs]);
    const roots = points.map((args) => args[last]);
    // Where the tail is flat, rounding its logarithm moves the root a long way.
    const rounding = (k) => 1e-15 * Math.abs(lesser[k] / rows[k][2][last] / roots[k]);
    await expectValues("quantile", quantile, given, roots, (k) => 2e-13 + rounding(k));
    for (const i of given[0].keys()) {
      const slopes = rows.map(([, logs, each], k) => {
        if (i < last) return -each[i] / each[last];
        return logs[i - last] === lesser[k] ? 1 / each[last] : 0;
      });
      await expectValues(`∂${i} quantile`, partial(quantile, i), given, slopes, (k) => 1e-9 + rounding(k));
    }
  });
});
