import { concat, diag, einsum, eye, range, scan, tensor, where, zeros } from "effigy-ppl";
import { grad, hessian, jacobian, jit, jvp, structuredHessian, vmap } from "effigy-ppl/autodiff";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { gradientNodes } from "../../src/autodiff/transforms.js";
import { attempt, Budget } from "../../src/calculus/structure/budget.js";
import { entriesOf, settleAll } from "../../src/calculus/structure/settle.js";
import { jacobianTerms } from "../../src/calculus/structure/sweep.js";
import { callGraph, sortNodes, traceGraph } from "../../src/tensor/graph.js";
import { scatterAdd } from "../../src/tensor/indexing.js";
import { broadcastShapes } from "../../src/tensor/shape.js";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";
import { randomProgram } from "../support/random-program.js";

const rng = rngFor(1);
const random = (...shape) => randomTensor(rng, shape, -1, 1);
const nodesOf = (f, shape) => sortNodes(traceGraph([shape], "x", ([x]) => [f(x)]).outputs);

function logistic(rows, columns) {
  const [x, y] = [random(rows, columns), random(rows).greater(0)];
  return { x, loss: (beta) => x.matMul(beta).softplus().sub(x.matMul(beta).mul(y)).sum() };
}

/** Checks every use of the structured form against forward over reverse mode, and returns it. */
function checked(f, x) {
  const [expected, structured, v] = [jacobian(grad(f))(x), structuredHessian(f)(x), random(...x.shape)];
  expect(expected.isFinite().all().item()).toBe(1);
  expectClose(hessian(f)(x), expected, 1e-10);
  expectClose(structured.toDense(), expected, 1e-10);
  expectClose(structured.times(v), jvp(grad(f), x, v)[1], 1e-10);
  return structured;
}

