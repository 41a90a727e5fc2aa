/** A column as whole numbers: row i has the label `labels[codes[i]]`. */
export interface Categories {
  readonly codes: number[];
  readonly labels: string[];
}

/** Codes a column from 0, in the order in which its labels first appear. */
export function categories(column: ArrayLike<string | number | boolean>): Categories {
  const known = new Map<string, number>();
  const codes = Array.from(column, (cell) => known.get(String(cell)) ?? known.set(String(cell), known.size).size - 1);
  return { codes, labels: [...known.keys()] };
}
