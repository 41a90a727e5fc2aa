import { afterEach, expect, test, vi } from "vitest";
import { grad, jit } from "effigy-ppl/autodiff";
import { cholesky, EffigyError, foldKey, Normal, randomKey, range, tensor } from "../../src/index.js";
import { expectClose } from "../support/numeric.js";

afterEach(() => void vi.unstubAllGlobals().restoreAllMocks());
const watchWarnings = () => vi.spyOn(console, "warn").mockImplementation(() => {});

test("it traces once for each structure and shapes, and keeps the 16 used last", () => {
  const traced = vi.fn((x) => x.a.sum());
  const f = jit(traced);
  expect([[1, 2], [3, 4], [5]].map((a) => f({ a }).item())).toEqual([3, 7, 5]);
  expect(f({ b: [1], a: [9] }).item()).toBe(9);
  expect(f({ a: [8], b: [1] }).item()).toBe(8);
  expect(traced).toHaveBeenCalledTimes(4);
  for (let n = 3; n < 19; n++) for (const a of [range(n), [1, 2]]) f({ a });
  expect(traced).toHaveBeenCalledTimes(20);
  f({ a: [5] });
  expect(traced).toHaveBeenCalledTimes(21);
});

test("strings, booleans and functions are passed as they are, and tell forms apart", () => {
  const f = jit((x, { method, negate }, after) => after(negate ? x[method]().neg() : x[method]()));
  const [same, twice] = [(x) => x, (x) => x.mul(2)];
  const calls = [
    ["sqrt", false, same],
    ["square", false, same],
    ["square", true, same],
    ["square", true, twice],
  ];
  expect(calls.map(([method, negate, after]) => f(4, { method, negate }, after).item())).toEqual([2, 16, -16, -32]);
});

test("a key gives the draws that it gives without jit, and a tensor folded in needs no new trace", () => {
  const draw = (key) => Normal(0, [1, 2]).sample(key);
  const traced = vi.fn(draw);
  const f = jit(traced);
  const keys = [randomKey(1), randomKey(2), ...[0, 1, 2].map((step) => foldKey(randomKey(1), tensor(step)))];
  for (const key of keys) expectClose(f(key), draw(key));
  expect(traced).toHaveBeenCalledTimes(3);
});

test("a later call leaves earlier results alone", () => {
  const f = jit((x) => ({ x, again: x, factor: cholesky(x), fixed: 3, none: null }));
  const first = f([
    [4, 2],
    [2, 2],
  ]);
  f([
    [9, 0],
    [0, 9],
  ]);
  expect(JSON.stringify(first)).toBe(
    '{"x":[[4,2],[2,2]],"again":[[4,2],[2,2]],"factor":[[2,0],[1,1]],"fixed":3,"none":null}',
  );
});

test("what it closes over in an outer trace is never stale", () => {
  let weight;
  const scaled = jit((x) => x.mul(weight));
  const loss = (w) => ((weight = w), scaled(3).square());
  const reading = (w) => (w.item(), loss(w));
  for (const w of [1, 2]) {
    expect([grad(loss), grad(reading), jit(grad(loss))].map((f) => f(w).item())).toEqual([18 * w, 18 * w, 18 * w]);
    if (w === 1) expect(() => scaled(3)).toThrow(/kept from an earlier trace/);
    weight = tensor(5);
    expect(scaled(3).item()).toBe(15);
  }
});

test("where a module is too large to compile at once, it is interpreted", () => {
  const refuse = vi.fn(function () {
    throw new RangeError("too large for the main thread");
  });
  const warn = watchWarnings();
  vi.stubGlobal("WebAssembly", Object.create(WebAssembly, { Module: { value: refuse } }));
  expect(jit((x) => x.square())([2, 3]).toArray()).toEqual([4, 9]);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/uncompiled.*Web Worker/)]]);
});

test("a function that reads values runs as written, and says so once", () => {
  const warn = watchWarnings();
  const f = jit(grad((x) => (x.item() > 0 ? x.square() : x)));
  expect([3, -3].map((x) => f(x).item())).toEqual([6, 1]);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/uncompiled.*reads values/)]]);
});

test.each([
  ["an instance of a class", () => jit((x) => x)({ table: new Map() }), /arguments\[0\]\.table/],
  ["returning a key", () => jit((x) => [x, randomKey(1)])(1), /result\[1\] is a random key/],
  ["an async function", () => jit(async (x) => x)(1), /a promise/],
  ["no function", () => jit(3), /Expected a function/],
])("%s is an error", (_, compute, message) => {
  expect(compute).toThrow(EffigyError);
  expect(compute).toThrow(message);
});
