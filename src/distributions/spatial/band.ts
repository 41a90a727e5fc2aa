// Sparse symmetric matrices, renumbered so that their entries lie near the diagonal. A map of n regions then has a band
// about √n wide, and its eigenvalues take n² √n steps where a dense matrix takes n³.

/** Pairs of neighbours, each listed once. */
export interface Edges {
  readonly first: Float64Array;
  readonly second: Float64Array;
}

export interface Band extends Edges {
  /** The new number of each node. `first` and `second` are in these numbers. */
  readonly places: Float64Array;
  /** The greatest distance between neighbours, and at least 1. */
  readonly width: number;
  /** The lowest node, in the old numbers, of each connected part. */
  readonly parts: readonly number[];
}

/** Numbers the nodes breadth first, from a far end of each connected part (Cuthill and McKee 1969). */
export function narrowBand(size: number, edges: Edges): Band {
  const neighbours = Array.from({ length: size }, (): number[] => []);
  edges.first.forEach((node, k) => {
    neighbours[node].push(edges.second[k]);
    neighbours[edges.second[k]].push(node);
  });
  for (const list of neighbours) list.sort((a, b) => neighbours[a].length - neighbours[b].length);
  function spreadFrom(start: number): number[] {
    const reached = new Set([start]);
    for (const node of reached) for (const next of neighbours[node]) reached.add(next);
    return [...reached];
  }
  const farthestFrom = (start: number): number => spreadFrom(start).at(-1)!;

  const places = new Float64Array(size).fill(-1);
  const parts: number[] = [];
  for (let node = 0, next = 0; node < size; node++) {
    if (places[node] >= 0) continue;
    parts.push(node);
    for (const member of spreadFrom(farthestFrom(farthestFrom(node)))) places[member] = next++;
  }
  const [first, second] = [edges.first, edges.second].map((nodes) => nodes.map((node) => places[node]));
  const width = first.reduce((most, place, k) => Math.max(most, Math.abs(place - second[k])), 1);
  return { places, first, second, width, parts };
}

/**
 * Clears all but the diagonal and the one below it, by plane rotations (Schwarz 1968). Each leaves one entry just
 * outside the band, which further rotations chase off the end. Entry (i, j), for j ≤ i, is at `j * stride + i`.
 */
function tridiagonalize(a: Float64Array, size: number, width: number, stride: number): void {
  for (let column = 0; column < size - 2; column++) {
    for (let row = Math.min(column + width, size - 1); row > column + 1; row--) {
      for (let j = column, q = row; q < size && a[j * stride + q] !== 0; j = q - 1, q += width) {
        const p = q - 1;
        const length = Math.hypot(a[j * stride + p], a[j * stride + q]);
        const cos = a[j * stride + p] / length;
        const sin = a[j * stride + q] / length;
        for (let at = j * stride + p, end = p * stride + p; at < end; at += stride) {
          const upper = a[at];
          a[at] = cos * upper + sin * a[at + 1];
          a[at + 1] = cos * a[at + 1] - sin * upper;
        }
        a[j * stride + q] = 0;
        const pp = a[p * stride + p];
        const pq = a[p * stride + q];
        const qq = a[q * stride + q];
        const shift = sin * (sin * (qq - pp) + 2 * cos * pq);
        a[p * stride + p] = pp + shift;
        a[q * stride + q] = qq - shift;
        a[p * stride + q] = cos * sin * (qq - pp) + (cos * cos - sin * sin) * pq;
        for (let at = p * stride + q + 1, end = p * stride + Math.min(q + width, size - 1); at <= end; at++) {
          const left = a[at];
          a[at] = cos * left + sin * a[at + stride];
          a[at + stride] = cos * a[at + stride] - sin * left;
        }
      }
    }
  }
}

/** Turns `diagonal` into the eigenvalues, by QR steps with Wilkinson's shift (Golub and Van Loan 2013, section 8.3). */
function diagonalize(diagonal: Float64Array, below: Float64Array): void {
  const negligible =
    Number.EPSILON * diagonal.reduce((most, d, i) => Math.max(most, Math.abs(d) + Math.abs(below[i])), 0);
  for (let last = diagonal.length - 1; last > 0;) {
    let start = last;
    while (start > 0 && Math.abs(below[start - 1]) > negligible) start--;
    if (start === last) {
      last--;
      continue;
    }
    const half = (diagonal[last - 1] - diagonal[last]) / 2;
    const root = Math.hypot(half, below[last - 1]);
    let kept = diagonal[start] - diagonal[last] + below[last - 1] ** 2 / (half < 0 ? half - root : half + root);
    let cleared = below[start];
    for (let p = start; p < last; p++) {
      const length = Math.sqrt(kept * kept + cleared * cleared);
      const cos = length > 0 ? kept / length : 1;
      const sin = length > 0 ? cleared / length : 0;
      if (p > start) below[p - 1] = length;
      const gap = diagonal[p + 1] - diagonal[p];
      const shift = sin * (sin * gap + 2 * cos * below[p]);
      diagonal[p] += shift;
      diagonal[p + 1] -= shift;
      kept = below[p] = cos * sin * gap + (cos * cos - sin * sin) * below[p];
      cleared = sin * below[p + 1];
      if (p + 1 < last) below[p + 1] *= cos;
    }
  }
}

/** In increasing order. `diagonal` is in the old numbers, and `entries` has one value for each edge. */
export function bandEigenvalues(band: Band, diagonal: Float64Array, entries: Float64Array): Float64Array {
  const { places, first, second, width } = band;
  const size = places.length;
  const stride = width + 1;
  const a = new Float64Array(size * (stride + 1));
  diagonal.forEach((value, node) => (a[places[node] * (stride + 1)] = value));
  entries.forEach((value, k) => (a[Math.min(first[k], second[k]) * stride + Math.max(first[k], second[k])] = value));
  tridiagonalize(a, size, width, stride);
  const [values, below] = [0, 1].map((offset) => places.map((_, i) => a[i * (stride + 1) + offset]));
  diagonalize(values, below);
  return values.sort();
}
