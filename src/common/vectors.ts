// Arithmetic on plain arrays of numbers, for code that runs outside a graph.

export function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

export function addTo(target: Float64Array, added: Float64Array): void {
  for (let i = 0; i < target.length; i++) target[i] += added[i];
}

export function addScaled(target: Float64Array, factor: number, added: Float64Array): void {
  for (let i = 0; i < target.length; i++) target[i] += factor * added[i];
}

export function multiply(target: Float64Array, factors: Float64Array): void {
  for (let i = 0; i < target.length; i++) target[i] *= factors[i];
}

export function largestMagnitude(values: Float64Array): number {
  let most = 0;
  for (let i = 0; i < values.length; i++) most = Math.max(most, Math.abs(values[i]));
  return most;
}

export function mean(values: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum / values.length;
}

/** Element for element, where NaN equals NaN and 0 differs from −0. */
export function areIdentical(a: Float64Array, b: Float64Array): boolean {
  if (a === b) return true;
  let i = 0;
  while (i < a.length && Object.is(a[i], b[i])) i++;
  return i === a.length && i === b.length;
}

/** The given rows of a row-major matrix. */
export function pickRows(matrix: Float64Array, width: number, rows: Int32Array): Float64Array {
  const picked = new Float64Array(rows.length * width);
  if (width === 1) {
    for (let i = 0; i < rows.length; i++) picked[i] = matrix[rows[i]];
    return picked;
  }
  for (let i = 0; i < rows.length; i++) {
    for (let k = 0, from = rows[i] * width; k < width; k++) picked[i * width + k] = matrix[from + k];
  }
  return picked;
}

/** Views of the parts of `values`, which lie end to end. */
export function viewsOf(values: Float64Array, parts: readonly { readonly size: number }[]): Float64Array[] {
  let end = 0;
  return parts.map(({ size }) => values.subarray(end, (end += size)));
}
