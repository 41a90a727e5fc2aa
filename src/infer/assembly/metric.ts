// The inverse metric, factored as M⁻¹ = AAᵀ with A = diag(scale)·C. The correction C is the identity, or a stretch
// along a few directions, I + Σ stretch·uuᵀ, or a lower triangle.
import { Matrix, Part } from "./matrix";
import { allocate, bytesOf, dot, get, set, Vector } from "./vector";

export class Metric {
  readonly scale: Vector;
  /** The directions u, or the triangle, as rows. */
  readonly rows: Matrix;
  readonly stretches: Vector;
  /** The triangle's transpose, if that is the form. */
  private columns: Matrix | null = null;
  private readonly spare: Matrix;
  private readonly weights: Vector;

  /** A correction may have up to `room` rows. */
  constructor(dim: i32, room: i32) {
    this.scale = allocate(bytesOf(dim));
    this.rows = new Matrix(room, dim);
    this.spare = new Matrix(room < dim ? 0 : dim, dim);
    this.stretches = allocate(bytesOf(room));
    this.weights = allocate(bytesOf(room));
    this.rows.rows = 0;
  }

  /** Takes up the rows that have been written. */
  use(count: i32, isTriangle: bool): void {
    this.rows.rows = count;
    this.columns = isTriangle ? this.spare : null;
    if (!isTriangle) return;
    for (let i = 0; i < count; i++) for (let j = 0; j <= i; j++) this.spare.set(j, i, this.rows.get(i, j));
  }

  get isDiagonal(): bool {
    return this.rows.rows == 0;
  }

  /** out = Cx */
  correct(x: Vector, out: Vector): void {
    const columns = this.columns;
    if (columns) columns.combineRows(x, 0, out, Part.Upper);
    else this.stretch(x, out);
  }

  /** out = Cᵀx */
  correctTransposed(x: Vector, out: Vector): void {
    if (this.columns) this.rows.combineRows(x, 0, out, Part.Lower);
    else this.stretch(x, out);
  }

  private stretch(x: Vector, out: Vector): void {
    const rows = this.rows;
    for (let k = 0; k < rows.rows; k++) set(this.weights, k, get(this.stretches, k) * dot(rows.row(k), x, rows.stride));
    rows.combineRows(this.weights, x, out);
  }
}
