import { cond, HalfNormal, range, scan, sort, stack, tensor, where, whileLoop } from "effigy-ppl";
import { grad, jit, valueAndGrad, vmap } from "effigy-ppl/autodiff";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { draw } from "../../src/tensor/random/draw.js";
import { foldKey, randomKey } from "../../src/tensor/random/key.js";
import { formula } from "../../src/tensor/formula.js";
import { expectClose } from "../support/numeric.js";

const seeds = [0, 1, 2, 3, 4, 5];
const clarke = (f, seed) => grad(f, { ties: "clarke", seed });
const onTape = (f) => (x) => (x.toArray(), f(x));
const identity = (x) => x.relu().sub(x.neg().relu());

const operations = [
  (a, b) => a.sub(b.mul(2)),
  (a, b) => a.mul(b.add(1)),
  (a, b) => a.sub(b).abs(),
  (a, b) => a.maximum(b),
  (a, b) => a.minimum(b.neg()),
  (a, b) => a.sub(b).relu(),
  (a, b) => a.add(b).clipByValue(0, 1),
  (a, b) => stack([a, b, a.neg()]).max(),
  (a, b) => sort([a, b, b.neg()]).dot([1, 2, 4]),
  (a, b) => stack([a, b]).gather(stack([a, b]).argMax()),
  (a, b) =>
    cond(
      a.greaterEqual(b),
      () => a.mul(2).sub(b),
      () => b,
    ),
  (a, b) => where(a.equal(b), b, a),
  (a, b) => a.sub(b).mul(a.sub(b).sign()),
  formula("branching", (a, b) => identity(a).maximum(b)),
  (a, b) => scan((state, row) => [state.sub(row).abs().maximum(b), state], a, stack([b, a]))[0],
];

describe("subgradients at ties", () => {
  test("relu(x) − relu(−x) has slope exactly 1 at 0, where the plain rule gives 0", () => {
    expect(grad(identity)(0).item()).toBe(0);
    for (const seed of seeds) for (const f of [identity, onTape(identity)]) expect(clarke(f, seed)(0).item()).toBe(1);
  });

  test("max(x, y) at x = y gives (1, 0) or (0, 1), and the plain gradient elsewhere", () => {
    for (const f of [(x) => x.at(0).maximum(x.at(1)), (x) => x.max()]) {
      expect(new Set(seeds.map((seed) => clarke(f, seed)([2, 2]).toArray().join()))).toEqual(new Set(["1,0", "0,1"]));
      expect(clarke(f, 1)([2, 3]).toArray()).toEqual(grad(f)([2, 3]).toArray());
    }
  });

  test("the result is the limit of plain gradients along a direction", () => {
    const steps = fc.array(fc.tuple(fc.nat(operations.length - 1), fc.nat(9), fc.nat(9)), {
      minLength: 2,
      maxLength: 5,
    });
    const point = fc.array(fc.constantFrom(0, 0, 1), { minLength: 3, maxLength: 3 });
    const property = fc.property(steps, point, fc.nat(), fc.boolean(), (program, x, seed, taped) => {
      function f(input) {
        const values = input.unstack();
        for (const [k, i, j] of program)
          values.push(operations[k](values[i % values.length], values[j % values.length]));
        return stack(values).dot(range(1, values.length + 1));
      }
      const [value, found] = valueAndGrad(taped ? onTape(f) : f, { ties: "clarke", seed })(x);
      expect(value.item()).toBe(f(tensor(x)).item());
      const direction = draw("normal", foldKey(randomKey(seed), 0), [3]);
      expectClose(found, grad(f)(direction.mul(1e-7).add(x)), 1e-4);
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test("a tie does not lead out of a support or into 0 / 0, and a jump keeps its value", () => {
    for (const seed of seeds) {
      expect(clarke((x) => HalfNormal(1).logProb(x).add(x), seed)(0).item()).toBe(1);
      expect(clarke((x) => where(x.equal(0), 1, x.sin().div(x)), seed)(0).item()).toBe(0);
      expect(valueAndGrad((x) => x.sign(), { ties: "clarke", seed })(0)[0].item()).toBe(0);
    }
  });

  test("composes with whileLoop, vmap, jit and grad", () => {
    const looped = (x) =>
      whileLoop(
        ({ n }) => n.less(2),
        ({ n, y }) => ({ n: n.add(1), y: identity(y).mul(2) }),
        { n: 0, y: x },
        { maxSteps: 3 },
      ).y;
    expect(clarke(looped, 1)(0).item()).toBe(4);
    expect(vmap(clarke(identity, 1))(tensor([0, 1, 0])).toArray()).toEqual([1, 1, 1]);
    expect(jit(clarke(looped, 2))(0).item()).toBe(4);
    expect(grad(clarke((x) => identity(x).square(), 1))(0).item()).toBe(2);
  });

  test("refuses bad options", () => {
    expect(() => grad(identity, { ties: true })).toThrow(/"ties".*clarke/);
    expect(() => grad(identity, { seed: 1 })).toThrow(/only with ties/);
    expect(() => grad(identity, { tie: "clarke" })).toThrow(/ties/);
  });
});
