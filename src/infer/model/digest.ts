// Tells data sets apart without keeping them.

/** A sum with a different weight at each place. Unlike a hash, it moves little if the values are only rounded. */
export function digest(values: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i] * (1 + ((i * Math.SQRT2) % 1));
  return sum;
}

/** False if either is NaN. */
export function differ(a: number, b: number): boolean {
  return Math.abs(a - b) > 1e-12 * Math.max(Math.abs(a), Math.abs(b));
}
