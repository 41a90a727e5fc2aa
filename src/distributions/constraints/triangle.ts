// Lower triangles, packed row by row into vectors.
import { EffigyError } from "../../common/errors.js";
import { tensor, zeros } from "../../tensor/convert.js";
import { concat } from "../../tensor/join.js";
import { formatShape, type Shape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";

export class Triangle {
  readonly side: number;
  /** The number of columns, which only a tall matrix has fewer of. */
  readonly width: number;
  /** The row and the column of each packed element. */
  readonly rows: Tensor;
  readonly columns: Tensor;

  constructor(shape: Shape, withDiagonal: boolean, mayBeTall: boolean = false) {
    if (shape.length !== 2 || (mayBeTall ? shape[0] < shape[1] : shape[0] !== shape[1])) {
      const kind = mayBeTall ? "square or tall" : "square";
      throw new EffigyError(`This constraint is on ${kind} matrices, but the shape is ${formatShape(shape)}.`);
    }
    [this.side, this.width] = shape;
    const [rows, columns]: number[][] = [[], []];
    for (let row = 0; row < this.side; row++) {
      for (let column = 0; column < Math.min(row + Number(withDiagonal), this.width); column++) {
        rows.push(row);
        columns.push(column);
      }
    }
    [this.rows, this.columns] = [tensor(rows), tensor(columns)];
  }

  get size(): number {
    return this.rows.size;
  }

  pack(matrix: Tensor): Tensor {
    return matrix.reshape([...matrix.shape.slice(0, -2), this.side * this.width]).gather(this.places(), -1);
  }

  /** The matrix that is zero outside the triangle. */
  unpack(packed: Tensor): Tensor {
    const sources = new Float64Array(this.side * this.width).fill(this.size);
    this.places().values.forEach((place, i) => (sources[place] = i));
    const padded = concat([packed, zeros([...packed.shape.slice(0, -1), 1])], -1);
    return padded.gather(tensor(sources, [this.side, this.width]), -1);
  }

  private places(): Tensor {
    return this.rows.mul(this.width).add(this.columns);
  }
}
