import { expect, test } from "vitest";
import { scan, whileLoop } from "../../src/tensor/control.js";
import { eye, tensor } from "../../src/tensor/convert.js";
import { formula, iterate } from "../../src/tensor/formula.js";
import { sortNodes, traceGraph } from "../../src/tensor/graph.js";
import { scatterAdd } from "../../src/tensor/indexing.js";
import { concat, stack } from "../../src/tensor/join.js";
import { cholesky, triangularSolve } from "../../src/tensor/linalg.js";
import { scalarFunctions } from "../../src/tensor/primitives.js";
import { draw } from "../../src/tensor/random/draw.js";
import { foldKey, randomKey } from "../../src/tensor/random/key.js";
import { where } from "../../src/tensor/select.js";
import { shapeRules } from "../../src/tensor/shape-rules.js";
import { log1mexp, logAddExp, mulOrZero } from "../../src/tensor/special/elementary.js";
import { randomTensor, rngFor } from "../support/numeric.js";
import { checkDerivatives } from "./check-derivatives.js";

const dominant = (a) => a.mul(0.3).add(eye(a.shape.at(-1)).mul(2));
const expSeries = formula("expSeries", (x, scale) => {
  const step = ({ term, sum, k }) => {
    const next = term.mul(x).mul(scale).div(k);
    return { term: next, sum: sum.add(next), k: k.add(1), done: k.greater(x.mul(10).add(20)) };
  };
  return iterate({ term: 1, sum: 1, k: 1 }, step, { maxSteps: 100 }).sum;
});

