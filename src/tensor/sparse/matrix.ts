// A matrix stored as its entries. A product is a gather and a scatter, so every back end and derivative has it.
import { EffigyError } from "../../common/errors.js";
import { tensor, type TensorLike, zeros } from "../convert.js";
import { scatterAdd } from "../indexing.js";
import { formatShape, type Shape } from "../shape.js";
import type { Tensor } from "../tensor.js";

/** A matrix of which only some entries are stored. Time and memory grow with their number, and not with its area. */
export class SparseMatrix {
  readonly shape: Shape;
  private readonly rows: Tensor;
  private readonly columns: Tensor;
  private readonly values: Tensor;

  /** @internal Takes three vectors of one length, with indices in range. */
  constructor(rows: Tensor, columns: Tensor, values: Tensor, shape: Shape) {
    this.rows = rows;
    this.columns = columns;
    this.values = values;
    this.shape = shape;
  }

  /** The product with a vector or a dense matrix, as a tensor. */
  matMul(other: TensorLike): Tensor {
    const right = tensor(other);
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

  transpose(): SparseMatrix {
    return new SparseMatrix(this.columns, this.rows, this.values, this.shape.toReversed());
  }

  /** The whole matrix, zeros included. */
  toDense(): Tensor {
    const [height, width] = this.shape;
    return scatterAdd(this.values, this.rows.mul(width).add(this.columns), height * width).reshape(this.shape);
  }
}
