// The running mean and variance of each coordinate (Welford 1962).

export interface Moments {
  count: number;
  readonly mean: Float64Array;
  /** The sum of squared deviations from the mean. */
  readonly squares: Float64Array;
}

export function emptyMoments(dim: number): Moments {
  return { count: 0, mean: new Float64Array(dim), squares: new Float64Array(dim) };
}

export function clearMoments(moments: Moments): void {
  moments.count = 0;
  moments.mean.fill(0);
  moments.squares.fill(0);
}

export function addToMoments(moments: Moments, values: Float64Array): void {
  const { mean, squares } = moments;
  const share = 1 / ++moments.count;
  for (let i = 0; i < mean.length; i++) {
    const deviation = values[i] - mean[i];
    mean[i] += deviation * share;
    squares[i] += deviation * (values[i] - mean[i]);
  }
}
