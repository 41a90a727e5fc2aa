// Arithmetic on the weights of particles, for every method that has them.
import { dot } from "../../common/vectors.js";
import type { Rng } from "../../tensor/random/rng.js";

export interface Normalized {
  /** They sum to 1, or are all 0 if `logMean` is −∞. */
  readonly weights: Float64Array;
  /** The logarithm of the mean weight: an estimate of a ratio of normalizing constants. */
  readonly logMean: number;
}

/** NaN counts as a weight of 0. */
export function normalizeWeights(logWeights: Float64Array): Normalized {
  const count = logWeights.length;
  const weights = new Float64Array(count);
  let top = -Infinity;
  let total = 0;
  for (let i = 0; i < count; i++) if (logWeights[i] > top) top = logWeights[i];
  if (top === -Infinity) return { weights, logMean: top };
  for (let i = 0; i < count; i++) if (logWeights[i] > -Infinity) total += weights[i] = Math.exp(logWeights[i] - top);
  for (let i = 0; i < count; i++) weights[i] /= total;
  return { weights, logMean: top + Math.log(total / count) };
}

/** How many equally weighted particles the weights are worth (Kong, Liu and Wong 1994). They need not sum to 1. */
export function effectiveSize(weights: Float64Array): number {
  let sum = 0;
  let squares = 0;
  for (let i = 0; i < weights.length; i++) {
    sum += weights[i];
    squares += weights[i] * weights[i];
  }
  return sum > 0 ? (sum * sum) / squares : 0;
}

/**
 * The parents of `count` offspring, by systematic resampling (Kitagawa 1996), from weights that sum to 1. They come in
 * rising order, so relatives stay side by side, and an effective sample size along the draws allows for their kinship.
 */
export function systematicResample(weights: Float64Array, count: number, rng: Rng): Int32Array {
  const last = weights.findLastIndex((weight) => weight > 0);
  const offset = rng.uniform();
  const parents = new Int32Array(count);
  for (let child = 0, parent = 0, total = weights[0]; child < count; child++) {
    while (total <= (child + offset) / count && parent < last) total += weights[++parent];
    parents[child] = parent;
  }
  return parents;
}

export function pickIndices(table: Int32Array, rows: Int32Array): Int32Array {
  const picked = new Int32Array(rows.length);
  for (let i = 0; i < rows.length; i++) picked[i] = table[rows[i]];
  return picked;
}

/**
 * Which of the first particles each one descends from. That tells the error of the evidence from a single run: the
 * founders are independent, so their families' shares of the final weight scatter as the estimate does (Chan and Lai
 * 2013), once the scatter that resampling itself added is taken off (after Lee and Whiteley 2018).
 */
export class Genealogy {
  private founders: Int32Array;
  private resamplingNoise: number = 0;
  /** The variance if every resampling had been followed by perfect mixing. */
  private leastVariance: number = 0;

  constructor(particles: number) {
    this.founders = Int32Array.from({ length: particles }, (_, i) => i);
  }

  /** Notes a resampling that kept the number of particles. `weights` sum to 1. */
  record(weights: Float64Array, parents: Int32Array): void {
    const count = parents.length;
    const surplus = this.byFamily(weights);
    this.founders = pickIndices(this.founders, parents);
    // Neighbours' roundings cancel, so they are added up within each family before they are squared.
    for (let child = 0; child < count; child++) surplus[this.founders[child]] -= 1 / count;
    this.resamplingNoise += dot(surplus, surplus);
    this.leastVariance += dot(weights, weights) - 1 / count;
  }

  /** The standard error of the log evidence. `weights` are those gained since the last resampling, and sum to 1. */
  logEvidenceError(weights: Float64Array): number {
    const even = 1 / weights.length;
    const families = this.byFamily(weights);
    const scatter = dot(families, families);
    // With one family left the shares cannot scatter any further, and the error is unknown.
    const relative = (scatter - even - this.resamplingNoise) / Math.max(1 - scatter, even);
    return Math.sqrt(Math.max(relative, this.leastVariance + dot(weights, weights) - even, 0));
  }

  /** The effective number of founders that still have descendants. */
  families(weights: Float64Array): number {
    return effectiveSize(this.byFamily(weights));
  }

  private byFamily(values: Float64Array): Float64Array {
    const totals = new Float64Array(values.length);
    for (let i = 0; i < values.length; i++) totals[this.founders[i]] += values[i];
    return totals;
  }
}