// Each case is a function and the shapes of its arguments, which lie between 0.2 and 1.8.
const cases = {
  ...Object.fromEntries(
    [
      "neg",
      "sqrt",
      "exp",
      "expm1",
      "log",
      "log1p",
      "sin",
      "cos",
      "atan",
      "tanh",
      "sigmoid",
      "softplus",
      "lgamma",
      "digamma",
      "erf",
    ].map((name) => [name, [(x) => x[name](), [5]]]),
  ),
  ...Object.fromEntries(
    ["add", "sub", "mul", "div", "pow", "minimum", "maximum"].map((name) => [
      name,
      [(a, b) => a[name](b), [2, 1, 3], [4, 1]],
    ]),
  ),
  abs: [(x) => x.sub(1).abs(), [6]],
  floor: [(x) => x.mul(3).floor().mul(x), [4]],
  stopGradient: [(x) => x.mul(x.mul(2).floor().stopGradient()), [4]],
  mulOrZero: [(a, b) => mulOrZero(a, b), [3], []],
  logic: [(a, b) => a.less(b).logicalAnd(a.lessEqual(1.5)).logicalOr(a.equal(b)).mul(a), [6], [6]],
  where: [(a, b) => where(a.greater(1), a.sub(1).sqrt(), b), [2, 4], [4]],
  logAddExp: [(a, b) => logAddExp(a, log1mexp(b.neg())), [3], [2, 1]],
  "formula with a loop": [(x, s) => expSeries(x, s), [5], []],
  reshape: [(x) => x.reshape([3, 2]).mul([1, 2]), [2, 3]],
  broadcast: [(x) => x.broadcastTo([2, 3, 4]), [3, 1]],
  transpose: [(x) => x.transpose([1, 2, 0]), [2, 3, 4]],
  slice: [
    (x) =>
      x
        .slice([1, 0], [2, 3])
        .add(x.slice([0, 1], [2, 3]))
        .add(x.at(1, 1))
        .add(x.at(1, 1)),
    [4, 5],
  ],
  concat: [(a, b) => concat([a, [[1], [2]], b, a], 1), [2, 3], [2, 2]],
  gather: [
    (x) =>
      x.gather(
        [
          [2, 0],
          [2, 1],
        ],
        1,
      ),
    [2, 3, 2],
  ],
  "many gathers": [(x) => stack([0, 1, 2, 3, 2, 1].map((i) => x.gather([i, 0]))), [4, 2]],
  "gather by computed index": [(x, i) => x.gather(i.mul(2).floor()), [4], [5]],
  scatter: [(x) => scatterAdd(x, [3, 0, 3], 5), [3, 2]],
  sum: [(x) => x.sum([0, 2]), [2, 3, 4]],
  max: [(x) => x.max(1), [3, 4]],
  prod: [(x) => x.prod(1), [2, 3]],
  logSumExp: [(x) => x.logSumExp(-1).add(x.softmax().at(0, 1)), [3, 4]],
  cumsum: [(x) => x.cumsum(1).add(x.cumsum(0, true, true)), [3, 4]],
  ...Object.fromEntries(
    [false, true].flatMap((ta) =>
      [false, true].map((tb) => [
        `matMul ${ta} ${tb}`,
        [(a, b) => a.matMul(b, ta, tb), ta ? [2, 1, 4, 3] : [2, 1, 3, 4], tb ? [2, 5, 4] : [2, 4, 5]],
      ]),
    ),
  ),
  "matMul of vectors": [(a, x, y) => y.matMul(a).matMul(x).add(a.matMul(x)), [11, 9], [9], [11]],
  cholesky: [(a) => cholesky(a.matMul(a, false, true).add(eye(4))), [2, 4, 4]],
  ...Object.fromEntries(
    [{}, { transpose: true }, { lower: false }].flatMap((options) => [
      [
        `solve ${JSON.stringify(options)}`,
        [(l, b) => triangularSolve(dominant(l), b, options), [2, 1, 4, 4], [3, 4, 3]],
      ],
      [`solve a vector ${JSON.stringify(options)}`, [(l, b) => triangularSolve(dominant(l), b, options), [5, 5], [5]]],
    ]),
  ),
  ...Object.fromEntries(
    [false, true].map((reverse) => [
      `scan, reverse ${reverse}`,
      [
        (start, xs, w) => {
          const step = ({ a, b }, x) => [{ a: b, b: a.mul(w).add(x).sin() }, a.mul(x).sum()];
          const [{ a, b }, ys] = scan(step, { a: start, b: [1, 2] }, xs, { reverse });
          return concat([a, b, ys]);
        },
        [2],
        [5, 2],
        [],
      ],
    ]),
  ),
  "scan that indexes a table": [(table) => scan((s, i) => [s.mul(table.gather(i)).cos(), s], 1, [2, 0, 1, 2])[1], [3]],
  "nested scans": [
    (xs, w) => scan((s, row) => [scan((t, x) => [t.mul(w).add(x.mul(s)).sin(), null], s, row)[0], s], 0.5, xs)[1],
    [4, 3],
    [],
  ],
  whileLoop: [
    (x, r) =>
      whileLoop(
        (s) => s.sum().less(30),
        (s) => s.mul(r.add(1)),
        x,
        { maxSteps: 50 },
      ),
    [2],
    [],
  ],
  "whileLoop that never runs": [
    (x) =>
      whileLoop(
        (s) => s.less(0),
        (s) => s.square(),
        x,
        { maxSteps: 5 },
      ),
    [],
  ],
  random: [(x) => draw("normal", foldKey(randomKey(1), x.at(0).mul(0).floor()), [3]).mul(x), [3]],
};

test.each(Object.entries(cases))("the derivatives of %s", async (_, [f, ...shapes]) => {
  const rng = rngFor(2);
  await checkDerivatives(
    f,
    shapes.map((shape) => randomTensor(rng, shape, 0.2, 1.8)),
  );
});

test("the cases cover every primitive", () => {
  const seen = new Set();
  for (const [f, ...shapes] of Object.values(cases)) {
    const { outputs } = traceGraph(shapes, "x", (xs) => [tensor(f(...xs))]);
    for (const { op } of sortNodes(outputs)) seen.add(op.kind).add(op.name);
  }
  expect([...Object.keys(shapeRules), ...Object.keys(scalarFunctions)].filter((name) => !seen.has(name))).toEqual([]);
});
