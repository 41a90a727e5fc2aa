// What every device must get right. Each check takes a back end and throws if it is wrong. None needs a test runner,
// so they run in a browser too.
import type { Backend } from "../../../src/backends/backend.js";
import { referenceBackend } from "../../../src/backends/reference.js";
import * as calculus from "../../../src/calculus/index.js";
import { batchGraph } from "../../../src/compiler/batch.js";
import { apply, constant, elementwise } from "../../../src/tensor/apply.js";
import { scan, whileLoop } from "../../../src/tensor/control.js";
import { eye, range, tensor, zeros } from "../../../src/tensor/convert.js";
import { traceGraph } from "../../../src/tensor/graph.js";
import { concat } from "../../../src/tensor/join.js";
import { buildLoop } from "../../../src/tensor/loop.js";
import { scalarFunctions } from "../../../src/tensor/primitives.js";
import { draw } from "../../../src/tensor/random/draw.js";
import { foldKey, randomKey } from "../../../src/tensor/random/key.js";
import { where } from "../../../src/tensor/select.js";
import * as bessel from "../../../src/tensor/special/bessel.js";
import * as elementary from "../../../src/tensor/special/elementary.js";
import * as gamma from "../../../src/tensor/special/gamma.js";
import * as incompleteBeta from "../../../src/tensor/special/incomplete-beta.js";
import * as incompleteGamma from "../../../src/tensor/special/incomplete-gamma.js";
import * as normal from "../../../src/tensor/special/normal.js";

/** One step of a graph with nothing carried. */
export async function stepOnce(backend, graph, args) {
  const stepper = await backend.stepper(graph, 0);
  try {
    stepper.feed.set(args.flatMap((arg) => [...arg.values]));
    await stepper.step();
    const values = await stepper.read(0, graph.outputs.length);
    let end = 0;
    return graph.outputs.map(({ size }) => values.slice(end, (end += size)));
  } finally {
    stepper.dispose();
  }
}

/** Both back ends get arguments that float32 holds. The error is relative to the larger of the value and `floor`. */
export async function compareGraph(backend, graph, given, { tolerance = 1e-5, floor = 1 } = {}) {
  const args = given.map((arg) => tensor(arg)).map(({ values, shape }) => constant(values.map(Math.fround), shape));
  const [wanted, got] = [await stepOnce(referenceBackend, graph, args), await stepOnce(backend, graph, args)];
  const faults = wanted.flatMap((values, output) =>
    [...values].flatMap((value, i) => {
      const [rounded, actual] = [Math.fround(value), got[output][i]];
      const isClose =
        Number.isFinite(rounded) && Math.abs(actual - value) <= tolerance * Math.max(floor, Math.abs(value));
      return isClose || Object.is(actual, rounded) ? [] : [`output ${output}[${i}] is ${actual}, not ${value}`];
    }),
  );
  if (faults.length > 0) throw new Error(`${faults.length} wrong on ${backend.name}: ${faults.slice(0, 8).join("; ")}`);
}

function check(f, args, options?) {
  const shapes = args.map((arg) => tensor(arg).shape);
  return (backend) =>
    compareGraph(
      backend,
      traceGraph(shapes, "x", (xs) => [f(...xs)].flat()),
      args,
      options,
    );
}

const wave = (...shape) =>
  range(shape.reduce((size, length) => size * length, 1))
    .mul(1.7)
    .add(0.3)
    .sin()
    .reshape(shape);
const column = (values) => tensor(values).expandDims(-1);
const relative = { floor: 1e-30 };
const edges = [
  NaN,
  -Infinity,
  -30,
  -3,
  -1,
  -0.5,
  -0.07,
  -1e-3,
  -1e-9,
  0,
  1e-20,
  1e-5,
  0.06,
  0.11,
  1,
  2,
  2.5,
  41,
  Infinity,
].map(Math.fround);
const key = (counter) => foldKey(randomKey(1), counter);
const positiveDefinite = (a) => a.matMul(a, false, true).add(eye(a.shape.at(-1)));