describe("Hessians as tensor expressions", () => {
  it("give Xᵀdiag(p(1 − p))X for the logistic loss, eagerly and compiled", () => {
    for (const [rows, columns] of [
      [7, 4],
      [131, 8],
      [300, 21],
    ]) {
      const [{ x, loss }, beta] = [logistic(rows, columns), random(columns)];
      const p = x.matMul(beta).sigmoid();
      const expected = x
        .transpose()
        .matMul(diag(p.mul(p.neg().add(1))))
        .matMul(x);
      expectClose(hessian(loss)(beta), expected, 1e-10);
      expectClose(jit(hessian(loss))(beta), expected, 1e-10);
      expectClose(jit((x, w) => einsum("in,n,jn->ij", x, w, x))(x.transpose(), p.mul(p.neg().add(1))), expected, 1e-10);
      expectClose(jit((x, b) => hessian((b) => x.matMul(b).softplus().sum())(b))(x, beta), expected, 1e-10);
    }
  });

  it("make a graph of the same length in any dimension, with nothing larger than X and no loop", () => {
    const [small, large] = [
      [20, 3],
      [500, 200],
    ].map(([n, d]) => nodesOf(hessian(logistic(n, d).loss), [d]));
    expect(large.length).toBe(small.length);
    expect(Math.max(...large.map(({ size }) => size))).toBe(500 * 200);
    expect(large.filter(({ op }) => op.kind === "matMul")).toHaveLength(2);
    expect(large.filter(({ op }) => op.kind === "loop")).toHaveLength(0);
  });

  it("keep I ⊗ 2VᵀV in k² numbers for a matrix factorization, and solve with it", () => {
    const k = 3;
    const v = random(6, k);
    const gram = v.matMul(v, true).mul(2);
    for (const n of [4, 5000]) {
      const [t, u] = [random(n, 6), random(n, k)];
      for (const square of [(r) => r.square(), (r) => r.pow(2)]) {
        const loss = (u) => square(t.sub(u.matMul(v, false, true))).sum();
        const structured = structuredHessian(loss)(u);
        expect(structured.stored).toBe(k * k);
        expectClose(structured.times(u), u.matMul(gram));
        expectClose(grad(loss)(u.sub(structured.solve(grad(loss)(u)))), zeros([n, k]), 1e-10);
        if (n === 4) expectClose(structured.toDense(), einsum("ab,ij->aibj", eye(n), gram));
      }
    }
  });

  const [groups, y, v] = [range(40).mul(7).mod(10), random(40), random(5, 2)];
  it.each([
    ["a diagonal", [10], 10, (x) => x.exp().sum()],
    ["group effects", [10], 10, (a) => a.gather(groups).sub(y).softplus().sum().add(a.square().sum())],
    [
      "groups with a reference level",
      [9],
      9,
      (a) =>
        concat([[0], a])
          .gather(groups)
          .sub(y)
          .softplus()
          .sum(),
    ],
    [
      "a block for each group",
      [10, 2],
      10 * 4 + 1,
      (a) => a.gather(groups).mul(v.at(0)).sum(1).exp().sum().add(a.square().sum()),
    ],
    ["a block for each row", [7, 2], 28, (u) => u.matMul(v, false, true).softplus().sum()],
    ["a block for each column", [2, 7], 28, (u) => v.matMul(u).softplus().sum()],
    ["a flattened Kronecker product", [14], 4, (u) => u.reshape([7, 2]).matMul(v, false, true).square().sum()],
    ["a band", [30], 30 + 3 * 29, (x) => x.slice(1).sub(x.slice(0, 29).mul(0.5)).exp().sum().add(x.square().sum())],
    [
      "what a loop leaves dense",
      [4],
      16,
      (x) => scan((c, row) => [c.add(row).exp().log1p(), null], tensor(0), x)[0].add(x.square().sum()),
    ],
  ])("store and solve %s", (_, shape, stored, f) => {
    const [structured, b] = [checked(f, random(...shape)), random(...shape)];
    expect(structured.stored).toBe(stored);
    expectClose(structured.times(structured.solve(b)), b, 1e-8);
  });

  it("keep a part of low rank in factors, and refuse to write out what is too large", () => {
    const f = (x) => x.logSumExp().add(x.square().sum());
    const small = checked(f, random(20));
    expectClose(small.times(small.solve(range(20))), range(20), 1e-10);
    const [x, v] = [random(30_000), random(30_000)];
    const large = structuredHessian(f)(x);
    expect(large.stored).toBeLessThan(4 * x.size);
    expectClose(large.times(v), jvp(grad(f), x, v)[1]);
    expect(() => large.toDense()).toThrow(/900,000,000 entries are too many/);
    expect(() => large.solve(v)).toThrow(/no small blocks/);
    expect(() => structuredHessian((x) => x.cumsum().exp().sum())(x)).toThrow(/no structured form/);
  });

  it("keep NaN out where a mask, a slice or an index drops it", () => {
    const [x, mixing] = [tensor([0.5, -1, 2]), random(3, 4)];
    const gaps = tensor([
      [1, 2, 3],
      [NaN, 1, 1],
      [2, 0, 1],
    ]);
    const outer = (b) => b.sqrt().expandDims(1).mul(mixing).matMul(mixing, false, true).sin();
    checked((b) => where(b.greater(0), b.sqrt(), 0).sum().square(), x);
    checked((b) => where([1, 0, 1], gaps.matMul(b).sin(), 0).sum(), x);
    checked((b) => gaps.matMul(b).sin().gather([0, 2, 2]).sum(), x);
    checked((b) => b.log().slice(0, 1).sin().sum(), x);
    checked((b) => where([[1], [0], [1]], outer(b), 0).sum(), x);
    checked((b) => outer(b).gather([2, 0]).sum().square(), x);
    checked(
      (b) =>
        concat([b.square(), [0]])
          .sqrt()
          .sin()
          .sum(),
      x,
    );
  });

  it("nest, batch, and follow a function that reads its argument", () => {
    const [{ loss }, betas] = [logistic(9, 3), random(2, 3)];
    const plain = jacobian(grad(loss));
    expectClose(vmap(hessian(loss))(betas), vmap(plain)(betas));
    expectClose(jacobian(hessian(loss))(betas.at(0)), jacobian(plain)(betas.at(0)));
    const step = (s) =>
      structuredHessian((b) => b.mul(s).exp().sum())(betas.at(0))
        .solve(betas.at(1))
        .sum();
    const closed = (s) => betas.at(1).div(betas.at(0).mul(s).exp().mul(s.square())).sum();
    expectClose(jit(grad(step))(0.7), grad(closed)(0.7), 1e-10);
    checked((b) => (b.at(0).item() > 5 ? b.sum() : loss(b).mul(b.at(1))), betas.at(0));
  });

  it("refuse a record, a vector of another shape and a singular matrix", () => {
    const flat = structuredHessian((x) => x.sum());
    expect(() => flat({ a: 1 })).toThrow(/one tensor, not a record/);
    expect(() => flat([1, 2]).times([1, 2, 3])).toThrow(/argument's shape, \[2\], not \[3\]/);
    expect(() => flat([1, 2]).solve([1, 2])).toThrow(/singular/);
    expect(() => structuredHessian((x) => x)([1, 2])).toThrow(/scalar result/);
  });

  it("agree with forward over reverse mode on random programs", () => {
    const shapes = fc.array(fc.array(fc.constantFrom(1, 2, 3, 4), { maxLength: 3 }), { minLength: 1, maxLength: 2 });
    const numRuns = Number(process.env.RANDOM_GRAPHS ?? 60);
    let swept = 0;
    const property = fc.property(fc.nat(), shapes, fc.integer({ min: 1, max: 10 }), (seed, inputShapes, steps) => {
      const args = inputShapes.map((shape) => randomTensor(rngFor(seed + shape.length), shape));
      const f = (inputs) =>
        randomProgram(seed, inputs, steps).reduce((sum, node) => sum.add(node.mul(0.3).sin().sum()), tensor(0));
      const [got, wanted] = [hessian(f)(args), jacobian(grad(f))(args)];
      const check = (a, b) => expectClose(a, b, 1e-8, Math.max(1, b.abs().max().item()));
      wanted.forEach((row, i) => row.forEach((block, j) => check(got[i][j], block)));

      const ofFirst = structuredHessian((x) => f(args.with(0, x)))(args[0]);
      check(ofFirst.toDense(), wanted[0][0]);
      check(
        ofFirst.times(args[0]),
        wanted[0][0]
          .mul(args[0])
          .reshape([...args[0].shape, -1])
          .sum(-1),
      );

      // The sweep alone, with no fallback, and in the sparse form that laplace reads.
      const graph = traceGraph(inputShapes, "x", (inputs) => [f(inputs)]);
      const budget = new Budget(Infinity, 1e8);
      const terms = attempt(() =>
        settleAll(jacobianTerms(graph.inputs[0], gradientNodes(graph).slice(-1), budget)[0], budget, true),
      );
      if (!terms) return;
      swept++;
      const block = wanted.at(-1)[0];
      const total = terms.map(entriesOf).reduce(
        (sum, { values, rows, columns }) => {
          const outputs = [values, rows.mul(args[0].size).add(columns)];
          const [updates, places] = callGraph({ inputs: graph.inputs, outputs }, args);
          const shape = broadcastShapes(updates.shape, places.shape);
          return sum.add(scatterAdd(updates.broadcastTo(shape), places.broadcastTo(shape), block.size));
        },
        zeros([block.size]),
      );
      check(total, block.flatten());
    });
    fc.assert(property, { seed: 1, numRuns, endOnFailure: true });
    expect(swept).toBeGreaterThan(numRuns / 2);
  });
});
