// Stan's constrained types as the library's constraints.
import { EffigyError } from "../../../common/errors.js";
import type { Constraint } from "../../../distributions/constraints/constraint.js";
import { corrCholesky, corrMatrix } from "../../../distributions/constraints/correlation.js";
import { lowerCholesky, positiveDefinite } from "../../../distributions/constraints/covariance.js";
import { independent } from "../../../distributions/constraints/independent.js";
import { interval, real } from "../../../distributions/constraints/interval.js";
import { ordered, positiveOrdered } from "../../../distributions/constraints/ordered.js";
import { roundingTolerance, simplex } from "../../../distributions/constraints/simplex.js";
import { range, zeros } from "../../../tensor/convert.js";
import { sliceAxis } from "../../../tensor/indexing.js";
import { concat } from "../../../tensor/join.js";
import { matrixTranspose } from "../../../tensor/linalg.js";
import type { Shape } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Modifier, TypeName } from "../../syntax/tree.js";

export type Modifiers = { readonly [M in Modifier]?: Tensor };

const lengthOf = (x: Tensor): number => x.shape[x.rank - 1];
const batchOf = (x: Tensor, eventRank: number): Shape => x.shape.slice(0, x.rank - eventRank);

/** The direction of a standard normal vector is uniform (Muller 1959), so that density stands in for a Jacobian. */
const unitVector: Constraint = {
  description: "a vector of length 1",
  eventRank: 1,
  check: (value) =>
    value
      .square()
      .sum(-1)
      .sub(1)
      .abs()
      .lessEqual(roundingTolerance(lengthOf(value))),
  bijector: {
    freeShape: (eventShape) => eventShape,
    forward(free) {
      const squared = free.square().sum(-1);
      return { value: free.div(squared.sqrt().expandDims(-1)), logJacobian: squared.mul(-0.5) };
    },
    inverse: (value) => value,
  },
};

/** Helmert's contrasts along the last axis, which are an orthonormal basis of the vectors that sum to 0. */
function fromContrasts(free: Tensor): Tensor {
  const k = range(1, lengthOf(free) + 1);
  const [weights, zero] = [free.div(k.mul(k.add(1)).sqrt()), zeros([...batchOf(free, 1), 1])];
  return concat([weights.cumsum(-1, false, true), zero], -1).sub(concat([zero, weights.mul(k)], -1));
}

function toContrasts(value: Tensor): Tensor {
  const count = lengthOf(value) - 1;
  const k = range(1, count + 1);
  const [before, own] = [sliceAxis(value.cumsum(-1), -1, 0, count), sliceAxis(value, -1, 1, count)];
  return before.sub(own.mul(k)).div(k.mul(k.add(1)).sqrt());
}

function sumsToZero(value: Tensor): Tensor {
  return value.sum(-1).abs().lessEqual(value.abs().sum(-1).add(1).mul(1e-6));
}

function sumToZero(eventRank: 1 | 2): Constraint {
  const eachAxis = (f: (x: Tensor) => Tensor, x: Tensor): Tensor =>
    eventRank === 1 ? f(x) : matrixTranspose(f(matrixTranspose(f(x))));
  return {
    description: eventRank === 1 ? "a vector that sums to 0" : "a matrix whose rows and columns sum to 0",
    eventRank,
    check: (value) =>
      eventRank === 1
        ? sumsToZero(value)
        : sumsToZero(value)
            .all(-1)
            .logicalAnd(sumsToZero(matrixTranspose(value)).all(-1)),
    bijector: {
      freeShape: (eventShape) => eventShape.map((length) => length - 1),
      forward: (free) => ({ value: eachAxis(fromContrasts, free), logJacobian: zeros(batchOf(free, eventRank)) }),
      inverse: (value) => eachAxis(toContrasts, value),
    },
  };
}

const stochasticRows = independent(simplex, 1);
const stochasticColumns: Constraint = {
  description: "a matrix whose columns are probabilities that sum to 1",
  eventRank: 2,
  check: (value) => stochasticRows.check(matrixTranspose(value)),
  bijector: {
    freeShape: (eventShape) => stochasticRows.bijector!.freeShape(eventShape.toReversed()),
    forward(free, eventShape) {
      const { value, logJacobian } = stochasticRows.bijector!.forward(free, eventShape.toReversed());
      return { value: matrixTranspose(value), logJacobian };
    },
    inverse: (value) => stochasticRows.bijector!.inverse(matrixTranspose(value)),
  },
};

/** A square Cholesky factor with free rows below it. */
function tallCholesky([rows, side]: Shape): Constraint {
  if (rows < side) throw new EffigyError(`A Cholesky factor cannot have ${rows} rows and ${side} columns.`);
  const [square, inside, below] = [lowerCholesky.bijector!, (side * (side + 1)) / 2, (rows - side) * side];
  return {
    ...lowerCholesky,
    check: (value) => lowerCholesky.check(sliceAxis(value, -2, 0, side)),
    bijector: {
      freeShape: () => [inside + below],
      forward(free) {
        const { value, logJacobian } = square.forward(sliceAxis(free, -1, 0, inside), [side, side]);
        const rest = sliceAxis(free, -1, inside, below).reshape([...batchOf(free, 1), rows - side, side]);
        return { value: concat([value, rest], -2), logJacobian };
      },
      inverse(value) {
        const rest = sliceAxis(value, -2, side, rows - side).reshape([...batchOf(value, 2), below]);
        return concat([square.inverse(sliceAxis(value, -2, 0, side)), rest], -1);
      },
    },
  };
}

const structured: Partial<Record<TypeName, Constraint>> = {
  simplex,
  ordered,
  positive_ordered: positiveOrdered,
  unit_vector: unitVector,
  sum_to_zero_vector: sumToZero(1),
  sum_to_zero_matrix: sumToZero(2),
  cholesky_factor_corr: corrCholesky,
  cholesky_factor_cov: lowerCholesky,
  corr_matrix: corrMatrix,
  cov_matrix: positiveDefinite,
  row_stochastic_matrix: stochasticRows,
  column_stochastic_matrix: stochasticColumns,
};

/** The set of a type that says more than bounds can. */
export function structureOf(type: TypeName, shape: Shape): Constraint | undefined {
  const isTall = type === "cholesky_factor_cov" && shape.at(-1) !== shape.at(-2);
  return isTall ? tallCholesky(shape.slice(-2)) : structured[type];
}

export function constraintOf(type: TypeName, shape: Shape, { lower, upper }: Modifiers): Constraint {
  return structureOf(type, shape) ?? (lower || upper ? interval(lower ?? -Infinity, upper ?? Infinity) : real);
}

/** The real line, which the sampler sees shifted and scaled. */
export function affine(offset: Tensor, multiplier: Tensor): Constraint {
  return {
    ...real,
    description: "any finite number",
    bijector: {
      freeShape: () => [],
      forward: (free) => ({
        value: offset.add(multiplier.mul(free)),
        logJacobian: multiplier.log().broadcastTo(free.shape),
      }),
      inverse: (value) => value.sub(offset).div(multiplier),
    },
  };
}
