import { expect, test } from "vitest";
import { grad, jit, vmap } from "effigy-ppl/autodiff";
import { EffigyError, foldKey, Gamma, Normal, randomKey, range, scan, splitKey, stack } from "../../src/index.js";
import { tensor, whileLoop } from "../../src/index.js";
import { expectClose } from "../support/numeric.js";

const matrix = range(6).reshape([2, 3]);
const key = randomKey(1);

test("each argument has its own axis, or none", () => {
  const f = (a, b, c) => a.dot(b).add(c);
  expect(vmap(f, { inAxes: [1, null, -1] })(matrix, [1, 10], [0, 100, 200]).toArray()).toEqual([30, 141, 252]);
  expect(vmap((column) => column.sum(), { inAxes: 1 })(matrix).toArray()).toEqual([3, 5, 7]);
});

test("axes may be given for the parts of records and tuples, in and out", () => {
  const f = ({ w, pair: [x, name] }) => ({ y: x.mul(w), fixed: [w.add(name.length), w] });
  const axes = { w: null, pair: [0, null] };
  for (const inAxes of [axes, [axes]]) {
    const { y, fixed } = vmap(f, { inAxes, outAxes: { y: -1, fixed: [null, 0] } })({ w: 2, pair: [matrix, "abc"] });
    expectClose(y, matrix.mul(2).transpose(), 0);
    expect(fixed.map((x) => x.toArray())).toEqual([5, [2, 2]]);
  }
});

test("two of them make a table, by axes or by a closure", () => {
  const [xs, ys] = [tensor([1, 2]), tensor([10, 20, 30])];
  const table = xs.expandDims(1).sub(ys);
  expectClose(
    vmap(
      vmap((x, y) => x.sub(y), { inAxes: [null, 0] }),
      { inAxes: [0, null] },
    )(xs, ys),
    table,
    0,
  );
  expectClose(vmap((x) => vmap((y) => x.sub(y))(ys))(xs), table, 0);
});

test("it is traced once, for any number of rows", () => {
  let calls = 0;
  const f = vmap((x) => (calls++, x.sum()));
  expect([f(range(3000).reshape([1000, 3])).shape, f(range(0).reshape([0, 3])).shape, calls]).toEqual([[1000], [0], 2]);
});

test("rows may take different numbers of steps", () => {
  const halved = (x) =>
    whileLoop(
      (y) => y.greater(1),
      (y) => y.div(2),
      x,
      { maxSteps: 9 },
    );
  const reading = (x) => (x.item() > 1 ? reading(x.div(2)) : x);
  for (const f of [halved, reading]) {
    expect(vmap(grad(f))([10, 0.5, 3]).toArray()).toEqual([1 / 16, 1, 1 / 4]);
    expect(grad((x) => vmap(f)(x).sum())([10, 0.5, 3]).toArray()).toEqual([1 / 16, 1, 1 / 4]);
  }
});

test.each([
  ["a shared key", (x) => Normal(x, 1).sample(key)],
  ["a shared key and parameters that differ", (x) => Gamma(x, 1).sample(key)],
  ["a key folded with the row", (x) => Normal(0, [1, 2]).sample(foldKey(key, x))],
  ["draws in a loop", (x) => scan((sum, t) => [sum.add(Normal(0, 1).sample(foldKey(key, t))), null], x, [0, 1])[0]],
])("with %s, each row gets the draws of a call of its own", (_, f) => {
  const rows = tensor([1, 2, 2]);
  for (const mapped of [vmap(f), jit(vmap(f))]) expectClose(mapped(rows), stack([...rows].map(f)));
});

test("an array of keys is mapped, and a draw made outside stays one draw", () => {
  const f = (own, scale) => Normal(0, scale).sample(own);
  const keys = splitKey(key, 3);
  for (const mapped of [vmap(f), jit(vmap(f))])
    expectClose(
      mapped(keys, [1, 2, 3]),
      keys.map((own, i) => f(own, i + 1).item()),
    );
  const shifted = jit((step) => {
    const noise = f(foldKey(key, step), 1);
    return vmap((x) => x.add(noise))([0, 1]).sub(noise);
  });
  expectClose(shifted(4), [0, 1]);
});

const add = (a, b) => a.add(b);
test.each([
  ["rows of different numbers", () => vmap(add)([1, 2], [1, 2, 3]), /arguments\[0\] has 2 and arguments\[1\] has 3/],
  ["a scalar", () => vmap((x) => x.a)({ a: 1 }), /axis 0 of arguments\[0\]\.a.*null in inAxes/],
  ["an array of records", () => vmap((x) => x.a)([{ a: 1 }, { a: 2 }]), /record of arrays/],
  ["a gradient in two arguments", () => grad(jit(vmap(add))), /one argument/],
  ["one key", () => vmap(add)(key, [1]), /one random key.*splitKey/],
  ["too few axes", () => vmap(add, { inAxes: [0] })([1], [1]), /array of length 2, but is an array of length 1/],
  ["a misspelt part", () => vmap((x) => x.a, { inAxes: { b: 0 } })({ a: [1] }), /\{ a \}, but is \{ b \}/],
  ["axes in place of options", () => vmap(add, [0, null]), /vmap\(f, \{ inAxes/],
  ["nothing mapped", () => vmap(add, { inAxes: null })(1, 2), /at least one argument/],
  ["no axis for what varies", () => vmap((x) => x, { outAxes: null })([1]), /null for result/],
  ["an axis that the result lacks", () => vmap((x) => x, { outAxes: 1 })([1]), /outAxes.*result/],
  ["ragged results", () => vmap((n) => range(n.item()))([1, 2]), /row 0 gives \[1\] and row 1 gives \[2\]/],
  ["an index out of range", () => vmap((i) => matrix.at(i))([0, 2]), /Index 2/],
  [
    "two arrays taken for a tuple",
    () =>
      vmap(([a, b]) => a.add(b))([
        [1, 2, 3],
        [4, 5, 6],
      ]),
    /one tensor/,
  ],
  ["a model", () => vmap(function* () {})([1]), /generators/],
])("%s is an error", (_, compute, message) => {
  expect(compute).toThrow(EffigyError);
  expect(compute).toThrow(message);
});
