import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { grad } from "effigy-ppl/autodiff";
import { expandForDevice } from "../../src/backends/tfjs/expand.js";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import { batchGraph } from "../../src/compiler/batch.js";
import { argsort, concat, diag, eye, linalg, ones, sort, tensor, tril, zeros } from "../../src/index.js";
import { callGraph, traceGraph } from "../../src/tensor/graph.js";
import { matrixTranspose } from "../../src/tensor/linalg.js";
import { checkDerivatives } from "../autodiff/check-derivatives.js";
import { expectClose, randomTensor, rngFor, runOn } from "../support/numeric.js";

const { det, eigh, eigvalsh, expm, inv, qr, slogdet, solve, svd, svdvals } = linalg;
const symmetric = (a) => a.add(matrixTranspose(a));
const flat = (parts) => concat([parts].flat().map((part) => part.flatten()));
const expectOrthonormal = (q) => expectClose(q.matMul(q, true), eye(q.shape[1]), 1e-13);

/** Checks matrices of every small shape and rank. */
function forMatrices(check) {
  const side = fc.integer({ min: 1, max: 7 });
  const property = fc.property(side, side, fc.nat(8), fc.nat(), (m, n, rank, seed) => {
    const rng = rngFor(seed);
    check(randomTensor(rng, [m, rank], -1, 1).matMul(randomTensor(rng, [rank, n], -1, 1)));
  });
  fc.assert(property, { seed: 1, numRuns: 25 });
}

/** By cofactors. */
function determinant(rows) {
  const minor = (j) => rows.slice(1).map((row) => row.toSpliced(j, 1));
  return rows.length === 0 ? 1 : rows[0].reduce((sum, x, j) => sum + (-1) ** j * x * determinant(minor(j)), 0);
}

test("eigh, qr and svd rebuild their matrix from orthonormal factors", () => {
  forMatrices((a) => {
    const gram = a.matMul(a, true).sub(eye(a.shape[1]));
    const [values, vectors] = eigh(gram);
    expectClose(vectors.mul(values).matMul(vectors, false, true), gram, 1e-13);
    expectClose(values, sort(values), 0);
    for (const mode of ["reduced", "complete"]) {
      const [q, r] = qr(a, { mode });
      expectClose(q.matMul(r), a, 1e-13);
      expect(tril(r, -1).any().item() + tril(r).less(0).any().item()).toBe(0);
      expectOrthonormal(q);
    }
    const [u, s, vh] = svd(a);
    expectClose(u.mul(s).matMul(vh), a, 1e-13);
    expectClose(s, sort(s).reverse(), 1e-15);
    [vectors, u, vh.transpose()].forEach(expectOrthonormal);
  });
});

test("known spectra, at any scale", () => {
  const n = 20;
  const path = tensor(Array.from({ length: n }, (_, i) => Array.from({ length: n }, (_, j) => Math.abs(i - j) === 1)));
  const due = tensor(Array.from({ length: n }, (_, k) => -2 * Math.cos((Math.PI * (k + 1)) / (n + 1))));
  for (const scale of [1e-200, 1e200]) expectClose(eigvalsh(path.mul(scale)).div(scale), due, 1e-13);
  expectClose(eigvalsh(ones([n, n])), [...Array(n - 1).fill(0), n], 1e-13);
  expectClose(svdvals(tensor([1, 1, 1e-10, 0, 0, 1e-10], [3, 2])), [Math.SQRT2, 1e-10], 1e-5, 0);
  expectClose(eigvalsh(tensor([1, NaN, NaN, 1], [2, 2])), [NaN, NaN]);
});

test("a large known matrix, which is rotated in place, decomposes as a compiled one does", async () => {
  const a = symmetric(randomTensor(rngFor(6), [21, 21]));
  const compiled = await runOn(
    wasmBackend,
    traceGraph([a.shape], "x", ([x]) => eigh(x)),
    [a],
  );
  expectClose(flat(eigh(a)), flat(compiled), 1e-11);
});

test("solve, inv and det pivot, whatever the units", () => {
  const property = fc.property(fc.integer({ min: 2, max: 6 }), fc.nat(), (n, seed) => {
    const rng = rngFor(seed);
    const a = randomTensor(rng, [n, n]).mul(eye(n).logicalNot());
    const [b, units] = [randomTensor(rng, [n]), randomTensor(rng, [n], -60, 60).exp()];
    expectClose(a.matMul(solve(a, b)), b, 1e-10);
    expectClose(inv(a).matMul(a), eye(n), 1e-10);
    expectClose(det(a), determinant(a.toArray()), 1e-12);
    expectClose(solve(a.mul(units.expandDims(1)), b.mul(units)), solve(a, b), 1e-9);
  });
  fc.assert(property, { seed: 1, numRuns: 25 });
  expectClose(slogdet(diag([1e200, -1e200, 1e200])), [-1, 600 * Math.LN10]);
  expectClose(slogdet(ones([3, 3])), [0, -Infinity]);
  expectClose(det(tensor([1, NaN, 0, 1], [2, 2])), NaN);
  expectClose(det(zeros([0, 0])), 1);
});