function elementwiseCheck(name) {
  // JavaScript and IEEE 754 disagree on (−1) ** ∞, and on shaders a fractional power of −∞ is NaN.
  const firsts = edges.filter((edge) => name !== "pow" || (edge !== -1 && edge !== -Infinity));
  const args = [firsts, column(edges), column([7, NaN]).expandDims(-1)].slice(0, scalarFunctions[name].length);
  // Shading languages promise their trigonometry only to about 2⁻¹¹.
  const isAngular = ["sin", "cos", "atan"].includes(name);
  const againstKnown = (xs) =>
    xs.length === 2
      ? [
          [xs[0], column(edges)],
          [tensor(firsts), xs[1]],
        ]
      : [];
  const f = (...xs) => [xs, ...againstKnown(xs)].map((operands) => elementwise(name, ...operands));
  return (backend) =>
    check(f, args, isAngular ? { tolerance: /webg/.test(backend.name) ? 5e-4 : 1e-5 } : relative)(backend);
}

function loopCheck(reverse, limits) {
  const graph = traceGraph([[], [], [5, 2]], "x", ([steps, limit, xs]) => {
    const plan = { steps, length: 5, reverse, carries: [tensor(0), tensor([1, 2])], sequences: [xs] };
    const results = buildLoop(plan, ([count, x], [row]) => ({
      goOn: count.less(limit),
      carries: [count.add(1), x.mul(row).add([0.5, 0.25])],
      rows: [x.sum(), row],
    }));
    return Object.values(results).flat();
  });
  return async (backend) => {
    for (const [steps, limit] of limits) await compareGraph(backend, graph, [steps, limit, wave(5, 2)]);
    const rows = [0, 1].map((i) => limits.map((pair) => pair[i]));
    await compareGraph(backend, batchGraph(graph, limits.length, [true, true, false]), [...rows, wave(5, 2)]);
  };
}

const stops = [
  [5, 9],
  [4, 1],
  [0, 3],
  [9, 0],
  [NaN, 2],
];

