// The eigenvalues and eigenvectors of a symmetric matrix: Householder reflections make it tridiagonal, and QR steps with
// Wilkinson's shift make that diagonal (Golub and Van Loan 2013, section 8.3).

export interface Eigensystem {
  readonly values: Float64Array;
  /** Row i is the unit eigenvector of value i. */
  readonly vectors: Float64Array;
}

/** Replaces `a` by QaQᵀ, and `q`, which starts as the identity, by Q. */
function tridiagonalize(a: Float64Array, q: Float64Array, n: number): void {
  const [v, w] = [new Float64Array(n), new Float64Array(n)];
  for (let k = 0; k < n - 2; k++) {
    let squares = 0;
    for (let i = k + 1; i < n; i++) squares += (v[i] = a[k * n + i]) ** 2;
    if (squares === 0) continue;
    const image = (v[k + 1] > 0 ? -1 : 1) * Math.sqrt(squares);
    const factor = 1 / (squares - image * v[k + 1]);
    v[k + 1] -= image;
    a[k * n + k + 1] = image;

    let along = 0;
    for (let i = k + 1; i < n; i++) {
      let sum = 0;
      for (let j = k + 1; j < n; j++) sum += a[i * n + j] * v[j];
      along += (w[i] = factor * sum) * v[i];
    }
    for (let i = k + 1; i < n; i++) w[i] -= 0.5 * factor * along * v[i];
    for (let i = k + 1; i < n; i++) for (let j = k + 1; j < n; j++) a[i * n + j] -= v[i] * w[j] + w[i] * v[j];

    w.fill(0);
    for (let i = k + 1; i < n; i++) for (let j = 0; j < n; j++) w[j] += v[i] * q[i * n + j];
    for (let i = k + 1; i < n; i++) for (let j = 0; j < n; j++) q[i * n + j] -= factor * v[i] * w[j];
  }
}

/** Chases the bulge of one shifted step down rows `low` to `high`. `off[i]` joins rows i and i + 1. */
function qrStep(diagonal: Float64Array, off: Float64Array, q: Float64Array, low: number, high: number): void {
  const n = diagonal.length;
  const half = (diagonal[high - 1] - diagonal[high]) / 2;
  const corner = off[high - 1];
  const shift = diagonal[high] - corner ** 2 / (half + (half < 0 ? -1 : 1) * Math.sqrt(half ** 2 + corner ** 2));
  let x = diagonal[low] - shift;
  let bulge = off[low];
  for (let k = low; k < high; k++) {
    const length = Math.sqrt(x * x + bulge * bulge);
    const c = length > 0 ? x / length : 1;
    const s = length > 0 ? bulge / length : 0;
    if (k > low) off[k - 1] = length;
    const gap = diagonal[k + 1] - diagonal[k];
    const moved = s * (s * gap + 2 * c * off[k]);
    x = off[k] = c * s * gap + (c * c - s * s) * off[k];
    diagonal[k] += moved;
    diagonal[k + 1] -= moved;
    if (k + 1 < high) {
      bulge = s * off[k + 1];
      off[k + 1] *= c;
    }
    for (let j = k * n; j < (k + 1) * n; j++) {
      const upper = q[j];
      q[j] = c * upper + s * q[j + n];
      q[j + n] = c * q[j + n] - s * upper;
    }
  }
}

/** The values are in no order, and are NaN if the matrix is not finite. Its squares must not overflow. */
export function symmetricEigen(matrix: Float64Array, n: number): Eigensystem {
  const [a, vectors] = [matrix.slice(), new Float64Array(n * n)];
  for (let i = 0; i < n; i++) vectors[i * n + i] = 1;
  tridiagonalize(a, vectors, n);
  const values = new Float64Array(n).map((_, i) => a[i * n + i]);
  const off = values.map((_, i) => (i + 1 < n ? a[i * n + i + 1] : 0));
  const joins = (i: number): boolean =>
    Math.abs(off[i]) > Number.EPSILON * (Math.abs(values[i]) + Math.abs(values[i + 1]));
  for (let high = n - 1, steps = 0; high > 0 && steps < 30 * n;) {
    let low = high;
    while (low > 0 && joins(low - 1)) low--;
    if (low === high) high--;
    else {
      qrStep(values, off, vectors, low, high);
      steps++;
    }
  }
  return { values: matrix.every(Number.isFinite) ? values : values.fill(NaN), vectors };
}
