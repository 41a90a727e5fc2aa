import { columnSources } from "../../common/data-source.js";
import { describeValue, EffigyError } from "../../common/errors.js";
import { suggestName } from "../../common/names.js";
import { checkOptions } from "../../common/options.js";
import { unguarded } from "../../handlers/watched-data.js";
import { isList } from "../../tensor/convert.js";

/** A column as whole numbers: row i has the label `labels[codes[i]]`. */
export interface Categories {
  readonly codes: number[];
  readonly labels: string[];
}

function checkColumn(owner: string, column: unknown): void {
  if (isList(column)) return;
  const mend = column === undefined ? " Check that the data has this field." : "";
  throw new EffigyError(`${owner} takes a column, but got ${describeValue(column)}.${mend}`);
}

function placeIn(column: object, index: number): string {
  return columnSources.get(column)?.place(index) ?? `element ${index}`;
}

function isMissing(cell: unknown): boolean {
  return cell === null || cell === undefined || Number.isNaN(cell);
}

/**
 * Codes a column from 0, in the order in which its labels first appear. With `labels`, such as those of the fitted data,
 * the codes are positions in that list, and any other label is an error.
 */
export function categories(
  column: ArrayLike<string | number | boolean | null>,
  options: { readonly labels?: readonly (string | number)[] } = {},
): Categories {
  checkColumn("categories", column);
  checkOptions("categories", options, ["labels"]);
  const { labels } = options;
  if (labels !== undefined) checkColumn('The option "labels"', labels);
  const known = new Map<string, number>();
  for (const label of Array.from(labels ?? [], String)) {
    if (known.has(label)) throw new EffigyError(`The label "${label}" appears twice in "labels". Give each once.`);
    known.set(label, known.size);
  }
  const cells = unguarded(column);
  const codes = Array.from(cells, (cell, i) => {
    if (isMissing(cell)) {
      throw new EffigyError(
        `categories: ${placeIn(cells, i)} has no label. Fill it in, leave the row out, or give such rows a label of ` +
          'their own. If "NA" is a label, read the column with --text NAME (text: ["NAME"]).',
      );
    }
    if (typeof cell === "object")
      throw new EffigyError(`categories: ${placeIn(cells, i)} is ${describeValue(cell)}, not text or a number.`);
    const label = String(cell);
    const code = known.get(label);
    if (code !== undefined) return code;
    if (!labels) return known.set(label, known.size).size - 1;
    throw new EffigyError(
      `categories: ${placeIn(cells, i)} holds ${describeValue(label)}, which is not among the labels. ` +
        suggestName(label, known.keys()),
    );
  });
  return { codes, labels: [...known.keys()] };
}

/**
 * One value for each label, from a column that repeats a group's value on its rows. Rows of a group may leave it
 * missing, but may not disagree. A group with no value gets NaN.
 */
export function perCategory<Cell extends number | string | null>(groups: Categories, column: ArrayLike<Cell>): Cell[] {
  if (!isList(groups?.codes) || !isList(groups.labels))
    throw new EffigyError(`perCategory takes the result of categories first, but got ${describeValue(groups)}.`);
  checkColumn("perCategory", column);
  const { codes, labels } = groups;
  if (column.length !== codes.length)
    throw new EffigyError(
      `perCategory: the column has ${column.length} rows, but the categories have ${codes.length}.`,
    );
  const rows = labels.map(() => -1);
  codes.forEach((code, i) => {
    if (isMissing(column[i])) return;
    if (rows[code] < 0) rows[code] = i;
    if (column[i] === column[rows[code]]) return;
    const [first, second] = [rows[code], i].map((row) => `${placeIn(column, row)} holds ${describeValue(column[row])}`);
    throw new EffigyError(
      `perCategory: "${labels[code]}" has two values: ${first}, and ${second}. Correct one, or use the column row by row.`,
    );
  });
  return rows.map((row) => (row < 0 ? (NaN as Cell) : column[row]));
}
