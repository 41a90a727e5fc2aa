import { einsum, range, tensor, zeros } from "effigy-ppl";
import { grad, jit, vmap } from "effigy-ppl/autodiff";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { sortNodes, traceGraph } from "../../src/tensor/graph.js";
import { sizeOf, unravel } from "../../src/tensor/shape.js";
import { expectClose, randomTensor, rngFor } from "../support/numeric.js";

/** One term for each setting of every index. */
function bruteForce(inputs, output, lengths, operands) {
  const names = [...new Set(inputs.flat())];
  const shape = names.map((name) => lengths[name]);
  const result = new Float64Array(sizeOf(output.map((name) => lengths[name])));
  for (let flat = 0; flat < sizeOf(shape); flat++) {
    const position = unravel(flat, shape);
    const offset = (own, sides) =>
      own.reduce((at, name, k) => at * sides[k] + (position[names.indexOf(name)] % sides[k]), 0);
    const terms = operands.map(({ values, shape }, i) => values[offset(inputs[i], shape)]);
    result[
      offset(
        output,
        output.map((name) => lengths[name]),
      )
    ] += terms.reduce((a, b) => a * b);
  }
  return tensor(
    result,
    output.map((name) => lengths[name]),
  );
}

function largestNode(subscripts, shapes) {
  const { outputs } = traceGraph(shapes, "x", (inputs) => [einsum(subscripts, ...inputs)]);
  return Math.max(...sortNodes(outputs).map(({ size }) => size));
}

describe("einsum", () => {
  it("agrees with brute force, with repeated indices, ellipses, stretched axes and implicit results", () => {
    const letters = fc.array(fc.constantFrom(..."abcZ"), { maxLength: 3 });
    const property = fc.property(fc.nat(), fc.array(letters, { minLength: 1, maxLength: 10 }), (seed, written) => {
      const rng = rngFor(seed);
      const below = (n) => Math.floor(rng.uniform() * n);
      const full = Object.fromEntries([..."abcZ12"].map((name) => [name, 1 + below(3)]));
      // The digits stand for the axes of an ellipsis.
      const parts = written.map((own) => ({
        own,
        at: below(own.length + 1),
        hidden: [..."21"].slice(below(5)),
        dots: below(2),
      }));
      const inputs = parts.map(({ own, at, hidden }) => own.toSpliced(at, 0, ...hidden));
      const lengths = {};
      const operands = inputs.map((own) => {
        const stretched = own[below(8)];
        const shape = own.map((name) => (name === stretched ? 1 : full[name]));
        own.forEach((name, axis) => (lengths[name] = Math.max(lengths[name] ?? 1, shape[axis])));
        return randomTensor(rng, shape);
      });
      const left = parts.map(({ own, at, hidden, dots }) =>
        own.toSpliced(at, 0, hidden.length || dots ? "..." : "").join(""),
      );
      const hidden = [..."21"].filter((name) => name in lengths);
      const all = written.flat();
      const once = all.filter((name) => all.indexOf(name) === all.lastIndexOf(name)).sort();
      expectClose(einsum(left.join(), ...operands), bruteForce(inputs, [...hidden, ...once], lengths, operands), 1e-10);
      const kept = [...new Set(all)].filter(() => below(2)).reverse();
      expectClose(
        einsum(`${left.join(", ")} -> ${kept.join("")}...`, ...operands),
        bruteForce(inputs, [...kept, ...hidden], lengths, operands),
        1e-10,
      );
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
  });

  it("takes plain arrays, scalars and empty axes", () => {
    expect(einsum("ii", range(9).reshape([3, 3])).item()).toBe(12);
    expect(einsum(",i->i", 2, [1, 2]).toArray()).toEqual([2, 4]);
    expectClose(einsum("ij,jk", zeros([2, 0]), zeros([0, 3])), zeros([2, 3]));
  });

  it("makes nothing larger than its operands where some order allows that", () => {
    const square = [100, 100];
    expect(largestNode("ni,nj,n->ij", [[1000, 30], [1000, 30], [1000]])).toBe(30_000);
    expect(
      largestNode("ia,jb,kc,abc->ijk", [
        [9, 9],
        [9, 9],
        [9, 9],
        [9, 9, 9],
      ]),
    ).toBe(729);
    expect(largestNode("ab,cd,ef,gh,ij,bc,de,fg,hi->aj", Array(9).fill(square))).toBe(10_000);
  });

  it("is differentiated, batched and compiled", () => {
    const rng = rngFor(1);
    const [a, xs] = [randomTensor(rng, [5, 5]), randomTensor(rng, [3, 5])];
    const slopes = jit(vmap(grad((x) => einsum("i,ij,j", x, a, x))))(xs);
    expectClose(slopes, xs.matMul(a.add(a.transpose())));
  });

  it.each([
    ["ij,jk", [[2, 3]], /for 2 operands, but it got 1/],
    [
      "ij,jk",
      [
        [2, 3],
        [4, 2],
      ],
      /"j" has length 3 in operand 1, of shape \[2, 3\], but 4 in operand 2/,
    ],
    ["...,...", [[2], [3]], /an axis of "..." has length 2/],
    ["ii", [[1, 3]], /"i" is repeated in operand 1/],
    ["ijk", [[2, 3]], /"ijk" does not fit operand 1/],
    ["i", [[2, 3]], /"i" does not fit operand 1/],
    ["ij->k", [[2, 3]], /"k" is in no operand/],
    ["i->ii", [[2]], /"i" twice/],
    ["...i->i", [[2, 3]], /needs "..." too/],
    ["...i...", [[2, 3]], /more than once/],
    ["i->i->i", [[2]], /more than once/],
    ["i1", [[2, 3]], /"1" is not an index/],
    ["i..", [[2, 3]], /"." is not an index/],
    [[1, 2], [], /takes subscripts first/],
  ])("refuses %j on %j", (subscripts, shapes, message) => {
    expect(() => einsum(subscripts, ...shapes.map((shape) => zeros(shape)))).toThrow(message);
  });
});
