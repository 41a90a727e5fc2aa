// Leave-one-out and WAIC from pointwise log likelihoods (Vehtari, Gelman and Gabry 2017). Draws are taken in one at a
// time, so the table of draws by observations never exists.
import { logSumExp, smoothRising } from "./pareto.js";

/** For each observation, the log of its mean likelihood and the variance of its log likelihood. */
export class LikelihoodMoments {
  private draws = 0;
  private readonly tops: Float64Array;
  /** Of the likelihoods, in units of the largest. */
  private readonly sums: Float64Array;
  private readonly means: Float64Array;
  private readonly squares: Float64Array;

  constructor(observations: number) {
    this.tops = new Float64Array(observations).fill(-Infinity);
    this.sums = new Float64Array(observations);
    this.means = new Float64Array(observations);
    this.squares = new Float64Array(observations);
  }

  /** One draw's log likelihoods, all finite. */
  add(row: Float64Array): void {
    const { tops, sums, means, squares } = this;
    const share = 1 / ++this.draws;
    for (let i = 0; i < row.length; i++) {
      const value = row[i];
      if (value <= tops[i]) sums[i] += Math.exp(value - tops[i]);
      else {
        sums[i] = sums[i] * Math.exp(tops[i] - value) + 1;
        tops[i] = value;
      }
      const deviation = value - means[i];
      squares[i] += deviation * (value - (means[i] += deviation * share));
    }
  }

  logMeans(): Float64Array {
    return this.tops.map((top, i) => top + Math.log(this.sums[i] / this.draws));
  }

  variances(): Float64Array {
    return this.squares.map((squares) => squares / this.draws);
  }
}

/** Draws wait in batches of this many, so that a heap is fetched from memory once for them all. */
const batchSize = 64;

/**
 * Leaving an observation out weights each draw by 1 / likelihood. Only the largest weights are smoothed, so they are
 * kept, in a heap for each observation, and of the rest only the sum.
 */
export class LeaveOneOut {
  private draws = 0;
  private waiting = 0;
  /** The tail, and the weight just below it. */
  private readonly kept: number;
  private readonly heaps: Float64Array;
  /** Of the weights outside the heap, in units of its least. */
  private readonly rests: Float64Array;
  private readonly batch: Float64Array;

  constructor(observations: number, tailLength: number) {
    this.kept = tailLength + 1;
    this.heaps = new Float64Array(observations * this.kept).fill(-Infinity);
    this.rests = new Float64Array(observations);
    this.batch = new Float64Array(observations * batchSize);
  }

  /** One draw's log likelihoods, all finite. */
  add(row: Float64Array): void {
    this.draws++;
    this.batch.set(row, this.waiting * row.length);
    if (++this.waiting === batchSize) this.takeBatch();
  }

  private takeBatch(): void {
    const { heaps, rests, batch, kept, waiting } = this;
    for (let i = 0; i < rests.length; i++) {
      let rest = rests[i];
      let floor = heaps[i * kept];
      for (let draw = 0; draw < waiting; draw++) {
        const logWeight = -batch[draw * rests.length + i];
        if (logWeight <= floor) rest += Math.exp(logWeight - floor);
        else {
          replaceLeast(heaps, i * kept, kept, logWeight);
          if (floor > -Infinity) rest = (rest + 1) * Math.exp(floor - heaps[i * kept]);
          floor = heaps[i * kept];
        }
      }
      rests[i] = rest;
    }
    this.waiting = 0;
  }

  /** The log predictive density of one observation given the others, and the tail shape of its weights. */
  estimate(observation: number): { elpd: number; paretoK: number } {
    if (this.waiting > 0) this.takeBatch();
    const { kept } = this;
    const raw = this.heaps.slice(observation * kept, (observation + 1) * kept).sort();
    const top = raw[kept - 1];
    const smoothed = raw.map((logWeight) => logWeight - top);
    const paretoK = smoothRising(smoothed);
    // A weight times its likelihood is 1, unless smoothing has changed the weight.
    const products = new Float64Array(kept + 1).fill(Math.log(this.draws - kept));
    let total = this.rests[observation] * Math.exp(raw[0] - top);
    for (let i = 0; i < kept; i++) {
      products[i] = smoothed[i] - (raw[i] - top);
      total += Math.exp(smoothed[i]);
    }
    return { elpd: logSumExp(products) - top - Math.log(total), paretoK };
  }
}

function replaceLeast(heaps: Float64Array, start: number, size: number, value: number): void {
  let at = 0;
  for (let child = 1; child < size; at = child, child = 2 * at + 1) {
    // Adding the comparison spares a branch that cannot be predicted.
    if (child + 1 < size) child += +(heaps[start + child + 1] < heaps[start + child]);
    if (heaps[start + child] >= value) break;
    heaps[start + at] = heaps[start + child];
  }
  heaps[start + at] = value;
}

/** A sum over observations, and its standard error as they are a sample of those that might have been seen. */
export function totalWithError(pointwise: Float64Array): { total: number; standardError: number } {
  const total = pointwise.reduce((sum, value) => sum + value, 0);
  const mean = total / pointwise.length;
  return { total, standardError: Math.sqrt(pointwise.reduce((sum, value) => sum + (value - mean) ** 2, 0)) };
}
