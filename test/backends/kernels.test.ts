// The wasm kernels that only long or wide work reaches, with each pass on and off, against the reference back end.
import fc from "fast-check";
import { expect, test } from "vitest";
import { referenceBackend } from "../../src/backends/reference.js";
import { wasmBackend, wasmBackendWith } from "../../src/backends/wasm/index.js";
import { findLinearPredictors } from "../../src/backends/wasm/linear-predictor.js";
import { schedule } from "../../src/compiler/fusion.js";
import { readPasses } from "../../src/compiler/passes.js";
import { simplify, simplifyForRunning } from "../../src/compiler/simplify.js";
import { withGradient } from "../../src/infer/density/graph-density.js";
import { scan } from "../../src/tensor/control.js";
import { eye, tensor } from "../../src/tensor/convert.js";
import { traceGraph } from "../../src/tensor/graph.js";
import { cholesky, triangularSolve } from "../../src/tensor/linalg.js";
import { where } from "../../src/tensor/select.js";
import { expectClose, randomTensor, rngFor, runOn } from "../support/numeric.js";

const backends = [wasmBackend, wasmBackendWith(readPasses(false))];
const graphOf = (shapes, f) => traceGraph(shapes, "x", (inputs) => [f(...inputs)]);
const gradientOf = (shapes, f) => withGradient(simplify(graphOf(shapes, f)));
const upTo = (max) => fc.integer({ min: 1, max });
const holds = (property, numRuns) => fc.assert(property, { seed: 1, numRuns, endOnFailure: true });

async function expectAgreement(graph, rng) {
  const args = graph.inputs.map(({ shape }) => randomTensor(rng, shape, -1, 1));
  const wanted = await runOn(referenceBackend, graph, args);
  for (const backend of backends) {
    const got = await runOn(backend, graph, args);
    wanted.forEach((values, i) => expectClose(got[i], values, 1e-11, Math.max(1, values.abs().max().item())));
  }
}

test("matrix products, of every shape and layout", () =>
  holds(
    fc.asyncProperty(fc.nat(), fc.tuple(upTo(21), upTo(140), upTo(21)), async (seed, sizes) => {
      const rng = rngFor(seed);
      const [flipA, flipB, known, batched, column, row] = [2, 2, 2, 4, 4, 5].map((n) => rng.uniform() < 1 / n);
      const [rows, depth, columns] = [row ? 1 : sizes[0], sizes[1], column ? 1 : sizes[2]];
      const shapeA = [...(batched ? [2] : []), ...(flipA ? [depth, rows] : [rows, depth])];
      const shapeB = flipB ? [columns, depth] : [depth, columns];
      const [dataA, dataB] = [shapeA, shapeB].map((shape) => randomTensor(rng, shape));
      const product = (a, b) => (known && !row ? dataA : a).matMul(known && row ? dataB : b, flipA, flipB);
      await expectAgreement(
        gradientOf([shapeA, shapeB], (a, b) => product(a, b).sin().sum()),
        rng,
      );
    }),
    60,
  ));

test("factorizations and solves", () =>
  holds(
    fc.asyncProperty(fc.nat(), upTo(20), upTo(35), fc.boolean(), async (seed, n, columns, transpose) => {
      const solve = (a, b) => triangularSolve(cholesky(a.matMul(a, false, true).add(eye(n))), b, { transpose });
      const shapes = [
        [n, n],
        [n, columns],
      ];
      await expectAgreement(
        gradientOf(shapes, (a, b) => solve(a, b).sin().sum()),
        rngFor(seed),
      );
    }),
    15,
  ));

test.each([0, 3, 16, 34])("a factor is NaN from the first pivot that is not positive, at %d", async (row) => {
  const root = randomTensor(rngFor(row), [35, 35]);
  const dent = eye(35).mul(eye(35).at(row)).mul(1000);
  const args = [root.matMul(root, false, true).add(eye(35)).sub(dent)];
  const graph = graphOf([[35, 35]], (a) => cholesky(a));
  expectClose((await runOn(wasmBackend, graph, args))[0], (await runOn(referenceBackend, graph, args))[0], 1e-11);
});

const likelihoods = [
  (eta) => eta.softplus().neg(),
  (eta, scale) => eta.div(scale).square().add(scale.log()),
  (eta, scale) => where(eta.greater(0.1), eta.sqrt().add(scale).log().mul(3).sub(eta), -2),
  (eta, scale) => eta.expandDims(-1).sub([1, 2, 3]).square().neg().logSumExp(-1).mul(scale.sqrt()),
  (eta) => eta.sub(eta.mean()).square(),
  (eta) => scan((state, x) => [state.mul(0.5).add(x).sin(), state], 0, eta)[1],
];

