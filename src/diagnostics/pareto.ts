// Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024).

export interface SmoothedWeights {
  /** The logarithms of weights that sum to 1. */
  readonly logWeights: Float64Array;
  /**
   * The shape of the weights' upper tail: moments of order 1/k and above do not exist. It is 0 if the largest weights
   * are all equal, infinite if a handful hold everything, and NaN for 20 draws or fewer.
   */
  readonly paretoK: number;
}

/** Above this, no practical number of draws makes importance sampling reliable. */
export const paretoKLimit = 0.7;

const shortestTail = 5;
/** Log weights this close differ by rounding alone, and rounding errors have a tail shape of their own. */
const flatTail = 1e-6;
const logOfSmallestNormal = -1022 * Math.LN2;

export function logSumExp(values: Float64Array): number {
  const top = values.reduce((most, value) => Math.max(most, value), -Infinity);
  return Number.isFinite(top) ? top + Math.log(values.reduce((sum, value) => sum + Math.exp(value - top), 0)) : top;
}

/** The mean of log(1 − theta x). Leave-one-out spends most of its time here, so one logarithm serves many factors. */
function meanLog(values: Float64Array, theta: number): number {
  let sum = 0;
  let product = 1;
  for (let i = 0; i < values.length; i++) {
    const factor = 1 - theta * values[i];
    if (factor > 1e100) sum += Math.log(factor);
    else product *= factor;
    if (product < 1e100 && product > 1e-100) continue;
    sum += Math.log(product);
    product = 1;
  }
  return (sum + Math.log(product)) / values.length;
}

/** A generalized Pareto distribution for rising positive values, by the method of Zhang and Stephens (2009). */
function fitPareto(sorted: Float64Array): { shape: number; scale: number } {
  const n = sorted.length;
  // Given theta = −shape / scale, the most likely shape has a closed form.
  const shapeAt = (theta: number): number => meanLog(sorted, theta);
  const points = 30 + Math.floor(Math.sqrt(n));
  const quartile = sorted[Math.floor(n / 4 + 0.5) - 1];
  const grid = Float64Array.from(
    { length: points },
    (_, j) => 1 / sorted[n - 1] + (1 - Math.sqrt(points / (j + 0.5))) / (3 * quartile),
  );
  const profile = grid.map((theta) => {
    const shape = shapeAt(theta);
    return shape === 0 ? -Infinity : n * (Math.log(-theta / shape) - shape - 1);
  });
  const total = logSumExp(profile);
  const theta = grid.reduce((sum, value, j) => sum + value * Math.exp(profile[j] - total), 0);
  const shape = shapeAt(theta);
  // The paper's weak prior: ten more observations, at 0.5.
  return { shape: (n * shape + 5) / (n + 10), scale: -shape / theta };
}

/** How many of the largest weights are smoothed. `efficiency` is the effective share of the draws. 0 if they are too few. */
export function tailLength(draws: number, efficiency: number = 1): number {
  const length = Math.ceil(Math.min(draws / 5, 3 * Math.sqrt(draws / efficiency)));
  return length < shortestTail ? 0 : length;
}

/**
 * `rising` holds the largest log weight outside the tail, and then the tail, which ends at 0. Replaces the tail by the
 * quantiles of its fit, and returns the shape.
 */
export function smoothRising(rising: Float64Array): number {
  const cutoff = Math.max(rising[0], logOfSmallestNormal);
  if (cutoff > -flatTail) return 0;
  const floor = Math.exp(cutoff);
  const tail = rising.subarray(rising.findIndex((weight) => Math.exp(weight) > floor));
  if (tail.length < shortestTail) return Infinity;
  const { shape, scale } = fitPareto(tail.map((weight) => Math.exp(weight) - floor));
  if (!Number.isFinite(shape)) return Infinity;
  for (let rank = 0; rank < tail.length; rank++) {
    const exponential = -Math.log1p(-(rank + 0.5) / tail.length);
    const excess = scale * (shape === 0 ? exponential : Math.expm1(shape * exponential) / shape);
    tail[rank] = Math.min(0, Math.log(floor + excess));
  }
  return shape;
}

/** Smooths the largest of `logWeights`, whose maximum is 0. */
function smoothTail(logWeights: Float64Array): number {
  const length = tailLength(logWeights.length);
  if (length === 0) return NaN;
  const order = Array.from(logWeights.keys()).sort((a, b) => logWeights[a] - logWeights[b] || 0);
  const largest = order.slice(-length - 1);
  const rising = Float64Array.from(largest, (i) => logWeights[i]);
  const shape = smoothRising(rising);
  largest.forEach((i, rank) => (logWeights[i] = rising[rank]));
  return shape;
}

/** `logRatios` holds log p − log q, up to a constant, at independent draws from q. NaN counts as a weight of 0. */
export function smoothWeights(logRatios: ArrayLike<number>): SmoothedWeights {
  const ratios = Float64Array.from(logRatios, (ratio) => (Number.isNaN(ratio) ? -Infinity : ratio));
  const top = ratios.reduce((most, ratio) => Math.max(most, ratio), -Infinity);
  // If the largest is infinite, those equal to it share the weight.
  const logWeights = ratios.map((ratio) => (ratio === top ? 0 : ratio - top));
  const paretoK = Number.isFinite(top) ? smoothTail(logWeights) : Infinity;
  const total = logSumExp(logWeights);
  return { logWeights: logWeights.map((weight) => weight - total), paretoK };
}
