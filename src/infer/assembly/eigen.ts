// The eigenvalues and eigenvectors of a symmetric matrix: Householder reflections make it tridiagonal, and QR steps with
// Wilkinson's shift make that diagonal (Golub and Van Loan 2013, section 8.3).
import { Matrix } from "./matrix";
import { addProduct, addScaled, allocate, dot, get, scaleBy, set, Vector } from "./vector";

export class Eigensystem {
  constructor(
    readonly values: Vector,
    /** Row i is the unit eigenvector of value i. */
    readonly vectors: Matrix,
  ) {}
}

/** Brings the diagonal of `a`, and the one above it, to those of QaQᵀ, and turns `q` from the identity into Q. */
function tridiagonalize(a: Matrix, q: Matrix): void {
  const n = a.rows;
  const bytes = a.stride;
  const v = allocate(bytes);
  const w = allocate(bytes);
  for (let k = 0; k < n - 2; k++) {
    for (let i = 0; i < n; i++) set(v, i, i > k ? a.get(k, i) : 0);
    const squares = dot(v, v, bytes);
    if (squares == 0) continue;
    const image = -copysign(Math.sqrt(squares), get(v, k + 1));
    const factor = 1 / (squares - image * get(v, k + 1));
    set(v, k + 1, get(v, k + 1) - image);
    a.set(k, k + 1, image);

    // The columns up to k are finished with.
    const skipped = (((k + 1) as usize) * 8) & ~31;
    const rest = bytes - skipped;
    for (let i = 0; i < n; i++) set(w, i, i > k ? factor * dot(a.row(i) + skipped, v + skipped, rest) : 0);
    addScaled(w, -0.5 * factor * dot(w, v, bytes), v, bytes);
    for (let i = k + 1; i < n; i++) {
      addScaled(a.row(i) + skipped, -get(v, i), w + skipped, rest);
      addScaled(a.row(i) + skipped, -get(w, i), v + skipped, rest);
    }
    q.combineRows(v, 0, w);
    scaleBy(w, factor, bytes);
    for (let i = k + 1; i < n; i++) addScaled(q.row(i), -get(v, i), w, bytes);
  }
}

function rotate(upper: Vector, lower: Vector, cosine: f64, sine: f64, bytes: usize): void {
  const c = f64x2.splat(cosine);
  const s = f64x2.splat(sine);
  for (let i: usize = 0; i < bytes; i += 16) {
    const x = v128.load(upper + i);
    const y = v128.load(lower + i);
    v128.store(upper + i, addProduct(f64x2.mul(c, x), s, y));
    v128.store(lower + i, f64x2.sub(f64x2.mul(c, y), f64x2.mul(s, x)));
  }
}

/** Chases the bulge of one shifted step down rows `low` to `high`. Element i of `off` joins rows i and i + 1. */
function qrStep(diagonal: Vector, off: Vector, q: Matrix, low: i32, high: i32): void {
  const half = (get(diagonal, high - 1) - get(diagonal, high)) / 2;
  const corner = get(off, high - 1) * get(off, high - 1);
  const shift = get(diagonal, high) - corner / (half + copysign(Math.sqrt(half * half + corner), half));
  let x = get(diagonal, low) - shift;
  let bulge = get(off, low);
  for (let k = low; k < high; k++) {
    const length = Math.sqrt(x * x + bulge * bulge);
    const c = length > 0 ? x / length : 1;
    const s = length > 0 ? bulge / length : 0;
    if (k > low) set(off, k - 1, length);
    const gap = get(diagonal, k + 1) - get(diagonal, k);
    const moved = s * (s * gap + 2 * c * get(off, k));
    x = c * s * gap + (c * c - s * s) * get(off, k);
    set(off, k, x);
    set(diagonal, k, get(diagonal, k) + moved);
    set(diagonal, k + 1, get(diagonal, k + 1) - moved);
    if (k + 1 < high) {
      bulge = s * get(off, k + 1);
      set(off, k + 1, c * get(off, k + 1));
    }
    rotate(q.row(k), q.row(k + 1), c, s, q.stride);
  }
}

function joins(diagonal: Vector, off: Vector, i: i32): bool {
  return abs(get(off, i)) > f64.EPSILON * (abs(get(diagonal, i)) + abs(get(diagonal, i + 1)));
}

/** Overwrites `matrix`, whose squares must not overflow. The values are in no order, and NaN if it is not finite. */
export function symmetricEigen(matrix: Matrix): Eigensystem {
  const n = matrix.rows;
  const isFinite = matrix.sumOfSquares() < Infinity;
  const vectors = new Matrix(n, n).addToDiagonal(1);
  tridiagonalize(matrix, vectors);
  const values = allocate(matrix.stride);
  const off = allocate(matrix.stride);
  for (let i = 0; i < n; i++) set(values, i, isFinite ? matrix.get(i, i) : NaN);
  for (let i = 0; i < n - 1; i++) set(off, i, matrix.get(i, i + 1));
  for (let high = n - 1, steps = 0; high > 0 && steps < 30 * n;) {
    let low = high;
    while (low > 0 && joins(values, off, low - 1)) low--;
    if (low == high) high--;
    else {
      qrStep(values, off, vectors, low, high);
      steps++;
    }
  }
  return new Eigensystem(values, vectors);
}
