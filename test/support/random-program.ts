import fc from "fast-check";
import { scan, whileLoop } from "../../src/tensor/control.js";
import { eye, tensor, zeros } from "../../src/tensor/convert.js";
import { scatterAdd, sliceAxis } from "../../src/tensor/indexing.js";
import { concat } from "../../src/tensor/join.js";
import { cholesky, triangularSolve } from "../../src/tensor/linalg.js";
import { where } from "../../src/tensor/select.js";
import { broadcastShapes } from "../../src/tensor/shape.js";
import { randomTensor, rngFor } from "./numeric.js";

/** Grows a random program. Values are kept of order 1, so that agreement can be asked for to rounding. */
export function randomProgram(seed, inputs, steps) {
  const rng = rngFor(seed);
  const below = (n) => Math.floor(rng.uniform() * n);
  const pick = (list) => list[below(list.length)];
  const pool = [...inputs];
  const fits = (a, b) => {
    try {
      return broadcastShapes(a.shape, b.shape).reduce((p, q) => p * q, 1) <= 600;
    } catch {
      return false;
    }
  };
  const partner = (x) =>
    pick([
      () => pick(pool.filter((y) => fits(x, y))) ?? x,
      () => pick(pool.filter((y) => fits(x, y))) ?? x,
      () =>
        randomTensor(
          rng,
          x.shape.map((n) => pick([n, 1])),
        ),
      () => tensor(pick([0, 1, -1, 2, 0.5, -0.25, 3])).broadcastTo(pick([[], x.shape])),
    ])();
  const withAxis = (f) => (x) => {
    const y = x.rank === 0 ? x.broadcastTo([pick([1, 2, 5])]) : x;
    return f(y, below(y.rank));
  };
  const indices = (shape, length) => randomTensor(rng, shape, 0, length).floor();
  const asMatrix = (x) => (x.rank >= 2 ? x : x.flatten().expandDims(x.size % 2));
  const moves = [
    (x) => x[pick(["neg", "sin", "cos", "tanh", "atan", "sigmoid", "softplus", "square", "erf"])](),
    (x) => x.tanh()[pick(["exp", "expm1"])](),
    (x) => x.square().add(0.5)[pick(["log", "log1p", "sqrt", "lgamma", "reciprocal"])](),
    (x) => pick([x.sigmoid().log(), x.tanh().sigmoid().neg().log1p(), x.tanh().exp().log()]),
    (x) =>
      x
        .square()
        .add(0.5)
        .pow(pick([2, 3, -1, 0.5, -0.5, 1.3, partner(x).tanh()]))
        .tanh(),
    ...Array(5).fill((x) => x[pick(["add", "sub", "mul"])](partner(x))),
    (x) => partner(x)[pick(["add", "sub", "mul"])](x),
    (x) => x.div(partner(x).square().add(0.5)),
    (x) => x[pick(["minimum", "maximum"])](partner(x).add(0.123)),
    (x) => where(x.greater(0.321), x.sub(0.2).sqrt(), partner(x)),
    (x) => x.less(0.321).logicalOr(x.greater(0.77)).mul(x),
    ...Array(2).fill(
      withAxis((x, axis) => x[pick(["sum", "mean", "logSumExp"])](pick([axis, undefined]), below(2) === 0)),
    ),
    withAxis((x, axis) => x.add(randomTensor(rng, x.shape)).max(axis)),
    withAxis((x, axis) => x.cumsum(axis, below(2) === 0, below(2) === 0)),
    withAxis((x, axis) => {
      const start = below(x.shape[axis]);
      return sliceAxis(x, axis, start, 1 + below(x.shape[axis] - start));
    }),
    withAxis((x, axis) => x.gather(indices(pick([[], [1], [5], [2, 3]]), x.shape[axis]), axis)),
    withAxis((x, axis) => x.gather(inputs[0].mul(977).floor().mod(x.shape[axis]).flatten().slice(0, 1), axis)),
    withAxis((x) => scatterAdd(x, indices([x.shape[0]], 4), 4)),
    withAxis((x, axis) => concat([x, x.sin(), zeros(x.shape)].slice(below(2)), axis)),
    withAxis((x, axis) => x.expandDims(axis).broadcastTo(x.shape.toSpliced(axis, 0, 3))),
    (x) =>
      x.transpose(
        x.shape
          .map((_, axis) => [rng.uniform(), axis])
          .sort()
          .map(([, axis]) => axis),
      ),
    (x) => x.reshape(x.size % 2 === 0 ? [2, -1] : [-1]),
    (x) =>
      asMatrix(x)
        .matMul(
          asMatrix(x).cos(),
          ...pick([
            [true, false],
            [false, true],
          ]),
        )
        .tanh(),
    withAxis((x) => x.matMul(randomTensor(rng, [x.shape.at(-1), ...pick([[], [1], [3], [10]])]))),
    (x) => {
      const a = asMatrix(x).tanh();
      const factor = cholesky(a.matMul(a, false, true).add(eye(a.shape.at(-2))));
      return triangularSolve(factor, a, { transpose: below(2) === 0 }).add(factor.sum(-1, true).tanh());
    },
    withAxis((x) => {
      const w = pick(pool).mean().tanh();
      const step = ([a, b], row) => [[b, a.mul(w).add(row).sin()], a.add(b)];
      const [[last], rows] = scan(step, [x.at(0), zeros(x.shape.slice(1))], x, { reverse: below(2) === 0 });
      return pick([last, rows, rows.add(last)]);
    }),
    (x) =>
      whileLoop(
        (s) => s.abs().max().greater(0.4321),
        (s) => s.sin().mul(0.7),
        x,
        { maxSteps: 20 },
      ),
  ];
  for (let step = 0; step < steps; step++) {
    const x = pick([pool.at(-1), pick(pool)]);
    const y = x.size > 150 ? x.flatten().slice(0, 37) : pick(moves)(x);
    pool.push(below(3) === 0 ? y.mul(0.5).atan() : y);
  }
  return pool.slice(inputs.length);
}

export const shapes = fc.array(fc.array(fc.constantFrom(1, 2, 3, 4, 9, 17), { maxLength: 3 }), {
  minLength: 1,
  maxLength: 3,
});
