import { compile, explain, factor, Normal, observe, range, sample, sparse, stack, tensor } from "effigy-ppl";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";
import { expectSameDensity } from "./random-likelihood.js";

/** Continuous columns, the indicators of factors with an empty level, rare values and columns of zeros. */
function randomDesign(rng, rows) {
  const uniform = (high) => randomTensor(rng, [rows], 0, high);
  const kinds = [
    () => [uniform(1)],
    () => [uniform(0)],
    () => Array.from({ length: 12 }, () => uniform(1).less(0.03).mul(uniform(2))),
    ...[3, 8, 30].map(
      (levels) => () =>
        range(levels + 1)
          .expandDims(-1)
          .equal(uniform(levels).floor())
          .unstack(),
    ),
  ];
  return stack(Array.from({ length: 6 }, () => kinds[Math.floor(kinds.length * rng.uniform())]()).flat(), 1);
}

const products = [
  (design, b) => design.matMul(b.gather(0, 1)),
  (design, b) => design.matMul(b),
  (design, b) => design.transpose().matMul(b, true),
  (design, b) => b.gather(1, 1).matMul(design.transpose()),
  (design, b) => b.matMul(design, true, true),
];

describe("sparseMatrices", () => {
  test("keeps the value and gradient of random products", async () => {
    const numRuns = 25;
    let made = 0;
    const property = fc.asyncProperty(fc.noBias(fc.nat()), fc.constantFrom(...products), async (seed, product) => {
      const rng = rngFor(seed);
      const design = randomDesign(rng, 200);
      function* model() {
        const result = product(design, yield* sample("b", Normal(0, 1), { shape: [design.shape[1], 2] }));
        yield* factor("y", result.add(range(result.size).reshape(result.shape)).sin());
      }
      const { reports } = await expectSameDensity(model, { mergeRows: false, sufficientStatistics: false }, seed);
      made += reports.length;
    });
    await fc.assert(property, { seed: 1, numRuns, endOnFailure: true });
    expect(made).toBeGreaterThan(numRuns / 2);
  });

  test("makes a gather of a one-hot block, and leaves a dense matrix alone", async () => {
    const dense = randomTensor(rngFor(1), [500, 5]);
    const reports = async (design, passes) => {
      function* model() {
        const b = yield* sample("b", Normal(0, 1), { shape: [design.shape[1]] });
        yield* factor("y", design.matMul(b).sin());
      }
      return (await explain(model, undefined, { passes })).sites[1].passes.map(({ summary }) => summary);
    };
    const mixed = dense.concat(range(500).mod(40).expandDims(-1).equal(range(40)), 1);
    expect(await reports(mixed)).toEqual(["the columns of a 500 × 45 matrix split into 5 dense, 40 in 1 gather"]);
    expect(await reports(mixed, { sparseMatrices: false })).toEqual([]);
    expect(await reports(dense)).toEqual([]);
  });
});

describe("sparse.coo", () => {
  test("multiplies as the dense matrix does, with repeated entries added", () => {
    const entry = fc.tuple(fc.nat(3), fc.nat(4), fc.integer({ min: -9, max: 9 }));
    const [right, left] = [randomTensor(rngFor(1), [5, 2]), randomTensor(rngFor(2), [4])];
    const property = fc.property(fc.array(entry), (entries) => {
      const dense = Array.from({ length: 4 }, () => Array(5).fill(0));
      for (const [i, j, value] of entries) dense[i][j] += value;
      const matrix = sparse.coo(...[0, 1, 2].map((k) => entries.map((each) => each[k])), [4, 5]);
      expectClose(matrix.toDense(), dense);
      expectClose(matrix.matMul(right), tensor(dense).matMul(right));
      expectClose(matrix.transpose().matMul(left), left.matMul(dense));
    });
    fc.assert(property, { seed: 1 });
  });

  test("is never dense, and has derivatives in its values too", async () => {
    const side = 100_000;
    function* model() {
      const b = yield* sample("b", Normal(0, 1), { shape: [side] });
      const w = yield* sample("w", Normal(0, 1), { shape: [2] });
      yield* observe(
        "y",
        Normal(
          sparse
            .coo([0, 7], [side - 1, 3], w, [side, side])
            .matMul(b)
            .sum(),
          1,
        ),
        1,
      );
    }
    const [x, gradient] = [new Float64Array(side + 2), new Float64Array(side + 2)];
    x.set([2, 3, 5], side - 1);
    (await compile(model)).valueAndGrad(x, gradient);
    // The residual is 1 − 3 × 2.
    expect([gradient[3], ...gradient.slice(side - 1)]).toEqual([-25, -17, -13, -5]);
  });

  test.each([
    [() => sparse.coo([1, 2], [0, 0], 1, [2, 2]), /rows of sparse.coo.*Index 2.*subtract 1/s],
    [() => sparse.coo([0], [0, 1], 1, [2, 2]), /1 rows, 2 columns/],
    [() => sparse.coo([0], [0], [1, 2], [2, 2]), /values of shape \[2\]/],
    [() => sparse.coo([0], [0], 1, [2]), /\[rows, columns\]/],
    [() => sparse.coo([0], [0], 1, [2, 3]).matMul([1, 2]), /vector of length 3/],
  ])("refuses bad input %#", (action, message) => expect(action).toThrow(message));
});
