// A population of equally weighted particles, and what can be learnt from its shape. Near the prior its tails may be
// as heavy as a Cauchy's, so every statistic here is robust.
import { quantileOfSorted } from "../../diagnostics/order.js";
import { fisherAxes } from "../adapt/fisher-axes.js";

/** Row-major, with a row for each particle. */
export interface Cloud {
  readonly count: number;
  readonly dim: number;
  readonly position: Float64Array;
  readonly gradient: Float64Array;
  readonly logDensity: Float64Array;
  readonly logRatio: Float64Array;
}

/** A cloud whose densities are yet to be evaluated. */
export function cloudAt(position: Float64Array, dim: number): Cloud {
  const count = position.length / dim;
  const [gradient, logDensity, logRatio] = [position.length, count, count].map((size) => new Float64Array(size));
  return { count, dim, position, gradient, logDensity, logRatio };
}

/** Views, through which the cloud itself changes. */
export function halvesOf({ count, dim, position, gradient, logDensity, logRatio }: Cloud): Cloud[] {
  const part = (begin: number, end: number): Cloud => ({
    count: end - begin,
    dim,
    position: position.subarray(begin * dim, end * dim),
    gradient: gradient.subarray(begin * dim, end * dim),
    logDensity: logDensity.subarray(begin, end),
    logRatio: logRatio.subarray(begin, end),
  });
  return [part(0, count >> 1), part(count >> 1, count)];
}

/** At most `most` of the numbers below `count`, evenly spaced. */
export function someOf(count: number, most: number): Int32Array {
  const length = Math.min(most, count);
  return new Int32Array(length).map((_, i) => Math.floor(((i + 0.5) * count) / length));
}

function columnOf(matrix: Float64Array, width: number, column: number, rows: Int32Array): Float64Array {
  const values = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) values[i] = matrix[rows[i] * width + column];
  return values;
}

/** The median, and for a normal the standard deviation. It sorts `values`. */
function outline(values: Float64Array): { centre: number; spread: number } {
  values.sort();
  const spread = (quantileOfSorted(values, 0.84) - quantileOfSorted(values, 0.16)) / 2;
  return { centre: quantileOfSorted(values, 0.5), spread };
}

const isUsable = (scale: number): boolean => scale > 0 && scale < Infinity;

/**
 * The factor A of an inverse metric AAᵀ that suits some particles: a matrix, or its diagonal. It weighs the spread of
 * the positions against that of the gradients, as adapt/fisher.ts does, so a gap between modes widens it far less
 * than it widens the covariance.
 */
export function metricFactor({ count, dim, position, gradient }: Cloud, isDense: boolean): Float64Array {
  const rows = someOf(count, isDense ? Math.max(128, 4 * dim) : 128);
  const [xs, gs] = [position, gradient].map((matrix) =>
    Array.from({ length: dim }, (_, k) => outline(columnOf(matrix, dim, k, rows))),
  );
  const scale = Float64Array.from(xs, ({ spread }, k) => {
    const balanced = Math.min(Math.sqrt(spread / gs[k].spread), spread);
    return [balanced, spread, 1 / Math.abs(gs[k].centre)].find(isUsable) ?? 1;
  });
  if (!isDense) return scale;

  // An outlier is pulled in with its gradient, which keeps the linear relation between the two.
  const offsets = new Float64Array(2 * rows.length * dim);
  const draws = Array.from(rows).flatMap((row, i) => {
    const pair = offsets.subarray(2 * i * dim, 2 * (i + 1) * dim);
    let distance = 0;
    for (let k = 0; k < dim; k++) {
      const x = (pair[k] = position[row * dim + k] - xs[k].centre) / (xs[k].spread || scale[k]);
      const g = (pair[dim + k] = gradient[row * dim + k] - gs[k].centre) / (gs[k].spread || 1 / scale[k]);
      distance += x * x + g * g;
    }
    const pull = Math.min(1, Math.sqrt((4 * dim + 8) / distance));
    for (let k = 0; k < pair.length; k++) pair[k] *= pull;
    return pull > 0 ? [{ position: pair.subarray(0, dim), gradient: pair.subarray(dim) }] : [];
  });
  const factor = new Float64Array(dim * dim);
  for (let k = 0; k < dim; k++) factor[k * dim + k] = scale[k];
  for (const { direction, variance } of draws.length > 1.5 * dim ? fisherAxes(draws, scale, dim) : []) {
    for (let i = 0; i < dim; i++) {
      const weight = scale[i] * direction[i] * (Math.sqrt(variance) - 1);
      for (let k = 0; k < dim; k++) factor[i * dim + k] += weight * direction[k];
    }
  }
  return factor;
}

/** How much the particles still resemble what they were: correlations, with 0 for a quantity that does not vary. */
export interface Resemblance {
  readonly logRatio: number;
  /** The largest among the coordinates, and which one that is. */
  readonly position: number;
  readonly slowest: number;
}

const watchedParticles = 400;

/** Returns a function that correlates later values with these, once both are squashed so that no outlier decides. */
function correlateWith(before: Float64Array): (now: Float64Array) => number {
  const { centre, spread } = outline(columnOf(before, 1, 0, someOf(before.length, 64)));
  const squash = (value: number): number => (value - centre) / (2 * spread + Math.abs(value - centre));
  const old = new Float64Array(before.length);
  for (let i = 0; i < old.length; i++) old[i] = squash(before[i]);
  return (now) => {
    let [a, b, aa, bb, ab] = [0, 0, 0, 0, 0];
    for (let i = 0; i < old.length; i++) {
      const value = squash(now[i]);
      a += old[i];
      b += value;
      aa += old[i] * old[i];
      bb += value * value;
      ab += old[i] * value;
    }
    const n = old.length;
    return (n * ab - a * b) / Math.sqrt((n * aa - a * a) * (n * bb - b * b)) || 0;
  };
}

/** Remembers a cloud. The function returned compares it, as it then is, with that memory. */
export function watch({ count, dim, position, logRatio }: Cloud): () => Resemblance {
  const rows = someOf(count, watchedParticles);
  const ofRatio = correlateWith(columnOf(logRatio, 1, 0, rows));
  const ofPosition = Array.from({ length: dim }, (_, k) => correlateWith(columnOf(position, dim, k, rows)));
  return () => {
    const all = ofPosition.map((correlate, k) => correlate(columnOf(position, dim, k, rows)));
    const slowest = all.reduce((best, value, k) => (value > all[best] ? k : best), 0);
    return { logRatio: ofRatio(columnOf(logRatio, 1, 0, rows)), position: all[slowest], slowest };
  };
}
