import { NestedChains } from "./nested-chains.js";
import { normalScores } from "./normal-scores.js";
import { quantileOfSorted, Sorter } from "./order.js";
import { SplitChains } from "./split-chains.js";

/** What the draws of one scalar say about it, and how far to trust that. A figure without meaning is NaN. */
export interface ScalarSummary {
  readonly mean: number;
  readonly sd: number;
  readonly q5: number;
  readonly q50: number;
  readonly q95: number;
  /** The Monte Carlo standard error of `mean`. */
  readonly mcseMean: number;
  /** How many independent draws would locate the center as well. */
  readonly essBulk: number;
  /** The same for the worse of `q5` and `q95`. */
  readonly essTail: number;
  /** Rank-normalized split R-hat: near 1 when the chains agree in location and in scale. For an ensemble, its nested form. */
  readonly rhat: number;
}

const unknownMixing = { mcseMean: NaN, essBulk: NaN, essTail: NaN, rhat: NaN };
const unknown: ScalarSummary = { mean: NaN, sd: NaN, q5: NaN, q50: NaN, q95: NaN, ...unknownMixing };

/** Each half of a chain needs two draws to have a variance. */
const fewestDraws = 4;

/** Whether values from `low` to `high` are one number up to rounding, as on the diagonal of a correlation matrix. */
export function isConstant(low: number, high: number): boolean {
  return low === high || high - low <= 64 * Number.EPSILON * Math.min(Math.abs(low), Math.abs(high));
}

/** Summarizes one scalar after another. One sort serves every statistic, and the buffers are shared. */
export class Summarizer {
  private readonly isTooShort: boolean;
  private readonly sorter: Sorter;
  private readonly split: SplitChains | NestedChains;
  /** The place of each draw among the half chains: −1 for the middle of a chain of odd length. */
  private readonly places: Int32Array;
  /** The draws of the half chains in rising order, and their places. */
  private readonly sorted: Float64Array;
  private readonly order: Int32Array;
  /** The same for their distances from the median. */
  private readonly foldedSorted: Float64Array;
  private readonly foldedOrder: Int32Array;

  /** `superchains` is for an ensemble, whose chains lie in that many equal runs that each share a start. */
  constructor(chains: number, drawsPerChain: number, superchains?: number) {
    this.isTooShort = superchains === undefined && drawsPerChain < fewestDraws;
    this.sorter = new Sorter(chains * drawsPerChain);
    this.split =
      superchains === undefined
        ? new SplitChains(chains, drawsPerChain)
        : new NestedChains(chains, drawsPerChain, superchains);
    const middle = this.split.values.length < chains * drawsPerChain ? (drawsPerChain - 1) / 2 : NaN;
    let kept = 0;
    this.places = Int32Array.from({ length: chains * drawsPerChain }, (_, i) =>
      i % drawsPerChain === middle ? -1 : kept++,
    );
    this.sorted = new Float64Array(kept);
    this.order = new Int32Array(kept);
    this.foldedSorted = new Float64Array(kept);
    this.foldedOrder = new Int32Array(kept);
  }

  /** `draws` holds one chain after another. Infinite draws spoil only the moments; a NaN spoils everything. */
  summarize(draws: Float64Array): ScalarSummary {
    if (draws.length === 0 || hasNaN(draws)) return unknown;
    this.sorter.sort(draws);
    const all = this.sorter.sorted;
    const [low, high] = [all[0], all[all.length - 1]];
    const [q5, q50, q95] = [0.05, 0.5, 0.95].map((probability) => quantileOfSorted(all, probability));
    if (isConstant(low, high)) return { mean: q50, sd: all.length > 1 ? 0 : NaN, q5, q50, q95, ...unknownMixing };

    const finite = Number.isFinite(low) && Number.isFinite(high);
    const { mean, sd } = finite ? this.moments(draws, q50, Math.max(-low, high)) : { mean: low + high, sd: NaN };
    if (this.isTooShort) return { mean, sd, q5, q50, q95, ...unknownMixing };
    const mcseMean = finite ? sd / Math.sqrt(this.split.center().effectiveSize()) : NaN;

    this.dropMiddles();
    normalScores(this.sorted, this.order, this.split.values);
    const bulkRhat = this.split.center().rhat();
    const essBulk = this.split.effectiveSize();
    const foldedRhat = this.foldedRhat();
    const essTail = Math.min(this.quantileSize(0.05), this.quantileSize(0.95));
    // Draws of two values, equally common, fold to a constant: the folded R-hat is then NaN and says nothing.
    return { mean, sd, q5, q50, q95, mcseMean, essBulk, essTail, rhat: foldedRhat > bulkRhat ? foldedRhat : bulkRhat };
  }

