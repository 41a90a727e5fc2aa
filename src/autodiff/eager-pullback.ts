// A pullback that runs in JavaScript, at the one point where its primitive was called.
import { EffigyError } from "../common/errors.js";
import { apply, constant, scalar } from "../tensor/apply.js";
import { range, zeros } from "../tensor/convert.js";
import { defineFormula } from "../tensor/formula.js";
import { totalSize } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { addChanges } from "./forward.js";
import type { LinearMap } from "./linearity.js";

const mostEntries = 2 ** 24;

/** For each result and each argument, a block with a row for each of the result's elements. */
function jacobianBlocks(map: LinearMap, x: readonly Tensor[], y: readonly Tensor[]): Tensor[][] {
  const nothing = y.map(({ shape }) => zeros(shape));
  return y.map(({ shape, size }, k) => {
    const blocks = x.map((arg) => new Float64Array(size * arg.size));
    for (let row = 0; row < size; row++) {
      const unit = range(size).equal(row).reshape(shape);
      map(nothing.with(k, unit)).forEach((part, i) => blocks[i].set(part.values, row * part.size));
    }
    return blocks.map((block, i) => constant(block, [size, x[i].size]));
  });
}

/** One, as a function of `x` that refuses to be differentiated. Otherwise the Jacobian would pass for a constant. */
function undifferentiableOne(x: readonly Tensor[], title: string): Tensor {
  const refuse = (): never => {
    throw new EffigyError(
      `The pullback of ${title} reads values in JavaScript, so it has no second derivative. Write the pullback in ` +
        "tensor operations; the value may stay in JavaScript.",
    );
  };
  const formula = defineFormula("a JavaScript pullback", 1, () => scalar(1), [refuse]);
  return apply({ kind: "formula", formula }, [addChanges(...x.map((arg) => arg.sum()))!]);
}

/** A sweep of the tape calls `map`. Forward mode and Jacobians need a graph, and get the matrix of `map`. */
export function atOnePoint(
  map: LinearMap,
  title: string,
): (x: readonly Tensor[], y: readonly Tensor[], cotangents: readonly Tensor[]) => Tensor[] {
  let blocks: Tensor[][] | undefined;
  return (x, y, cotangents) => {
    const timesOne = (changes: Tensor[]): Tensor[] => {
      if (x.every((arg) => arg.isConcrete)) return changes;
      const one = undifferentiableOne(x, title);
      return changes.map((change) => change.mul(one));
    };
    if (cotangents.every((part) => part.isConcrete)) return timesOne(map(cotangents));
    if (totalSize(x) * totalSize(y) > mostEntries) {
      throw new EffigyError(
        `The pullback of ${title} reads values in JavaScript, so this derivative needs its whole Jacobian, which is too ` +
          `large: ${totalSize(y)} by ${totalSize(x)}. Use grad or vjp, or write the pullback in tensor operations.`,
      );
    }
    const rows = (blocks ??= jacobianBlocks(map, x, y));
    const through = (i: number): Tensor =>
      addChanges(...cotangents.map((part, k) => part.flatten().matMul(rows[k][i])))!;
    return timesOne(x.map(({ shape }, i) => through(i).reshape(shape)));
  };
}
