// R-hat and effective sample size, as in Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Each chain is cut in
// two, so that one that drifts disagrees with itself.
import { Fourier } from "./fourier.js";

/** Fill `values`, call `center`, then ask for `rhat` or `effectiveSize`. */
export class SplitChains {
  /** The half chains, one after another. */
  readonly values: Float64Array;
  private readonly halves: number;
  private readonly length: number;
  private readonly means: Float64Array;
  /** The mean of the variances within half chains. */
  private within: number = NaN;
  /** The variance of all draws, overestimated while the chains disagree. */
  private pooled: number = NaN;
  /** Past this lag, one Fourier transform for all lags is cheaper than a sum for each. */
  private readonly lastDirectLag: number;
  private fourier: Fourier | undefined;
  private power: Float64Array | undefined;
  private transformed: boolean = false;

  constructor(chains: number, drawsPerChain: number) {
    this.halves = 2 * chains;
    this.length = Math.floor(drawsPerChain / 2);
    this.values = new Float64Array(this.halves * this.length);
    this.means = new Float64Array(this.halves);
    this.lastDirectLag = 10 * Math.log2(this.length);
  }

  /** Subtracts from each half chain its mean. */
  center(): this {
    const { values, halves, length, means } = this;
    let squares = 0;
    let grandMean = 0;
    for (let half = 0; half < halves; half++) {
      const begin = half * length;
      const end = begin + length;
      // Summing differences from the first draw leaves a constant chain with a variance of exactly 0.
      const first = values[begin];
      let sum = 0;
      for (let i = begin; i < end; i++) sum += values[i] - first;
      const mean = (means[half] = first + sum / length);
      for (let i = begin; i < end; i++) {
        const deviation = (values[i] -= mean);
        squares += deviation * deviation;
      }
      grandMean += (mean - grandMean) / (half + 1);
    }
    let between = 0;
    for (let half = 0; half < halves; half++) between += (means[half] - grandMean) ** 2 / (halves - 1);
    this.within = squares / (halves * (length - 1));
    this.pooled = squares / (halves * length) + between;
    this.transformed = false;
    return this;
  }

  /** Infinite if the half chains are constant and differ, and NaN if they are constant and agree. */
  rhat(): number {
    return Math.sqrt(this.pooled / this.within);
  }

  /** Sums autocorrelations in pairs for as long as the pairs are positive, forcing them to fall (Geyer 1992). */
  effectiveSize(): number {
    if (!(this.pooled > 0)) return NaN;
    let even = 1;
    let pair = even + this.autocorrelations(0)[1];
    let ceiling = Infinity;
    let sum = 0;
    for (let lag = 2; lag < this.length - 2 && pair > 0; lag += 2) {
      ceiling = Math.min(ceiling, pair);
      sum += ceiling;
      const next = this.autocorrelations(lag);
      even = next[0];
      pair = even + next[1];
    }
    // The last even lag and the floor both steady the estimate for antithetic chains.
    const time = 2 * sum - 1 + (even > 0 || pair >= 0 ? even : 0);
    return this.values.length / Math.max(time, 1 / Math.log10(this.values.length));
  }

  /** The autocorrelations at `lag` and at the lag after it. */
  private autocorrelations(lag: number): number[] {
    const products = lag <= this.lastDirectLag ? this.laggedProducts(lag) : this.allLaggedProducts().subarray(lag);
    return [0, 1].map((k) => 1 - (this.within - products[k] / this.values.length) / this.pooled);
  }

  /** Two lags share one pass, in which each draw is loaded for both. */
  private laggedProducts(lag: number): [number, number] {
    const { values, length } = this;
    let even = 0;
    let odd = 0;
    for (let begin = 0; begin < values.length; begin += length) {
      let previous = 0;
      for (let i = begin, end = begin + length - lag; i < end; i++) {
        const later = values[i + lag];
        odd += previous * later;
        previous = values[i];
        even += previous * later;
      }
    }
    return [even, odd];
  }

  /** The transform of the power spectrum. The halves of a chain go in as the two parts of one complex series. */
  private allLaggedProducts(): Float64Array {
    const { values, length } = this;
    const fourier = (this.fourier ??= new Fourier(2 * length));
    const { real, imaginary } = fourier;
    if (this.transformed) return real;
    const power = (this.power ??= new Float64Array(real.length)).fill(0);
    for (let begin = 0; begin < values.length; begin += 2 * length) {
      real.fill(0).set(values.subarray(begin, begin + length));
      imaginary.fill(0).set(values.subarray(begin + length, begin + 2 * length));
      fourier.transform();
      for (let k = 0; k < power.length; k++)
        power[k] += (real[k] * real[k] + imaginary[k] * imaginary[k]) / power.length;
    }
    real.set(power);
    imaginary.fill(0);
    fourier.transform();
    this.transformed = true;
    return real;
  }
}
