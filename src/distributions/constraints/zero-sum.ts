// Arrays that sum to zero, in Helmert's orthonormal basis. The map keeps lengths, so it favors no element, and
// densities are with respect to volume within the plane.
import { EffigyError } from "../../common/errors.js";
import { range, zeros } from "../../tensor/convert.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { concat } from "../../tensor/join.js";
import { matrixTranspose } from "../../tensor/linalg.js";
import { formatShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Constraint } from "./constraint.js";
import { roundingTolerance } from "./simplex.js";

/** The kth basis vector is k ones and then −k. */
function basisOf(count: number): { k: Tensor; norms: Tensor } {
  const k = range(1, count + 1);
  return { k, norms: k.mul(k.add(1)).sqrt() };
}

function expand(free: Tensor): Tensor {
  const { k, norms } = basisOf(free.shape[free.rank - 1]);
  const [weights, zero] = [free.div(norms), zeros([...free.shape.slice(0, -1), 1])];
  return concat([weights.cumsum(-1, false, true), zero], -1).sub(concat([zero, weights.mul(k)], -1));
}

function project(value: Tensor): Tensor {
  const count = value.shape[value.rank - 1] - 1;
  const { k, norms } = basisOf(count);
  return sliceAxis(value, -1, 0, count)
    .cumsum(-1)
    .sub(sliceAxis(value, -1, 1, count).mul(k))
    .div(norms);
}

function sumsToZero(value: Tensor): Tensor {
  const tolerance = value
    .abs()
    .max(-1)
    .maximum(1)
    .mul(roundingTolerance(value.shape[value.rank - 1]));
  return value.sum(-1).abs().less(tolerance);
}

function zeroSumOver(eventRank: 1 | 2, description: string): Constraint {
  const alongEach = (f: (x: Tensor) => Tensor, x: Tensor): Tensor =>
    eventRank === 1 ? f(x) : matrixTranspose(f(matrixTranspose(f(x))));
  return {
    description,
    eventRank,
    check: (value) =>
      eventRank === 1
        ? sumsToZero(value)
        : sumsToZero(value)
            .all(-1)
            .logicalAnd(sumsToZero(matrixTranspose(value)).all(-1)),
    bijector: {
      freeShape(eventShape) {
        if (eventShape.length === eventRank && !eventShape.includes(0)) return eventShape.map((length) => length - 1);
        throw new EffigyError(`A value of shape ${formatShape(eventShape)} cannot be ${description}.`);
      },
      forward: (free) => ({ value: alongEach(expand, free), logJacobian: zeros(free.shape.slice(0, -eventRank)) }),
      inverse: (value) => alongEach(project, value),
    },
  };
}

/** Vectors that sum to 0. */
export const zeroSum: Constraint = zeroSumOver(1, "a vector that sums to 0");
/** Matrices whose rows and columns each sum to 0. */
export const zeroSumMatrix: Constraint = zeroSumOver(2, "a matrix whose rows and columns each sum to 0");
