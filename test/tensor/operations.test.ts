import * as tf from "@tensorflow/tfjs";
import {
  cholesky,
  concat,
  diag,
  diagPart,
  EffigyError,
  eye,
  logProb,
  Normal,
  observe,
  ones,
  range,
  run,
  scatterAdd,
  stack,
  tensor,
  triangularSolve,
  tril,
  where,
  zeros,
} from "effigy-ppl";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";

const m = tensor([1, 2, 3, 4, 5, 6], [2, 3]);
const seeded = { seed: 1, numRuns: 100 };

/** The element of nested arrays that stands at `position` once they are broadcast. */
function stretchedAt(x, position) {
  const own = position.slice(position.length - x.rank);
  return own.reduce((level, i) => level[level.length === 1 ? 0 : i], x.toArray());
}

function positionsOf(shape) {
  return shape.reduce((all, n) => all.flatMap((head) => Array.from({ length: n }, (_, i) => [...head, i])), [[]]);
}

describe("conversion", () => {
  test("reads numbers, booleans, null, typed arrays and tensors inside arrays", () => {
    expect(tensor([true, false, null, 2]).toArray()).toEqual([1, 0, NaN, 2]);
    expect(tensor([Int32Array.of(1, 2), Float32Array.of(3, 0.5)]).toFlatArray()).toEqual(Float64Array.of(1, 2, 3, 0.5));
    expect(tensor([m.at(0, 1), 7]).toArray()).toEqual([2, 7]);
    expect(tensor([[], []]).shape).toEqual([2, 0]);
  });

  test("copies on the way in and on the way out", () => {
    const source = Float64Array.of(1, 2);
    const x = tensor(source);
    source[0] = x.toFlatArray()[1] = 9;
    expect(x.toArray()).toEqual([1, 2]);
  });

  test("takes a tf.Tensor as an operand and as data", async () => {
    await tf.setBackend("cpu");
    const foreign = tf.tensor2d([1, 2, 3, 4, 5, 6], [3, 2]).transpose();
    expectClose(m.add(foreign), tensor([2, 5, 8, 6, 9, 12], [2, 3]));
    expectClose(m.gather(tf.tensor1d([2, 0], "int32"), 1).flatten(), [3, 1, 6, 4]);
    function* model(y) {
      yield* observe("y", Normal(tf.scalar(1), 1), y, { mask: y.less(3) });
    }
    expectClose(run(logProb(model, {}), foreign), -Math.log(2 * Math.PI) - 0.5);
  });
});

test("broadcasting agrees with indexing nested arrays", () => {
  const axes = fc.array(fc.tuple(fc.integer({ min: 1, max: 3 }), fc.boolean(), fc.boolean()), { maxLength: 4 });
  const property = fc.property(axes, fc.nat(4), fc.nat(), (plan, dropped, seed) => {
    const rng = rngFor(seed);
    const a = randomTensor(
      rng,
      plan.map(([n, full]) => (full ? n : 1)),
    );
    const b = randomTensor(rng, plan.map(([n, , full]) => (full ? n : 1)).slice(dropped));
    const shape = plan.map(([n, inA, inB], axis) => (inA || (inB && axis >= dropped) ? n : 1));
    const wanted = positionsOf(shape).map((at) => stretchedAt(a, at) - stretchedAt(b, at));
    expectClose(a.sub(b), tensor(wanted, shape), 0);
    expectClose(b.sub(a).neg(), tensor(wanted, shape), 0);
  });
  fc.assert(property, seeded);
});

test("scatterAdd is the transpose of gather", () => {
  const property = fc.property(fc.array(fc.nat(3), { maxLength: 9 }), fc.nat(), (indices, seed) => {
    const rng = rngFor(seed);
    const [table, updates] = [randomTensor(rng, [4, 2]), randomTensor(rng, [indices.length, 2])];
    const rows = table.toArray();
    expect(table.gather(indices).toArray()).toEqual(indices.map((i) => rows[i]));
    expectClose(table.gather(indices).mul(updates).sum(), table.mul(scatterAdd(updates, indices, 4)).sum());
  });
  fc.assert(property, seeded);
});

