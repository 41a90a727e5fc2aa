// Stan's constrained types as the library's constraints.
import { EffigyError } from "../../../common/errors.js";
import type { Constraint } from "../../../distributions/constraints/constraint.js";
import { corrCholesky, corrMatrix } from "../../../distributions/constraints/correlation.js";
import { lowerCholesky, positiveDefinite } from "../../../distributions/constraints/covariance.js";
import { interval, real } from "../../../distributions/constraints/interval.js";
import { ordered, positiveOrdered } from "../../../distributions/constraints/ordered.js";
import { simplex } from "../../../distributions/constraints/simplex.js";
import { sphere } from "../../../distributions/constraints/sphere.js";
import { columnStochastic, rowStochastic } from "../../../distributions/constraints/stochastic.js";
import { zeroSum, zeroSumMatrix } from "../../../distributions/constraints/zero-sum.js";
import { sliceAxis } from "../../../tensor/indexing.js";
import { concat } from "../../../tensor/join.js";
import type { Shape } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Modifier, TypeName } from "../../syntax/tree.js";

export type Modifiers = { readonly [M in Modifier]?: Tensor };

const batchOf = (x: Tensor, eventRank: number): Shape => x.shape.slice(0, x.rank - eventRank);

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
  unit_vector: sphere,
  sum_to_zero_vector: zeroSum,
  sum_to_zero_matrix: zeroSumMatrix,
  cholesky_factor_corr: corrCholesky,
  cholesky_factor_cov: lowerCholesky,
  corr_matrix: corrMatrix,
  cov_matrix: positiveDefinite,
  row_stochastic_matrix: rowStochastic,
  column_stochastic_matrix: columnStochastic,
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