  /**
   * Works on draws scaled by a power of two, which is exact, and shifted to their median, so that squares neither
   * overflow nor cancel. Leaves those draws in the half chains.
   */
  private moments(draws: Float64Array, median: number, largest: number): { mean: number; sd: number } {
    const { places } = this;
    const halves = this.split.values;
    const scale = 2 ** -Math.max(-1000, Math.min(1000, Math.round(Math.log2(largest))));
    const shift = median * scale;
    let sum = 0;
    let squares = 0;
    for (let i = 0; i < draws.length; i++) {
      const value = draws[i] * scale - shift;
      sum += value;
      squares += value * value;
      if (places[i] >= 0) halves[places[i]] = value;
    }
    // The mean is within one sd of the median, so this subtraction loses one bit at most.
    const variance = (squares - (sum * sum) / draws.length) / (draws.length - 1);
    return { mean: (shift + sum / draws.length) / scale, sd: Math.sqrt(variance) / scale };
  }

  private dropMiddles(): void {
    const { places, sorted, order } = this;
    const { sorted: allSorted, order: allOrder } = this.sorter;
    for (let i = 0, kept = 0; i < places.length; i++) {
      const place = places[allOrder[i]];
      if (place < 0) continue;
      sorted[kept] = allSorted[i];
      order[kept++] = place;
    }
  }

  /** R-hat of the distances from the median, which sees chains that differ in scale. */
  private foldedRhat(): number {
    const { sorted, order, foldedSorted, foldedOrder } = this;
    const median = quantileOfSorted(sorted, 0.5);
    if (!Number.isFinite(median)) return NaN;
    // The farthest draw not yet taken is always at one end or the other, so no second sort is needed.
    for (let left = 0, right = sorted.length - 1; left <= right;) {
      const rank = right - left;
      const takeLeft = +(median - sorted[left] > sorted[right] - median);
      const taken = right - takeLeft * rank;
      foldedSorted[rank] = Math.abs(sorted[taken] - median);
      foldedOrder[rank] = order[taken];
      left += takeLeft;
      right -= 1 - takeLeft;
    }
    normalScores(foldedSorted, foldedOrder, this.split.values);
    return this.split.center().rhat();
  }

  /** The effective size of the indicator that a draw is at or below a quantile. */
  private quantileSize(probability: number): number {
    const { sorted, order, split } = this;
    const all = this.sorter.sorted;
    const threshold = all[Math.floor((all.length - 1) * probability)];
    // A discrete variable may have nothing above the quantile, which is then as well known as it can be.
    if (sorted[sorted.length - 1] <= threshold || sorted[0] > threshold) return sorted.length;
    split.values.fill(0);
    // An indicator and its complement have one effective size, so mark the rarer side.
    if (probability < 0.5) for (let i = 0; sorted[i] <= threshold; i++) split.values[order[i]] = 1;
    else for (let i = sorted.length - 1; sorted[i] > threshold; i--) split.values[order[i]] = 1;
    return split.center().effectiveSize();
  }
}

export function hasNaN(values: Float64Array): boolean {
  for (let i = 0; i < values.length; i++) if (Number.isNaN(values[i])) return true;
  return false;
}
