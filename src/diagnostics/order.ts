// Sorting is most of the cost of a summary, and a comparison sort through a callback is ten times slower than this.

/** Runs this short are left to one last pass of insertion sort. */
const shortRun = 24;

/** Sorts arrays of one length, again and again, without allocating. */
export class Sorter {
  /** Where each of the sorted values came from. */
  readonly order: Int32Array;
  readonly sorted: Float64Array;
  private readonly dealt: Int32Array;
  private readonly buckets: Int32Array;
  private readonly starts: Int32Array;

  constructor(length: number) {
    this.order = new Int32Array(length);
    this.sorted = new Float64Array(length);
    this.dealt = new Int32Array(length);
    this.buckets = new Int32Array(length);
    this.starts = new Int32Array(length + 2);
  }

  /** `values` may hold infinities, but not NaN. */
  sort(values: Float64Array): void {
    const { order, sorted } = this;
    for (let i = 0; i < order.length; i++) order[i] = i;
    const unsorted = [0, order.length];
    while (unsorted.length > 0) {
      const end = unsorted.pop()!;
      this.deal(values, unsorted.pop()!, end, unsorted);
    }
    for (let i = 0; i < order.length; i++) {
      const source = order[i];
      const value = values[source];
      let j = i;
      for (; j > 0 && sorted[j - 1] > value; j--) {
        sorted[j] = sorted[j - 1];
        order[j] = order[j - 1];
      }
      sorted[j] = value;
      order[j] = source;
    }
  }

  /** Deals a stretch of `order` into buckets of equal width, and adds the bounds of crowded ones to `unsorted`. */
  private deal(values: Float64Array, begin: number, end: number, unsorted: number[]): void {
    const { order, dealt, buckets, starts } = this;
    let low = Infinity;
    let high = -Infinity;
    for (let i = begin; i < end; i++) {
      const value = values[order[i]];
      if (value < low) low = value;
      if (value > high) high = value;
    }
    if (!(low < high)) return;
    const count = end - begin;
    const perUnit = (count - 1) / (high - low);
    if (perUnit === 0 || perUnit === Infinity) {
      order.subarray(begin, end).sort((a, b) => Math.sign(values[a] - values[b]) || 0);
      return;
    }
    starts.fill(0, 0, count + 1);
    for (let i = begin; i < end; i++) {
      const bucket = ((values[order[i]] - low) * perUnit) | 0;
      buckets[i] = bucket;
      starts[bucket]++;
    }
    for (let bucket = 0, start = begin; bucket < count; bucket++) {
      const size = starts[bucket];
      if (size > shortRun) unsorted.push(start, start + size);
      starts[bucket] = start;
      start += size;
    }
    for (let i = begin; i < end; i++) dealt[starts[buckets[i]]++] = order[i];
    for (let i = begin; i < end; i++) order[i] = dealt[i];
  }
}

/** The quantile that interpolates between neighbours: NumPy's default, and R's type 7. */
export function quantileOfSorted(sorted: Float64Array, probability: number): number {
  const position = (sorted.length - 1) * probability;
  const [below, above] = [sorted[Math.floor(position)], sorted[Math.ceil(position)]];
  const weight = position - Math.floor(position);
  return below === above ? below : (1 - weight) * below + weight * above;
}