export const primitiveChecks: Record<string, (backend: Backend) => Promise<void>> = {
  ...Object.fromEntries(Object.keys(scalarFunctions).map((name) => [name, elementwiseCheck(name)])),
  "truth values as numbers": check(
    (x) => {
      const flags = x.less(0);
      return [
        flags,
        flags.neg(),
        flags.exp(),
        flags.sum(0),
        flags.transpose(),
        concat([flags, x]),
        flags.logicalNot(),
        flags.gather([1, 1]),
        flags.cumsum(1),
        flags.matMul(x, true),
        where(flags, flags, x),
        x.gather(flags),
      ];
    },
    [wave(3, 4)],
  ),
  "a pullback of the user's own, and a fused scalar function": check(
    (x) => {
      const tripled = calculus.primitive({ value: (a) => a, pullback: (g) => g.mul(3) });
      const root = calculus.elementwise((a) => where(a.greater(0), a.sqrt(), 0));
      return [root(tripled(x)), calculus.grad((a) => root(tripled(a)).sum())(x)];
    },
    [wave(3, 4)],
  ),
  "high ranks": check(
    (a, b) => [
      a.add(b),
      where(a.less(b), a, b),
      a.add(b).transpose([6, 0, 1, 4, 5, 2, 3]),
      a.mul(b).sum([1, 4]),
      a.cumsum(4),
    ],
    [wave(2, 2, 1, 1, 2, 3, 1), wave(2, 3, 2, 2, 3, 2)],
  ),
  layout: check(
    (x) => [
      x.reshape([4, 6]),
      x.transpose([2, 0, 1]),
      x.slice([1, 1, 1], [1, 2, 2]),
      concat([x, x.neg(), x], 1),
      x.expandDims(1).broadcastTo([2, 2, 5, 3, 4]),
      x,
      x,
    ],
    [wave(2, 3, 4)],
  ),
  "moving NaN and infinity": check(
    (x) => [
      x.broadcastTo([2, edges.length]).transpose(),
      x.gather([0, 1, 5]),
      x.slice(1, 3),
      concat([x, x]),
      apply({ kind: "scatter", axis: 0, length: 20 }, [x, range(edges.length)]),
    ],
    [edges],
    relative,
  ),
  "gather and scatter": check(
    (table, indices, updates) =>
      [
        indices,
        tensor([
          [2, 0, 2],
          [1, 2, 2],
        ]),
      ].flatMap((picks) => [
        apply({ kind: "gather", axis: 1 }, [table, picks]),
        apply({ kind: "scatter", axis: 1, length: 3 }, [updates, picks]),
      ]),
    [
      wave(2, 3, 2),
      [
        [7, -1, NaN],
        [1.5, 2, Infinity],
      ],
      wave(2, 2, 3, 2),
    ],
  ),
  reductions: check((x) => [0, 1, [0, 2], undefined].flatMap((axes) => [x.sum(axes), x.max(axes)]), [wave(3, 4, 5)]),
  "reductions of NaN and infinity": check(
    (x) => [x.sum(1), x.max(1), x.logSumExp(1), x.cumsum(1)],
    [
      [
        [1, NaN, 2],
        [NaN, 1, 2],
        [-Infinity, -Infinity, -Infinity],
        [1, Infinity, 2],
        [-3, -Infinity, -2],
      ],
    ],
  ),
  "long sums": check((x) => [10_007, 300_000].map((length) => x.add(wave(length).abs()).square().sum()), [0.1], {
    tolerance: 5e-7,
  }),
  "long inner products": check(
    (x) =>
      wave(2, 100_000)
        .abs()
        .matMul(x.add(wave(100_000).abs())),
    [0.1],
    { tolerance: 5e-7 },
  ),
  cumsum: check((x) => [0, 1, 2].flatMap((axis) => [x.cumsum(axis), x.cumsum(axis, false, true)]), [wave(3, 4, 5)]),
  matMul: check(
    (a, b, c) => [
      a.matMul(b),
      b.matMul(a, true, true),
      c.matMul(c, true),
      c.matMul(wave(2, 4), false, true),
      c.matMul(b),
    ],
    [wave(2, 1, 3, 4), wave(5, 4, 2), wave(3, 4)],
  ),
  "matMul by one array under two shapes": check(
    (x) => [wave(3, 2).matMul(x.reshape([2, 6])), wave(3, 4).matMul(x.reshape([4, 3]))],
    [wave(12)],
  ),
  "matMul of NaN and infinity": check(
    (a, b) => a.matMul(b),
    [
      [
        [1, NaN],
        [Infinity, 1],
        [1, 2],
      ],
      [
        [1, 0, NaN],
        [2, 3, 1],
      ],
    ],
  ),
  cholesky: check(
    (a, b) => [a, b].map((x) => apply({ kind: "cholesky" }, [x])),
    [
      positiveDefinite(wave(2, 5, 5)),
      [
        [
          [4, NaN],
          [1, 3],
        ],
        [
          [1, 2],
          [2, 1],
        ],
        [
          [0, 0],
          [0, 1],
        ],
      ],
    ],
  ),
  triangularSolve: check(
    (l, b) =>
      [l, positiveDefinite(wave(4, 4))].flatMap((matrix) =>
        [false, true].map((transpose) => apply({ kind: "triangularSolve", transpose }, [matrix, b])),
      ),
    [positiveDefinite(wave(2, 1, 4, 4)), wave(3, 4, 2)],
  ),
  "empty tensors": check(
    (none, x) => [
      none,
      none.sum(),
      none.max(0),
      concat([none, x]),
      none.matMul(none, true),
      scan((s, row) => [s.add(row), s], x, none)[0],
      scan(([e, s], row) => [[e, s.add(row)], e], [none, x], x)[0][1],
    ],
    [zeros([0, 2]), wave(3, 2)],
  ),
  "forward loops": loopCheck(false, stops),
  "reverse loops": loopCheck(true, stops),
  "nested loops": check(
    (xs) =>
      scan(
        (sum, x) => [
          sum.add(
            whileLoop(
              (s) => s.less(5),
              (s) => s.mul(2),
              x,
              { maxSteps: 9 },
            ),
          ),
          sum,
        ],
        tensor(0),
        xs,
      ),
    [[0.3, 7, 1.1]],
  ),
  random: check(
    (counter, x) => {
      const [total] = scan((sum, t) => [sum.add(draw("normal", key(t), [])), sum], tensor(0), range(3));
      const variates = ["logGamma", "vonMises", "poisson"].map((name) => draw(name, key(counter), [2, 3], x.mul(2)));
      return [
        draw("uniform", key(counter.add(1)), [4]),
        draw("binomial", key(counter), [3], 9, x.div(8)),
        draw("logGamma", key(counter), [], total.abs()),
        ...variates,
      ];
    },
    [2 ** 40, [0.5, 2, 7]],
  ),
  "bounds beyond float32": check(
    (x) => [
      x.clipByValue(1e-300, 1e300).log().isFinite(),
      x.minimum(1 - 2 ** -53).less(1),
      x.abs().add(1e-300).greater(0),
      x.lessEqual(Number.MAX_VALUE),
    ],
    [[0, 1, 2, Infinity]],
  ),
};

