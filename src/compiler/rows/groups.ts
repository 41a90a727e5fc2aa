// Finds equal rows by hashing their bits, in time and memory linear in the data.

export interface Groups {
  readonly count: number;
  /** The group of each row. Unless sorted, groups are numbered in order of first appearance. */
  readonly ofRow: Int32Array;
  /** The first row of each group. */
  readonly first: Int32Array;
}

/** Each array holds `rows` rows of one width, end to end. Rows are in one group if they agree in every array. */
export function groupRows(rows: number, arrays: readonly Float64Array[]): Groups {
  const ofRow = new Int32Array(rows);
  if (arrays.length === 0) return { count: 1, ofRow, first: new Int32Array(1) };
  const words = arrays.map((values) => new Int32Array(values.buffer, values.byteOffset, 2 * values.length));
  const hashes = new Int32Array(rows);
  for (const bits of words) mixInto(hashes, bits);

  const mask = 2 ** Math.ceil(Math.log2(2 * rows)) - 1;
  const slots = new Int32Array(mask + 1).fill(-1);
  const first = new Int32Array(rows);
  let count = 0;
  for (let row = 0; row < rows; row++) {
    let slot = hashes[row] & mask;
    let other = slots[slot];
    while (other >= 0 && !(hashes[other] === hashes[row] && sameRow(words, rows, row, other))) {
      slot = (slot + 1) & mask;
      other = slots[slot];
    }
    if (other < 0) slots[slot] = first[count] = row;
    ofRow[row] = other < 0 ? count++ : ofRow[other];
  }
  return { count, ofRow, first: first.slice(0, count) };
}

/** Whole numbers differ only in the high bits of a float, and the shifts bring those down to where slots are chosen. */
function mixInto(hashes: Int32Array, bits: Int32Array): void {
  const width = bits.length / hashes.length;
  for (let row = 0, at = 0; row < hashes.length; row++) {
    let hash = hashes[row];
    for (let k = 0; k < width; k++) {
      hash ^= bits[at++];
      hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
      hash ^= hash >>> 15;
    }
    hashes[row] = hash;
  }
}

function sameRow(words: readonly Int32Array[], rows: number, a: number, b: number): boolean {
  for (let i = 0; i < words.length; i++) {
    const bits = words[i];
    const width = bits.length / rows;
    for (let k = 0; k < width; k++) if (bits[a * width + k] !== bits[b * width + k]) return false;
  }
  return true;
}

/** The same groups, numbered in the order of `keys`, which has one for each row. */
export function sortGroups({ count, ofRow, first }: Groups, keys: Float64Array): Groups {
  const sorted = first.toSorted((a, b) => keys[a] - keys[b]);
  const numbers = new Int32Array(count);
  sorted.forEach((row, place) => (numbers[ofRow[row]] = place));
  const renumbered = new Int32Array(ofRow.length);
  for (let row = 0; row < ofRow.length; row++) renumbered[row] = numbers[ofRow[row]];
  return { count, ofRow: renumbered, first: sorted };
}

/** The total in each group of `values`, which has one for each row or one for all. */
export function sumByGroup({ count, ofRow }: Groups, values: Float64Array): Float64Array {
  const totals = new Float64Array(count);
  const step = values.length > 1 ? 1 : 0;
  for (let row = 0; row < ofRow.length; row++) totals[ofRow[row]] += values[row * step];
  return totals;
}

/** The positions below `count` that pass the test. */
export function positionsWhere(count: number, test: (position: number) => boolean): Int32Array {
  const positions = new Int32Array(count);
  let found = 0;
  for (let i = 0; i < count; i++) if (test(i)) positions[found++] = i;
  return positions.subarray(0, found);
}
