import { cond, EffigyError, Normal, run, sample, scan, tensor, whileLoop, zeros } from "effigy-ppl";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { referenceBackend } from "../../src/backends/reference.js";
import { wasmBackend } from "../../src/backends/wasm/index.js";
import { traceGraph } from "../../src/tensor/graph.js";
import { expectClose, runOn } from "../support/numeric.js";

const runningSum = (total, x) => [total.add(x), total];

test("scan agrees with a JavaScript loop, in either direction and at any length", () => {
  const property = fc.property(fc.array(fc.integer({ min: -9, max: 9 })), fc.boolean(), (xs, reverse) => {
    let state = 1;
    const outputs = [];
    for (const i of reverse ? [...xs.keys()].reverse() : xs.keys()) outputs[i] = state = state / 2 + xs[i];
    const step = (before, x) => [before.div(2).add(x), before.div(2).add(x)];
    const [last, stacked] = scan(step, 1, xs, { reverse });
    expectClose(last, state);
    expectClose(stacked, outputs);
  });
  fc.assert(property, { seed: 1 });
});

test("scan carries records, reads several sequences, and traces its step once", () => {
  let calls = 0;
  const step = ({ dot, pair }, { x, y }) => {
    calls++;
    return [{ pair: pair.add([x, y]), dot: dot.add(x.mul(y)) }, { product: x.mul(y) }];
  };
  const [{ dot, pair }, { product }] = scan(step, { dot: 0, pair: zeros([2]) }, { x: [1, 2, 3], y: [4, 5, 6] });
  expect([dot, pair, product].map((x) => x.toArray())).toEqual([32, [6, 15], [4, 10, 18]]);
  expect(calls).toBe(1);
});

test("scan needs no sequence if it has a length", () => {
  expectClose(scan(([a, b]) => [[b, a.add(b)], a], [0, 1], null, { length: 6 })[1], [0, 1, 1, 2, 3, 5]);
});

test("scan unpacks the whole rows of a matrix, or tensors in a tuple", () => {
  const step = (total, [x, y]) => [total.add(x.mul(y)), null];
  const rows = tensor([1, 4, 2, 5, 3, 6], [3, 2]);
  expectClose(scan(step, 0, rows.toArray())[0], 32);
  expectClose(scan(step, 0, rows.unstack(1))[0], 32);
});

test("a row of data serves as an index", () => {
  expectClose(scan((state, k) => [state, tensor([5, 7]).at(k)], 0, [1, 0, 1])[1], [7, 5, 7]);
});

test("whileLoop may take no step, or all that it is allowed", () => {
  const countFrom = (start) =>
    whileLoop(
      (x) => x.less(3),
      (x) => x.add(1),
      start,
      { maxSteps: 3 },
    );
  expectClose([countFrom(7), countFrom(0)], [7, 3]);
});

test("cond runs only the branch that a known scalar picks, and otherwise picks by element", () => {
  expectClose(
    cond(
      false,
      () => expect.unreachable(),
      () => 2,
    ),
    2,
  );
  expectClose(
    cond(
      [1, 0],
      () => ({ a: 1 }),
      () => ({ a: [2, 3] }),
    ).a,
    [1, 3],
  );
});

describe.each([referenceBackend, wasmBackend])("compiled for $name", (backend) => {
  const at = async (f, x) =>
    (
      await runOn(
        backend,
        traceGraph([[]], "x", ([input]) => [f(input)]),
        [x],
      )
    )[0].item();

  test("an unfinished whileLoop is NaN", async () => {
    const doubled = (x) =>
      whileLoop(
        (y) => y.less(10),
        (y) => y.mul(2),
        x,
        { maxSteps: 3 },
      );
    expect([await at(doubled, 2), await at(doubled, 1)]).toEqual([16, NaN]);
  });

  test.each([-1, 0.5, 2, NaN])("the unknown index %d gives NaN", async (index) => {
    expect(await at((i) => tensor([5, 7]).at(i), index)).toBeNaN();
  });

  test("NaN in the branch not taken is dropped", async () => {
    expect(
      await at(
        (x) =>
          cond(
            x.less(0),
            () => x.neg(),
            () => x.sqrt(),
          ),
        -4,
      ),
    ).toBe(4);
  });
});

const draw = () => sample("z", Normal(0, 1));
const same = (x) => x;

// prettier-ignore
test.each([
  ["values as branches", () => cond(1, 2, 3), /Expected a function, but got 2.*where/],
  ["unlike branches", () => cond([1, 0], () => ({ a: 1 }), () => ({ b: 1 })), /second branch.*\{ a \}.*\{ b \}/],
  ["the start before the step", () => scan(0, runningSum, [1]), /Expected a function, but got 0/],
  ["a step with no output", () => scan(same, 0, [1]), /\[nextState, output\].*a tensor/],
  ["a state that grows", () => scan(runningSum, 0, [[1, 2]]), /starts with shape \[\].*\[2\]/],
  ["sequences of two lengths", () => scan(runningSum, 0, { x: [1], y: [1, 2] }), /\[1\] and \[2\]/],
  ["no sequence and no length", () => scan(runningSum, 0, null), /length option/],
  ["two arrays taken for a matrix", () => scan((s, [x, y]) => [s.add(x.mul(y)), s], 0, [[1, 2, 3], [4, 5, 6]]), /\[2, 3\].*record/],
  ["a row that is out of range", () => scan((s, k) => [s, tensor([5, 7]).at(k)], 0, [1, 2]), /Index 2 \(at \[1\].*count from 1/],
  ["a row of a row that is out of range", () => scan((s, ks) => scan((t, k) => [t, tensor([5]).at(k)], s, ks), 0, [[0, 3]]), /Index 3 \(at \[0, 1\]/],
  ["an unknown option", () => scan(runningSum, 0, [1], { reversed: true }), /"reversed".*"reverse"/],
  ["text for a flag", () => scan(runningSum, 0, [1], { reverse: "no" }), /true or false/],
  ["reading the state", () => scan((s) => [s.item(), s], 0, [1]), /inside scan.*cond or where/],
  ["a generator as a step", () => scan(function* () {}, 0, [1]), /cannot be generators or hold effects/],
  ["an effect as a state", () => scan((s) => [draw(), s], 0, [1]), /hold effects/],
  ["an effect as a branch", () => run(function* () { yield* cond(1, draw, draw); }), /hold effects/],
  ["a value as a condition", () => whileLoop(true, same, 0, { maxSteps: 1 }), /Expected a function/],
  ["no bound", () => whileLoop(same, same, 0), /maxSteps/],
  ["a condition of many elements", () => whileLoop(same, same, [0, 0], { maxSteps: 1 }), /any or all/],
  ["an unfinished loop", () => whileLoop(same, same, 1, { maxSteps: 5 }), /not finished after 5 steps/],
])("%s is an error", (_, compute, message) => {
  expect(compute).toThrow(EffigyError);
  expect(compute).toThrow(message);
});