// prettier-ignore
test.each([
  [() => m.at(1), [4, 5, 6]],
  [() => m.at([0, 1], [2, 0]), [3, 4]],
  [() => m.at([[0], [1]], [2, 0]), [[3, 1], [6, 4]]],
  [() => m.gather([[2], [0]], -1), [[[3], [1]], [[6], [4]]]],
  [() => m.slice([0, 1], [1, -1]), [[2, 3]]],
  [() => m.reverse(1), [[3, 2, 1], [6, 5, 4]]],
  [() => m.transpose(), [[1, 4], [2, 5], [3, 6]]],
  [() => m.reshape([-1, 2]), [[1, 2], [3, 4], [5, 6]]],
  [() => m.expandDims(-1).shape, [2, 3, 1]],
  [() => ones([1, 2, 1]).squeeze().shape, [2]],
  [() => [...m], m],
  [() => stack(m.unstack(1), 1), m],
  [() => concat([m, [[0], [0]]], 1), [[1, 2, 3, 0], [4, 5, 6, 0]]],
  [() => m.sum(0), [5, 7, 9]],
  [() => m.mean(-1, true), [[2], [5]]],
  [() => m.prod(1), [6, 120]],
  [() => [m.min(), m.max(), m.greater(5).any(), m.greater(1).all()], [1, 6, 1, 0]],
  [() => [zeros([0]).sum(), zeros([0]).prod(), zeros([0]).logSumExp()], [0, 1, -Infinity]],
  [() => tensor([1000, 1000]).logSumExp(), 1000 + Math.LN2],
  [() => tensor([1000, 1000, -Infinity]).softmax(), [0.5, 0.5, 0]],
  [() => tensor([[1, 7, 7], [1, NaN, 3]]).argMax(1), [1, NaN]],
  [() => m.cumsum(1, true, true), [[5, 3, 0], [11, 6, 0]]],
  [() => tensor([-1, 5.5]).mod([3, -2]), [2, -0.5]],
  [() => tensor([-1.5, 0.5, 0.49]).round().add(0), [-1, 1, 0]],
  [() => where([[1], [0]], m, NaN), [[1, 2, 3], [NaN, NaN, NaN]]],
  [() => range(5, 0, -2), [5, 3, 1]],
  [() => m.matMul([1, 0, -1]), [-2, -2]],
  [() => tensor([1, -1]).matMul(m), [-3, -3, -3]],
  [() => tensor([1, 2]).dot([3, 4]), 11],
  [() => stack([m, m.neg()]).matMul(m, false, true), [[[14, 32], [32, 77]], [[-14, -32], [-32, -77]]]],
  [() => cholesky([[4, 2], [2, 10]]), [[2, 0], [1, 3]]],
  [() => triangularSolve([[2, 0], [1, 3]], [2, 7]), [1, 2]],
  [() => triangularSolve([[2, 1], [0, 3]], [4, 6], { lower: false }), [1, 2]],
  [() => diagPart(diag([1, 2]).add(tril(ones([2, 2])))), [2, 3]],
].map(([compute, wanted]) => [String(compute), compute, wanted]))("%s", (_, compute, wanted) => {
  expectClose(compute(), wanted);
});

// prettier-ignore
test.each([
  ["ragged rows", () => tensor([[1, 2], [3]]), /ragged.*\[2, 2\].*at \[1\]/],
  ["text", () => tensor([1, "2"]), /"2" at \[1\].*Convert text/],
  ["a BigInt", () => tensor(new BigInt64Array(1)), /the BigInt 0 at \[0\]/],
  ["shapes that do not broadcast", () => m.add([1, 2]), /\[2, 3\] and \[2\].*expandDims/],
  ["item() of many", () => m.item(), /one element.*\[2, 3\]/],
  ["arithmetic in JavaScript", () => m * 2, /used as a JavaScript number/],
  ["an index past the end", () => m.at(0, 3), /Index 3.*length 3/],
  ["a negative index", () => m.gather([0, -1]), /Index -1 \(at \[1\]/],
  ["a fractional index", () => m.gather(0.5), /Index 0.5.*whole numbers/],
  ["an index that would wrap into the next row", () => m.at([0, 0], [3, 0]), /Index 3.*length 3/],
  ["indices from 1", () => m.gather([1, 2]), /count from 1/],
  ["a mask as indices", () => m.gather([true, false]), /not a mask/],
  ["a mask in at", () => m.at([true, false], [0, 1]), /not a mask/],
  ["too many indices", () => m.at(0, 0, 0), /3 indices.*\[2, 3\]/],
  ["a scatter past the end", () => scatterAdd([1], [2], 2), /Index 2/],
  ["a scatter with too few indices", () => scatterAdd([1, 2], [0], 2), /one index for each update/],
  ["an end given to slice", () => m.slice(1, 2), /a start and a length/],
  ["a missing axis", () => m.sum(2), /\[2, 3\] has no axis 2/],
  ["NumPy's keywords", () => m.sum({ axis: 0 }), /An axis is a number/],
  ["max for maximum", () => m.max(m), /An axis is a number.*a tensor of shape \[2, 3\]/],
  ["an object for keepDims", () => m.sum(0, { keepDims: false }), /keepDims must be true or false/],
  ["an object for exclusive", () => m.cumsum(0, { reverse: true }), /exclusive, must be true or false/],
  ["a reshape of another size", () => m.reshape([4, -1]), /\[2, 3\] to \[4, -1\]/],
  ["axes not in an array", () => m.transpose(1, 0), /one array/],
  ["an axis twice", () => m.transpose([0, 0]), /each axis.*once/],
  ["a stack of unlike shapes", () => stack([1, [1]]), /\[\] and \[1\]/],
  ["a product that does not fit", () => m.matMul(m), /\[2, 3\] and \[2, 3\]/],
  ["an indefinite matrix", () => cholesky([[1, 2], [2, 1]]), /positive definite/],
  ["an asymmetric matrix", () => cholesky([[2, 1], [0, 2]]), /symmetric/],
  ["text for a flag", () => triangularSolve(eye(1), [1], { lower: "no" }), /"lower" must be true or false/],
])("%s is an error", (_, compute, message) => {
  expect(compute).toThrow(EffigyError);
  expect(compute).toThrow(message);
});
