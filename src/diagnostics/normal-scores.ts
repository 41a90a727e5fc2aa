// Rank normalization: each draw is replaced by the normal quantile of its rank, so that diagnostics built on means
// and variances work for any distribution (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).
import { normalQuantile } from "../tensor/special/normal.js";

const tables = new Map<number, Float64Array>();

/** The score of every whole and half rank among `count` draws, with Blom's offset of 3/8. */
function scoreTable(count: number): Float64Array {
  let table = tables.get(count);
  if (table === undefined) {
    const levels = Float64Array.from({ length: 2 * count - 1 }, (_, i) => (i / 2 + 0.625) / (count + 0.25));
    table = normalQuantile(levels).values;
    // A fit needs two at most: one for all its draws, and one for the halves of chains of odd length.
    if (tables.size === 2) tables.clear();
    tables.set(count, table);
  }
  return table;
}

/** Writes the score of `sorted[i]` to `scores[order[i]]`. Ties share their mean rank. */
export function normalScores(sorted: Float64Array, order: Int32Array, scores: Float64Array): void {
  const count = sorted.length;
  const table = scoreTable(count);
  for (let first = 0; first < count;) {
    let last = first;
    while (last + 1 < count && sorted[last + 1] === sorted[first]) last++;
    const score = table[first + last];
    while (first <= last) scores[order[first++]] = score;
  }
}
