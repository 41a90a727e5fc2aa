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

/**
 * Leaving an observation out weights each draw by 1 / likelihood. Only the largest weights are smoothed, so they are
 * kept, in a heap for each observation, and of the rest only the sum.
 */
export class LeaveOneOut {
  private draws = 0;
  /** The tail, and the weight just below it. */
  private readonly kept: number;
  private readonly heaps: Float64Array;
  /** The least of each heap, side by side, since most draws need nothing else. */
  private readonly floors: Float64Array;
  /** Of the weights outside the heap, in units of its least. */
  private readonly rests: Float64Array;

  constructor(observations: number, tailLength: number) {
    this.kept = tailLength + 1;
    this.heaps = new Float64Array(observations * this.kept).fill(-Infinity);
    this.floors = new Float64Array(observations).fill(-Infinity);
    this.rests = new Float64Array(observations);
  }

  /** One draw's log likelihoods, all finite. */
  add(row: Float64Array): void {
    const { floors, rests } = this;
    this.draws++;
    for (let i = 0; i < row.length; i++) {
      const [logWeight, floor] = [-row[i], floors[i]];
      if (logWeight <= floor) rests[i] += Math.exp(logWeight - floor);
      else {
        floors[i] = this.replaceLeast(i * this.kept, logWeight);
        if (floor > -Infinity) rests[i] = (rests[i] + 1) * Math.exp(floor - floors[i]);
      }
    }
  }

  /** The log predictive density of one observation given the others, and the tail shape of its weights. */
  estimate(observation: number): { elpd: number; paretoK: number } {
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

  /** Returns the new least of the heap at `start`. */
  private replaceLeast(start: number, value: number): number {
    const { heaps, kept } = this;
    let at = 0;
    for (let child = 1; child < kept; at = child, child = 2 * at + 1) {
      if (child + 1 < kept && heaps[start + child + 1] < heaps[start + child]) child++;
      if (heaps[start + child] >= value) break;
      heaps[start + at] = heaps[start + child];
    }
    heaps[start + at] = value;
    return heaps[start];
  }
}

/** A sum over observations, and its standard error as they are a sample of those that might have been seen. */
export function totalWithError(pointwise: Float64Array): { total: number; standardError: number } {
  const total = pointwise.reduce((sum, value) => sum + value, 0);
  const mean = total / pointwise.length;
  return { total, standardError: Math.sqrt(pointwise.reduce((sum, value) => sum + (value - mean) ** 2, 0)) };
}
