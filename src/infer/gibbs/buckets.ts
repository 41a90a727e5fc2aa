/** Items grouped by owner: those of owner i are `items[starts[i]]` up to `items[starts[i + 1]]`. */
export interface Buckets {
  readonly starts: Int32Array;
  readonly items: Int32Array;
}

/** A counting sort of the items 0, 1, … below `count`, each of which may have any number of owners. */
export function bucketsOf(owners: number, count: number, ownersOf: (item: number) => readonly number[]): Buckets {
  const starts = new Int32Array(owners + 1);
  for (let item = 0; item < count; item++) for (const owner of ownersOf(item)) starts[owner + 1]++;
  for (let owner = 0; owner < owners; owner++) starts[owner + 1] += starts[owner];
  const [items, next] = [new Int32Array(starts[owners]), starts.slice()];
  for (let item = 0; item < count; item++) for (const owner of ownersOf(item)) items[next[owner]++] = item;
  return { starts, items };
}
