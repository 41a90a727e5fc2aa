// Which of the rows below the header are data, and which are blank, comments or a footer.
import { describeValue, EffigyError } from "../../../common/errors.js";
import { plural } from "../../../common/phrases.js";
import { type DataOptions, setting } from "../options.js";
import { isNumeral } from "./cell.js";
import type { Layout } from "./layout.js";
import { columnLetter, isBlank, type Row, scanRows } from "./rows.js";

const totalPattern = /^(?:(?:grand |sub-?)?totals?|sum|mean|average|summe|gesamt)\s*:?$/i;
const notePattern = /^(?:#|\*|©|\(?\d+ (?:rows?|records?)\b|(?:sources?|notes?|generated|exported|end of)\b)|: /i;

function ragged({ number, cells }: Row, { names, header, delimiter }: Layout): EffigyError {
  const extra = cells.findIndex((cell, k) => k >= names.length && cell !== "");
  const mend =
    extra >= 0
      ? `column ${columnLetter(extra)} holds ${describeValue(cells[extra])}. Put quotes around a cell that holds ` +
        `${JSON.stringify(delimiter)}${delimiter === "," ? ", as a decimal comma does" : ""}`
      : `it ends before column ${columnLetter(cells.length)} ("${names[cells.length]}"). Is the file cut short? Fill the row`;
  return new EffigyError(
    `row ${number} has ${cells.length} ${plural(cells.length, "cell")}, but ` +
      `${header.cells.length > 0 ? `the header in row ${header.number} has` : "the names are"} ${names.length}: ${mend}, ` +
      `or leave it out with ${setting("skipRows", number)}.`,
  );
}

/** Calls `visit` with each row of data, until it returns false. A row may lack the cells of unnamed last columns. */
export function scanBody(
  text: string,
  layout: Layout,
  options: DataOptions,
  visit: (cells: readonly string[], row: number) => boolean,
): void {
  const { delimiter, header, names } = layout;
  const { lastRow } = options;
  const skipped = new Set(options.skipRows);
  const least = names.findLastIndex((name) => name !== "") + 1;
  const isSingle = names.length === 1;
  const keepsBlanks = isSingle && options.missing?.includes("");
  /** Rows that are a footer if no data follow them. */
  const held: Row[] = [];
  let [previous, firstBlank, totals, isStopped] = [0, 0, 0, false];
  let latest: readonly string[] = [];

  function accept(cells: readonly string[], number: number): void {
    if (cells.length !== names.length && (cells.length < least || !isBlank(cells.slice(names.length))))
      throw ragged({ number, cells }, layout);
    isStopped ||= !visit(cells, number);
    [previous, latest] = [number, cells];
  }

  const isLone = (cells: readonly string[]): boolean => least > 1 && !cells[least - 1] && isBlank(cells.slice(1));
  const isTotal = (cell: string): boolean => cell.length < 14 && totalPattern.test(cell);
  const repeatsHeader = (cells: readonly string[]): boolean =>
    !isSingle && cells[0] === header.cells[0] && header.cells.every((cell, k) => cell === cells[k]);

  function takeBlanks(before: number): void {
    for (let row = firstBlank; row < before; row++) {
      if (skipped.has(row)) continue;
      if (keepsBlanks) accept([""], row);
      else {
        throw new EffigyError(
          `row ${row} is blank, which in a file of one column (A) may be a missing value or no row at all. For the ` +
            `first, use ${setting("missing", "")}; for the second, ${setting("skipRows", row)}.`,
        );
      }
    }
  }

  scanRows(text, delimiter, (cells, number) => {
    if (number <= header.number || (skipped.size > 0 && skipped.has(number))) return true;
    if (lastRow !== undefined && number > lastRow) return false;
    if (isBlank(cells)) {
      if (previous > 0 || keepsBlanks) firstBlank ||= number;
      return true;
    }
    if (repeatsHeader(cells) || (cells.length < least && cells[0].startsWith("#"))) return true;
    const isShort = cells.length < least;
    if (lastRow === undefined && (isLone(cells) || (isShort && notePattern.test(cells[0]))) && !isNumeral(cells[0])) {
      if (held.push({ number, cells }) < 1000) return true;
      held.pop();
    }
    if (held.length > 0) for (const row of held.splice(0)) accept(row.cells, row.number);
    if (isSingle && firstBlank > 0) takeBlanks(number);
    firstBlank = 0;
    if (isTotal(cells[0])) totals++;
    accept(cells, number);
    return !isStopped;
  });
  if (isStopped) return;

  // A last row with only a label may be one whose values are missing, or what is left of a file that was cut short.
  const isFooter = ({ number, cells }: Row): boolean =>
    number > previous + 1 || notePattern.test(cells[0]) || isNumeral(latest[0] ?? "");
  for (const row of held) if (!isFooter(row)) accept(row.cells, row.number);
  if (keepsBlanks && firstBlank > 0 && lastRow !== undefined) takeBlanks(lastRow + 1);
  if (lastRow === undefined && totals === 1 && isTotal(latest[0])) {
    throw new EffigyError(
      `row ${previous}, column A holds ${describeValue(latest[0])}, so the row may sum up the others. Leave it out ` +
        `with ${setting("lastRow", previous - 1)}, or keep it with ${setting("lastRow", previous)}.`,
    );
  }
}