test("expm matches closed forms", () => {
  const [c, s] = [Math.cos(30), Math.sin(30)];
  const generators = tensor([0, -30, 30, 0, 0, 0, 0, 0, -49, 24, -64, 31], [3, 2, 2]);
  const [slow, fast] = [Math.exp(-1), Math.exp(-17)];
  const mixed = [3 * fast - 2 * slow, 1.5 * (slow - fast), 4 * (fast - slow), 3 * slow - 2 * fast];
  expectClose(expm(generators).flatten(), [c, -s, s, c, 1, 0, 0, 1, ...mixed], 1e-12);
  expectClose(expm([[-200]]), [[Math.exp(-200)]], 1e-12, 0);
  expectClose(expm([[Infinity]]), [[NaN]]);
});

test("known and unknown values sort alike", () => {
  const values = fc.array(fc.constantFrom(-Infinity, -1, 0, 0.5, 2, Infinity, NaN), { minLength: 1, maxLength: 8 });
  const property = fc.property(values, (list) => {
    const x = tensor([list, list.toReversed()]).transpose();
    const both = ([each]) => [sort(each, 0), argsort(each, 0)];
    expectClose(sort(x, 0).gather(1, 1), Float64Array.from(list).sort());
    expectClose(callGraph(traceGraph([x.shape], "x", both), [x]), both([x]));
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
  expect(argsort([3, 1, 3, 0]).toArray()).toEqual([3, 1, 0, 2]);
});

const spread = diag([3, -2, 1]);
describe.each([
  ["eigh", [3, 3], (a) => eigh(symmetric(a).add(spread))],
  ["svd", [2, 3], (a) => svd(a.add(spread.slice(0, 2)))],
  ["qr", [3, 2], (a) => qr(a.add(spread.slice([0, 0], [3, 2])), { mode: "complete" })],
  ["solve", [3, 3], (a) => [solve(a.add(spread.reverse()), a.at(0)), slogdet(a.add(spread))[1]]],
  ["expm", [2, 2], (a) => expm(a.sub(0.7))],
  ["sort", [2, 3], (a) => sort(a)],
])("%s", (_, shape, f) => {
  test("has first and second derivatives", () =>
    checkDerivatives((a) => flat(f(a)), [randomTensor(rngFor(3), shape, -0.5, 0.5)]));

  test("compiles in a batch", async () => {
    const rows = randomTensor(rngFor(4), [3, ...shape]);
    const graph = traceGraph([shape], "x", ([a]) => [flat(f(a))]);
    const [got] = await runOn(wasmBackend, batchGraph(graph, 3, [true]), [rows]);
    expectClose(
      got,
      rows.unstack().map((a) => flat(f(a))),
      1e-11,
    );
  });
});

test("leading axes are a batch", () => {
  const rows = symmetric(randomTensor(rngFor(5), [2, 3, 3]));
  for (const f of [eigh, svd, qr, slogdet, (a) => [inv(a)]]) {
    expectClose(flat(f(rows).map((part) => part.at(1))), flat(f(rows.at(1))), 1e-11);
  }
});

test("a symmetric function of repeated eigenvalues has its gradient", () => {
  const a = eye(3).mul(2).add(1);
  expectClose(grad((x) => eigvalsh(x).log().sum())(a), inv(a));
});

test("mistakes are named", () => {
  expect(() => inv(ones([2, 2]))).toThrow(/singular/);
  expect(() => solve(eye(2), [1, 2, 3])).toThrow(/same number of rows/);
  expect(() => eigh(tril(ones([2, 2])))).toThrow(/eigh needs a symmetric matrix/);
  expect(() => det(ones([2, 3]))).toThrow(/det needs a square matrix/);
  expect(() => qr([1, 2])).toThrow(/qr needs a matrix/);
  expect(() =>
    grad(
      grad(
        grad((x) =>
          eigvalsh(diag([x, 1]))
            .exp()
            .sum(),
        ),
      ),
    )(2),
  ).toThrow(/first and second derivatives/);
  expect(() => expandForDevice(traceGraph([[2, 2]], "x", ([a]) => eigh(a)))).toThrow(/eigh or svd\) needs float64/);
});