function regression(rng, rows, columns, groups, likelihood) {
  const x = randomTensor(rng, [rows, columns], -0.5, 0.5);
  const group = randomTensor(rng, [rows], 0, groups).floor();
  return gradientOf([[columns], [groups], [groups]], (beta, alpha, logScale) =>
    likelihood(x.matMul(beta).add(alpha.gather(group)), logScale.gather(group).exp()).sum(),
  );
}

test.each(likelihoods.map((likelihood, i) => [i, likelihood]))("hierarchical regressions %i", (i, likelihood) =>
  fc.assert(
    fc.asyncProperty(fc.nat(), fc.oneof(upTo(300), upTo(2600)), upTo(40), upTo(30), async (seed, ...sizes) => {
      const rng = rngFor(seed);
      await expectAgreement(regression(rng, ...sizes, likelihood), rng);
    }),
    { seed: i, numRuns: 8, examples: [[i, 2055, 9, 3]], endOnFailure: true },
  ),
);

test("a hierarchical regression takes one loop over its rows, between the two products", () => {
  const { outputs } = simplifyForRunning(regression(rngFor(1), 500, 4, 7, likelihoods[0]));
  const overRows = (steps) => steps.filter((step) => "nodes" in step && step.shape[0] === 500);
  const steps = schedule(outputs);
  expect(findLinearPredictors(steps, outputs).map(({ kernel }) => kernel)).toEqual(overRows(steps));
  expect([...overRows(steps)[0].stored].filter(({ size }) => size === 500)).toHaveLength(1);
  expect(overRows(schedule(outputs, { fuseGathers: false }))).toHaveLength(3);
});

test("a sum of logarithms survives whatever would spoil their product", () => {
  const odd = [0, -0, -1, 5e-324, 1e-300, 1e-200, 1e200, 1e308, Infinity, NaN, 700, -700];
  return holds(
    fc.asyncProperty(fc.array(fc.constantFrom(...odd), { maxLength: 3 }), fc.nat(), async (some, seed) => {
      const rng = rngFor(seed);
      const values = [...randomTensor(rng, [131], -60, 60).exp().values];
      // Eight apart, they meet in one lane.
      some.forEach((value, i) => (values[(seed % 100) + 8 * i] = value));
      const graph = traceGraph([[131]], "x", ([x]) => [x.log().sum(), x.minimum(720).exp().log1p().sum()]);
      const [wanted, got] = [await runOn(referenceBackend, graph, [values]), await runOn(wasmBackend, graph, [values])];
      wanted.forEach((sum, i) => expectClose(got[i], sum, 1e-13, 1000));
    }),
    60,
  );
});

test.each([-40, 0, 600])("a long sum of softplus near %d keeps its relative accuracy", async (centre) => {
  const x = randomTensor(rngFor(1), [3001], centre - 1, centre + 1);
  const [got] = await runOn(
    wasmBackend,
    graphOf([x.shape], (y) => y.softplus().sum()),
    [x],
  );
  expectClose(got, tensor(x).softplus().sum(), 1e-13, 0);
});

test.each([[[140_000]], [[3000, 50]]])("a minibatch from data of shape %j, too large for the cache", (shape) => {
  const rng = rngFor(1);
  const data = randomTensor(rng, shape);
  const rowsOf = (picks) => picks.abs().mul(shape[0]).floor();
  return expectAgreement(
    gradientOf([[], [33]], (slope, picks) => data.gather(rowsOf(picks)).mul(slope).sin().sum()),
    rng,
  );
});

test("long buffers are reused, but not while a view, a loop or a factor needs them", async () => {
  const moves = [
    (a, b) => a.matMul(b).sin(),
    (a, b) => a.transpose().add(b.at(3)),
    (a, b) => a.cumsum(1).mul(b.mean(0)).sin(),
    (a, b) => cholesky(a.matMul(a, true).add(eye(24))).matMul(b.sin()),
    (a, b) => scan((state) => [state.matMul(b).sin().transpose(), null], a, null, { length: 2 })[0],
    (a, b) => scan((state, row) => [state.add(row).sin(), b.mul(state).sum(0)], a.at(0), a)[1],
  ];
  const steps = fc.array(fc.tuple(fc.constantFrom(...moves), fc.nat(), fc.nat()), { minLength: 3, maxLength: 6 });
  const property = fc.asyncProperty(steps, async (chosen) => {
    const graph = gradientOf([[24, 24]], (x) => {
      const made = [x];
      for (const [move, i, j] of chosen) made.push(move(made[i % made.length], made[j % made.length]).div(5));
      return made.reduce((total, each) => total.add(each.at(1).square().sum()), tensor(0));
    });
    await expectAgreement(graph, rngFor(chosen.length));
  });
  await holds(property, 12);

  const bytesOf = async (length) => {
    const chain = (x) => Array.from({ length }).reduce((y) => y.cumsum(0).sin(), x);
    return (await wasmBackend.compile(graphOf([[20_000]], chain))).input.buffer.byteLength;
  };
  expect(await bytesOf(40)).toBe(await bytesOf(4));
});