const special = { ...bessel, ...elementary, ...gamma, ...incompleteBeta, ...incompleteGamma, ...normal };
const reals = [
  NaN,
  -Infinity,
  -1e9,
  -2e4,
  -70.5,
  -8.25,
  -2.5,
  -0.3,
  -1e-6,
  0,
  1e-12,
  0.02,
  0.7,
  1.2,
  3,
  5.5,
  15.5,
  17,
  80,
  2e4,
  1e9,
  1e25,
  Infinity,
];
const sizes = [1e-4, 0.3, 1, 2.5, 30, 1000];
const chances = [1e-30, 1e-6, 0.01, 0.3, 0.6, 0.99];
const logTails = [tensor(chances).log(), tensor(chances).neg().log1p()];
const ofOne = [
  "sigmoid",
  "softplus",
  "tanh",
  "log1mexp",
  "erf",
  "erfc",
  "erfcx",
  "normalCdf",
  "logNormalCdf",
  "log1pmx",
];
const ofOneWithZeros = ["lgamma", "digamma", "logBesselI0Scaled", "besselI1OverI0"];
const loose = { tolerance: 2e-4, floor: 1e-3 };

export const formulaChecks: Record<string, (backend: Backend) => Promise<void>> = {
  ...Object.fromEntries(ofOne.map((name) => [name, check(special[name], [reals], { tolerance: 2e-5, floor: 1e-30 })])),
  ...Object.fromEntries(ofOneWithZeros.map((name) => [name, check(special[name], [reals], { floor: 0.1 })])),
  ...Object.fromEntries(
    ["lbeta", "logRising", "logAddExp", "deviance"].map((name) => [name, check(special[name], [sizes, column(sizes)])]),
  ),
  normalQuantile: check(special.normalQuantile, [[0, ...chances, 1]]),
  normalQuantileOfLogs: check((x) => special.normalQuantileOfLogs(x, 0), [[-1, -50, -1e4, -1e7, -1e9, -1e19, -1e30]]),
  "incomplete gamma": check(
    (a, x) => [special.logGammaP(a, x), special.logGammaQ(a, x)],
    [sizes, column([0, ...sizes])],
    loose,
  ),
  "incomplete beta": check(
    (a, b, x) => special.logBetaI(a, b, x, x.neg().add(1)),
    [sizes, column(sizes), column([2 ** -10, 0.5, 0.875]).expandDims(-1)],
    loose,
  ),
  gammaQuantile: check(special.gammaQuantile, [column(sizes.slice(1)), ...logTails], loose),
  betaLogitQuantile: check(
    special.betaLogitQuantile,
    [column([0.3, 2.5, 1000]), column([0.5, 30]).expandDims(-1), ...logTails],
    loose,
  ),
};
