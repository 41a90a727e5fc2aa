/** Lines in which each cell is padded to its column's width. Columns from `firstNumeric` on are set to the right. */
export function alignRows(rows: readonly (readonly string[])[], firstNumeric: number = Infinity): string[] {
  const widths = rows[0].map((_, k) => rows.reduce((widest, row) => Math.max(widest, row[k].length), 0));
  const pad = (cell: string, k: number): string =>
    k < firstNumeric ? cell.padEnd(widths[k]) : cell.padStart(widths[k]);
  return rows.map((row) => row.map(pad).join("  ").trimEnd());
}

/** Makes `String` and the console show a plain result as `format` does, without adding fields to its JSON. */
export function shownAs<Result extends object>(result: Result, format: (result: Result) => string): Result {
  const shown = { value: () => format(result) };
  return Object.defineProperties(result, { toString: shown, [Symbol.for("nodejs.util.inspect.custom")]: shown });
}
