/**
 * The ways to build a sparse matrix.
 * @module
 */
import { EffigyError, withContext } from "../../common/errors.js";
import { tensor, type TensorLike } from "../convert.js";
import { checkIndices } from "../indexing.js";
import { checkShape, formatShape, sameShape, type Shape } from "../shape.js";
import type { Tensor } from "../tensor.js";
import { SparseMatrix } from "./matrix.js";

export type { SparseMatrix };

function readPositions(what: string, given: TensorLike, length: number): Tensor {
  return withContext(`The ${what} of sparse.coo`, () => {
    const positions = tensor(given);
    if (!positions.isConcrete) throw new EffigyError("They depend on a latent, but the pattern must be data.");
    if (positions.rank !== 1)
      throw new EffigyError(`Expected a vector, but got shape ${formatShape(positions.shape)}.`);
    checkIndices(positions, length);
    return positions;
  });
}

/**
 * The matrix with `values[k]` in row `rows[k]` and column `columns[k]`, and zeros elsewhere. Entries at one place add
 * up. `values` may be one number for all, and may depend on latents.
 */
export function coo(rows: TensorLike, columns: TensorLike, values: TensorLike, shape: Shape): SparseMatrix {
  const sides = checkShape("The shape of sparse.coo", shape);
  if (sides.length !== 2)
    throw new EffigyError(`The shape of sparse.coo must be [rows, columns], but is ${formatShape(sides)}.`);
  const [down, across] = [readPositions("rows", rows, sides[0]), readPositions("columns", columns, sides[1])];
  const entries = withContext("The values of sparse.coo", () => tensor(values));
  if (down.size !== across.size || (entries.rank > 0 && !sameShape(entries.shape, down.shape))) {
    throw new EffigyError(
      `sparse.coo needs a row, a column and a value for each entry, but got ${down.size} rows, ${across.size} ` +
        `columns and values of shape ${formatShape(entries.shape)}.`,
    );
  }
  return new SparseMatrix(down, across, entries.broadcastTo(down.shape), sides);
}
