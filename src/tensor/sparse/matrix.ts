// A matrix stored as its entries. A product is a gather and a scatter, so every back end and derivative has it.
import { EffigyError } from "../../common/errors.js";
import { tensor, type TensorLike, zeros } from "../convert.js";
import { scatterAdd } from "../indexing.js";
import { broadcastsTo, formatShape, resolveAxis, sameShape, type Shape } from "../shape.js";
import type { Tensor } from "../tensor.js";

function dense(method: string, operand: TensorLike): Tensor {
  if (!(operand instanceof SparseMatrix)) return tensor(operand);
  const mend = method === "matMul" ? "Write a.matMul(b.matMul(x)), or pass" : "Pass";
  throw new EffigyError(`The operand of a sparse matrix's ${method} must be dense. ${mend} b.toDense().`);
}

/** A matrix of which only some entries are stored. Time and memory grow with their number, and not with its area. */
export class SparseMatrix {
  readonly shape: Shape;
  /** The row of each stored entry. Entries stay in the order in which they were given. */
  readonly rows: Tensor;
  /** The column of each stored entry. */
  readonly columns: Tensor;
  /** The value of each stored entry. */
  readonly values: Tensor;

  /** @internal Takes three vectors of one length, with indices in range. */
  constructor(rows: Tensor, columns: Tensor, values: Tensor, shape: Shape) {
    this.rows = rows;
    this.columns = columns;
    this.values = values;
    this.shape = shape;
  }

  /** The product with a vector or a dense matrix, as a tensor. */
  matMul(other: TensorLike): Tensor {
    const right = dense("matMul", other);
    if (right.rank > 2 || right.shape[0] !== this.shape[1]) {
      throw new EffigyError(
        `A sparse matrix of shape ${formatShape(this.shape)} cannot multiply shape ${formatShape(right.shape)}. ` +
          `It takes a vector of length ${this.shape[1]}, or a matrix with that many rows.`,
      );
    }
    if (this.values.size === 0) return zeros(right.shape.with(0, this.shape[0]));
    const values = right.rank === 2 ? this.values.expandDims(-1) : this.values;
    return scatterAdd(right.gather(this.columns).mul(values), this.rows, this.shape[0]);
  }

  /** The sum of two sparse matrices of one shape. It stores the entries of both. */
  add(other: SparseMatrix): SparseMatrix {
    if (!(other instanceof SparseMatrix))
      throw new EffigyError("A sparse matrix can be added only to another. For a dense sum write a.toDense().add(b).");
    if (!sameShape(this.shape, other.shape))
      throw new EffigyError(
        `Cannot add sparse matrices of shapes ${formatShape(this.shape)} and ${formatShape(other.shape)}.`,
      );
    const [rows, columns] = [this.rows.concat(other.rows), this.columns.concat(other.columns)];
    return new SparseMatrix(rows, columns, this.values.concat(other.values), this.shape);
  }

  /** The elementwise product with a dense factor, which broadcasts: shape `[rows, 1]` scales each row. */
  mul(other: TensorLike): SparseMatrix {
    const factor = dense("mul", other);
    if (!broadcastsTo(factor.shape, this.shape)) {
      throw new EffigyError(
        `A factor of shape ${formatShape(factor.shape)} does not broadcast to a sparse matrix of shape ` +
          `${formatShape(this.shape)}. To scale the rows give shape [${this.shape[0]}, 1]; for a matrix product use matMul.`,
      );
    }
    const [height, width] = [1, 1, ...factor.shape].slice(-2);
    const places = this.rows.mul(height === 1 ? 0 : width).add(width === 1 ? 0 : this.columns);
    const factors = factor.size === 1 ? factor.reshape([]) : factor.flatten().gather(places);
    return new SparseMatrix(this.rows, this.columns, this.values.mul(factors), this.shape);
  }

  /** The sum of all entries, or as a vector the sums of the columns (`axis` 0) or of the rows (`axis` 1). */
  sum(axis?: number): Tensor {
    if (axis === undefined) return this.values.sum();
    const kept = 1 - resolveAxis(axis, this.shape);
    return scatterAdd(this.values, kept === 0 ? this.rows : this.columns, this.shape[kept]);
  }

  transpose(): SparseMatrix {
    return new SparseMatrix(this.columns, this.rows, this.values, this.shape.toReversed());
  }

  /** The whole matrix, zeros included. */
  toDense(): Tensor {
    const [height, width] = this.shape;
    return scatterAdd(this.values, this.rows.mul(width).add(this.columns), height * width).reshape(this.shape);
  }
}
