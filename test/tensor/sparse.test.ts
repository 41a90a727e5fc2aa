import { sparse, tensor } from "effigy-ppl";
import { grad, hessian } from "effigy-ppl/autodiff";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";

const patterns = fc.array(fc.array(fc.nat(4), { maxLength: 4 }), { minLength: 1, maxLength: 4 });

function bothForms(pattern: number[][], values) {
  const starts = [0];
  for (const row of pattern) starts.push(starts.at(-1) + row.length);
  const rows = pattern.flatMap((row, i) => row.map(() => i));
  const shape = [pattern.length, 5];
  return [sparse.csr(starts, pattern.flat(), values, shape), sparse.coo(rows, pattern.flat(), values, shape)];
}

describe("sparse tensors", () => {
  test("the gradient of sum(Ax) is A's column sums, for CSR and COO", () => {
    const property = fc.property(patterns, fc.nat(), (pattern, seed) => {
      const values = randomTensor(rngFor(seed), [pattern.flat().length], -2, 2);
      const sums = [0, 0, 0, 0, 0];
      pattern.flat().forEach((column, k) => (sums[column] += values.at(k).item()));
      for (const a of bothForms(pattern, values)) {
        expectClose(grad((x) => a.matMul(x).sum())([1, 2, 3, 4, 5]), sums, 1e-12);
        expectClose(a.sum(0), sums, 1e-12);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 40 });
  });

  test("each operation, and its second derivatives in values and operands, equal the dense ones", () => {
    const property = fc.property(patterns, fc.nat(), (pattern, seed) => {
      const [height, count] = [pattern.length, pattern.flat().length];
      const through = (form) => (all) => {
        const [x, a] = [all.slice(0, 5), form(bothForms(pattern, all.slice(5))[0])];
        const scaled = a
          .mul(x)
          .add(a.mul(x.slice(0, height).expandDims(1)))
          .add(a.mul(x.at(0)));
        const whole = scaled.mul(x.slice(0, height).expandDims(1).add(x));
        return whole.transpose().matMul(a.matMul(x)).sin().sum().add(scaled.sum(-1).square().sum()).add(whole.sum());
      };
      const point = randomTensor(rngFor(seed), [5 + count], -1, 1);
      const [kept, dense] = [through((a) => a), through((a) => a.toDense())];
      expectClose(kept(point), dense(point), 1e-12);
      expectClose(hessian(kept)(point), hessian(dense)(point), 1e-10);
    });
    fc.assert(property, { seed: 1, numRuns: 8 });
  });

  const a = sparse.csr([0, 1, 2], [0, 2], [1, 2], [2, 3]);
  test.each([
    [() => sparse.csr([0, 1], [0, 1], 1, [2, 2]), /Expected 3 numbers.*sparse.coo/],
    [() => sparse.csr([1, 2, 3], [1, 2], 1, [2, 2]), /from 1 to 3.*subtract 1/],
    [() => sparse.csr([0, 3, 2], [0, 1], 1, [2, 2]), /2 follows 3/],
    [() => sparse.csr([0, 1, 2], [0, 5], 1, [2, 2]), /columns of sparse.csr.*Index 5/s],
    [() => sparse.csr([0, 1, 2], [0, 1], [1], [2, 2]), /values of shape \[1\]/],
    [() => a.mul([1, 2]), /give shape \[2, 1\]/],
    [() => a.add(a.transpose()), /shapes \[2, 3\] and \[3, 2\]/],
    [() => a.add(1), /toDense/],
    [() => a.matMul(a.transpose()), /must be dense/],
    [() => tensor([1, 2]).matMul(a), /not a tensor.*transpose/],
  ])("refuses mistake %#", (mistake, message) => expect(mistake).toThrow(message));
});
