/**
 * The ways to build a sparse matrix.
 * @module
 */
import { EffigyError, withContext } from "../../common/errors.js";
import { constant } from "../apply.js";
import { tensor, type TensorLike } from "../convert.js";
import { checkIndices } from "../indexing.js";
import { checkShape, formatShape, sameShape, type Shape } from "../shape.js";
import type { Tensor } from "../tensor.js";
import { SparseMatrix } from "./matrix.js";

export type { SparseMatrix };

function readSides(owner: string, shape: Shape): Shape {
  const sides = checkShape(`The shape of ${owner}`, shape);
  if (sides.length === 2) return sides;
  throw new EffigyError(`The shape of ${owner} must be [rows, columns], but is ${formatShape(sides)}.`);
}

function readPattern(given: TensorLike): Tensor {
  const pattern = tensor(given);
  if (!pattern.isConcrete) throw new EffigyError("They depend on a latent, but the pattern must be data.");
  if (pattern.rank !== 1) throw new EffigyError(`Expected a vector, but got shape ${formatShape(pattern.shape)}.`);
  return pattern;
}

function readPositions(what: string, given: TensorLike, length: number): Tensor {
  return withContext(what, () => {
    const positions = readPattern(given);
    checkIndices(positions, length);
    return positions;
  });
}

function fromEntries(owner: string, rows: Tensor, columns: Tensor, values: TensorLike, shape: Shape): SparseMatrix {
  const entries = withContext(`The values of ${owner}`, () => tensor(values));
  if (rows.size !== columns.size || (entries.rank > 0 && !sameShape(entries.shape, rows.shape))) {
    throw new EffigyError(
      `${owner} needs a row, a column and a value for each entry, but got ${rows.size} rows, ${columns.size} ` +
        `columns and values of shape ${formatShape(entries.shape)}.`,
    );
  }
  return new SparseMatrix(rows, columns, entries.broadcastTo(rows.shape), shape);
}

/**
 * The matrix with `values[k]` in row `rows[k]` and column `columns[k]`, and zeros elsewhere. Entries at one place add
 * up. `values` may be one number for all, and may depend on latents.
 */
export function coo(rows: TensorLike, columns: TensorLike, values: TensorLike, shape: Shape): SparseMatrix {
  const sides = readSides("sparse.coo", shape);
  const down = readPositions("The rows of sparse.coo", rows, sides[0]);
  const across = readPositions("The columns of sparse.coo", columns, sides[1]);
  return fromEntries("sparse.coo", down, across, values, sides);
}

/** The row of each entry. */
function expandRowStarts(starts: Float64Array, height: number, entries: number): Tensor {
  if (starts.length !== height + 1) {
    throw new EffigyError(
      `Expected ${height + 1} numbers, the start of each of the ${height} rows and then the end, but got ` +
        `${starts.length}. If you have a row for each entry, use sparse.coo.`,
    );
  }
  if (starts[0] !== 0 || starts[height] !== entries) {
    throw new EffigyError(
      `They must run from 0 to the number of entries, ${entries}, but run from ${starts[0]} to ${starts[height]}.` +
        (starts[0] === 1 ? " If yours count from 1, subtract 1." : ""),
    );
  }
  const rows = new Float64Array(entries);
  for (let row = 0; row < height; row++) {
    const [start, end] = [starts[row], starts[row + 1]];
    if (!(Number.isInteger(end) && end >= start))
      throw new EffigyError(`They must be whole numbers that never fall, but ${end} follows ${start} at [${row + 1}].`);
    rows.fill(row, start, end);
  }
  return constant(rows, [entries]);
}

/**
 * A matrix from compressed sparse rows: row `i` has the entries from `rowStarts[i]` up to `rowStarts[i + 1]`. The
 * first three arguments are SciPy's `indptr`, `indices` and `data`. `values` is as for `coo`.
 */
export function csr(rowStarts: TensorLike, columns: TensorLike, values: TensorLike, shape: Shape): SparseMatrix {
  const sides = readSides("sparse.csr", shape);
  const context = "The columns of sparse.csr";
  const across = withContext(context, () => readPattern(columns));
  const down = withContext("The rowStarts of sparse.csr", () =>
    expandRowStarts(readPattern(rowStarts).values, sides[0], across.size),
  );
  return fromEntries("sparse.csr", down, readPositions(context, across, sides[1]), values, sides);
}
