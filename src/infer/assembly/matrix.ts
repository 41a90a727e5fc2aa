// Dense matrices, whose rows are padded vectors.
import { addProduct, allocate, bytesOf, dot, get, set, Vector } from "./vector";

/** Where a matrix may be other than zero. */
export enum Part {
  Whole,
  Lower,
  Upper,
}

export class Matrix {
  /** The bytes of a row. */
  readonly stride: usize;
  values: Vector;

  constructor(
    public rows: i32,
    readonly columns: i32,
  ) {
    const stride = bytesOf(columns);
    this.stride = stride;
    this.values = allocate((rows as usize) * stride);
  }

  row(i: i32): Vector {
    return this.values + (i as usize) * this.stride;
  }

  get(i: i32, j: i32): f64 {
    return get(this.row(i), j);
  }

  set(i: i32, j: i32, value: f64): void {
    set(this.row(i), j, value);
  }

  sumOfSquares(): f64 {
    return dot(this.values, this.values, (this.rows as usize) * this.stride);
  }

  addToDiagonal(value: f64): Matrix {
    for (let i = 0; i < this.rows; i++) this.set(i, i, this.get(i, i) + value);
    return this;
  }

  transposed(): Matrix {
    const result = new Matrix(this.columns, this.rows);
    for (let i = 0; i < this.rows; i++) for (let j = 0; j < this.columns; j++) result.set(j, i, this.get(i, j));
    return result;
  }

  times(other: Matrix): Matrix {
    const result = new Matrix(this.rows, other.columns);
    for (let i = 0; i < this.rows; i++) other.combineRows(this.row(i), 0, result.row(i));
    return result;
  }

  /** The transpose times the matrix. */
  gram(): Matrix {
    return this.transposed().times(this);
  }

  /**
   * out = start + Σ weights[i]·row(i), where a `start` of 0 stands for zeros. Eight columns at a time stay in
   * registers while the rows go by.
   */
  combineRows(weights: Vector, start: Vector, out: Vector, part: Part = Part.Whole): void {
    const stride = this.stride;
    const zero = f64x2.splat(0);
    for (let at: usize = 0; at < stride; at += 64) {
      const isWide = at + 64 <= stride;
      const from = weights + (part == Part.Lower ? at : 0);
      const to = weights + min<usize>(8 * this.rows, part == Part.Upper ? at + 64 : usize.MAX_VALUE);
      let row = this.values + at + ((from - weights) / 8) * stride;
      let a = start ? v128.load(start + at) : zero;
      let b = start ? v128.load(start + at, 16) : zero;
      if (isWide) {
        let c = start ? v128.load(start + at, 32) : zero;
        let d = start ? v128.load(start + at, 48) : zero;
        for (let next = from; next < to; next += 8, row += stride) {
          const weight = v128.load64_splat(next);
          a = addProduct(a, weight, v128.load(row));
          b = addProduct(b, weight, v128.load(row, 16));
          c = addProduct(c, weight, v128.load(row, 32));
          d = addProduct(d, weight, v128.load(row, 48));
        }
        v128.store(out + at, c, 32);
        v128.store(out + at, d, 48);
      } else {
        for (let next = from; next < to; next += 8, row += stride) {
          const weight = v128.load64_splat(next);
          a = addProduct(a, weight, v128.load(row));
          b = addProduct(b, weight, v128.load(row, 16));
        }
      }
      v128.store(out + at, a);
      v128.store(out + at, b, 16);
    }
  }
}
