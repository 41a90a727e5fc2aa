import { choleskyInto, triangularSolveInto } from "../../tensor/evaluate-matrix.js";

/** A coordinate that the earlier ones explain this fully has no curvature of its own, beyond rounding. */
const leastPivot = 1e-13;

/** Solves Lᵀx = b in place. Every draw needs this, so it reads L along its rows, as it lies in memory. */
function solveTransposed(factor: Float64Array, vector: Float64Array): void {
  const dim = vector.length;
  for (let i = dim - 1; i >= 0; i--) {
    const solved = (vector[i] /= factor[i * (dim + 1)]);
    for (let k = 0; k < i; k++) vector[k] -= solved * factor[i * dim + k];
  }
}

/** A negated Hessian, factored as L Lᵀ. If it is not positive definite, its diagonal is first raised until it is. */
export class Curvature {
  /** The coordinates of a direction in which the density does not curve down, chief first. Empty if there is none. */
  readonly flat: readonly number[] = [];
  private readonly dim: number;
  private readonly factor: Float64Array;
  private readonly diagonal: Float64Array;

  constructor(matrix: Float64Array, dim: number) {
    this.dim = dim;
    this.factor = new Float64Array(dim * dim);
    this.diagonal = Float64Array.from({ length: dim }, (_, i) => Math.abs(matrix[i * (dim + 1)]));
    const broken = this.diagonal.findIndex((entry) => !Number.isFinite(entry));
    const failed = this.factorize(matrix, 0);
    if (failed < 0) return;
    this.flat = broken >= 0 ? [broken] : this.entangledWith(failed);
    const finite = matrix.map((entry) => (Number.isFinite(entry) ? entry : 0));
    this.diagonal = this.diagonal.map((entry) => (entry > 0 && entry < Infinity ? entry : 1));
    for (let damping = 1e-9; damping < 1e6; damping *= 1000) if (this.factorize(finite, damping) < 0) return;
    this.factorize(finite.fill(0), 1);
  }

  get logDeterminant(): number {
    return this.diagonal.reduce((sum, _, i) => sum + 2 * Math.log(this.factor[i * (this.dim + 1)]), 0);
  }

  /** The standard deviation of each coordinate, given the others. */
  get widths(): Float64Array {
    return this.diagonal.map((entry) => 1 / Math.sqrt(entry));
  }

  /** Multiplies by the inverse, in place. */
  solve(vector: Float64Array): void {
    const { dim, factor } = this;
    const column = { values: vector, rows: dim, columns: 1 };
    triangularSolveInto(column, { values: factor, rows: dim, columns: dim }, column, false);
    solveTransposed(factor, vector);
  }

  /** Turns standard normal noise, in place, into a draw that has this precision. */
  color(noise: Float64Array): void {
    solveTransposed(this.factor, noise);
  }

  /** Returns the first coordinate whose pivot fails, or −1. */
  private factorize(matrix: Float64Array, damping: number): number {
    const { dim, factor, diagonal } = this;
    const square = { rows: dim, columns: dim };
    factor.set(matrix);
    diagonal.forEach((entry, i) => (factor[i * (dim + 1)] += damping * entry));
    choleskyInto({ values: factor, ...square }, { values: factor, ...square });
    return diagonal.findIndex((entry, i) => !(factor[i * (dim + 1)] ** 2 > leastPivot * entry));
  }

  /** The direction that fails moves one coordinate, and lets the earlier ones follow it at least cost. */
  private entangledWith(failed: number): number[] {
    const { dim, diagonal } = this;
    const leading = this.factor.slice().fill(0, (failed + 1) * dim);
    for (let i = failed; i < dim; i++) leading[i * (dim + 1)] = 1;
    const direction = new Float64Array(dim).fill(1, failed, failed + 1);
    solveTransposed(leading, direction);
    const shares = direction.map((change, i) => Math.abs(change) * Math.sqrt(diagonal[i]));
    const least = 0.1 * shares.reduce((most, share) => Math.max(most, share));
    return [...shares.keys()].filter((i) => i === failed || shares[i] > least).sort((a, b) => shares[b] - shares[a]);
  }
}
