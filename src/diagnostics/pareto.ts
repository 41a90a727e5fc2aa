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

/** A generalized Pareto distribution for rising positive values, by the method of Zhang and Stephens (2009). */
function fitPareto(sorted: Float64Array): { shape: number; scale: number } {
  const n = sorted.length;
  // Given theta = −shape / scale, the most likely shape has a closed form.
  const shapeAt = (theta: number): number => sorted.reduce((sum, x) => sum + Math.log1p(-theta * x), 0) / n;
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

/** Replaces the largest of `logWeights`, whose maximum is 0, by the quantiles of their fit. Returns its shape. */
function smoothTail(logWeights: Float64Array): number {
  const length = Math.ceil(Math.min(logWeights.length / 5, 3 * Math.sqrt(logWeights.length)));
  if (length < shortestTail) return NaN;
  const rising = Array.from(logWeights.keys()).sort((a, b) => logWeights[a] - logWeights[b] || 0);
  const cutoff = Math.max(logWeights[rising.at(-length - 1)!], logOfSmallestNormal);
  if (cutoff > -flatTail) return 0;
  const floor = Math.exp(cutoff);
  const tail = rising.slice(-length).filter((i) => Math.exp(logWeights[i]) > floor);
  if (tail.length < shortestTail) return Infinity;
  const { shape, scale } = fitPareto(Float64Array.from(tail, (i) => Math.exp(logWeights[i]) - floor));
  if (!Number.isFinite(shape)) return Infinity;
  tail.forEach((i, rank) => {
    const exponential = -Math.log1p(-(rank + 0.5) / tail.length);
    const excess = scale * (shape === 0 ? exponential : Math.expm1(shape * exponential) / shape);
    logWeights[i] = Math.min(0, Math.log(floor + excess));
  });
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
