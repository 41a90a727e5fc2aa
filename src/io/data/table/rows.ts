// Text to rows of trimmed cells, a block at a time, so that only one block's strings exist at once.
import { parse } from "#csv-parse";
import { EffigyError } from "../../../common/errors.js";
import { limits, tooMany } from "../limits.js";

const blockSize = 1 << 15;
/** The first is what Windows makes of a CRLF that is written in text mode. */
const lineEnds = ["\r\r\n", "\r\n", "\n", "\r"];
const lineEnd = new RegExp(lineEnds.join("|"), "g");

export interface Row {
  /** As a spreadsheet counts: from 1, with blank rows, and once for a row whose cells hold line ends. */
  readonly number: number;
  readonly cells: readonly string[];
}

/** A, B, …, Z, AA, … */
export function columnLetter(index: number): string {
  return (index >= 26 ? columnLetter(Math.floor(index / 26) - 1) : "") + String.fromCharCode(65 + (index % 26));
}

export function isBlank(cells: readonly string[]): boolean {
  for (const cell of cells) if (cell !== "") return false;
  return true;
}

/** Just past the first line end from `position` on. */
function endOfLine(text: string, position: number): number {
  while (text[position - 1] === "\r" && text[position] === "\r" && text[position + 1] === "\n") position--;
  lineEnd.lastIndex = position;
  return lineEnd.test(text) ? lineEnd.lastIndex : text.length;
}

/** Without quotes there is nothing to parse, and cutting is several times as fast. */
function splitPlain(block: string, delimiter: string): string[][] {
  const lines = block.split(block.includes("\r") ? lineEnd : "\n");
  if (lines.at(-1) === "") lines.pop();
  if (delimiter === " ") return lines.map((line) => line.trim().split(/\s+/, limits.columns + 1));
  return lines.map((line) => {
    const cells: string[] = [];
    let start = 0;
    for (let end; (end = line.indexOf(delimiter, start)) >= 0 && cells.length <= limits.columns; start = end + 1)
      cells.push(line.slice(start, end).trim());
    cells.push(line.slice(start).trim());
    return cells;
  });
}

function badQuote(row: number, column: number, what: string): EffigyError {
  return new EffigyError(
    `row ${row}, column ${columnLetter(column)}: ${what}. Put the whole cell in quotes, and double each quote inside it.`,
  );
}

/** Nothing if the block ends inside a quoted cell, and `canGrow`. */
function splitQuoted(block: string, delimiter: string, firstRow: number, canGrow: boolean): string[][] | undefined {
  const unclosed = "a quote opens here and is not closed";
  let rows: string[][];
  try {
    const lenient = { relax_column_count: true, relax_quotes: true, trim: true };
    rows = parse(block, { delimiter, record_delimiter: lineEnds, ...lenient });
  } catch (error) {
    const { code, records, index } = error as { code?: string; records?: number; index: number };
    if (records === undefined) throw error;
    const isOpen = code === "CSV_QUOTE_NOT_CLOSED";
    if (isOpen && canGrow) return undefined;
    throw badQuote(firstRow + records, index, isOpen ? unclosed : "a quote closes before the cell ends");
  }
  return rows.map((row, i) => {
    const cells = row.map((cell, k) => {
      if (!cell.includes("\n") && !cell.includes("\r")) return cell.trim();
      // A stray quote has swallowed the rows up to the next one, unless the cell was written with its quotes doubled.
      if (cell.startsWith('"') && !block.includes(cell.replaceAll('"', '""')))
        throw badQuote(firstRow + i, k, unclosed);
      return cell.trim().replace(lineEnd, "\n");
    });
    return delimiter === " " && !isBlank(cells) ? cells.filter((cell) => cell !== "") : cells;
  });
}

/** Calls `visit` with each row, blank ones included, until it returns false. */
export function scanRows(
  text: string,
  delimiter: string,
  visit: (cells: string[], row: number) => boolean | void,
  size: number = blockSize,
): void {
  for (let start = 0, row = 1; start < text.length;) {
    let rows: string[][] | undefined;
    let end = start;
    for (let reach = size; !rows; reach *= 2) {
      end = endOfLine(text, Math.min(start + reach, text.length));
      const block = text.slice(start, end);
      if (block.length > reach + limits.rowCharacters)
        throw new EffigyError(`near row ${row}, ${tooMany("characters in a row", limits.rowCharacters)}`);
      const canGrow = end < text.length && reach < limits.rowCharacters;
      rows = block.includes('"') ? splitQuoted(block, delimiter, row, canGrow) : splitPlain(block, delimiter);
    }
    for (const cells of rows) {
      if (cells.length > limits.columns) throw new EffigyError(`row ${row}: ${tooMany("columns", limits.columns)}`);
      if (visit(cells, row++) === false) return;
    }
    start = end;
  }
}

/** No fewer than the rows. */
export function countLines(text: string): number {
  let count = 1;
  for (let at = -1; count <= limits.rows && (at = text.indexOf("\n", at + 1)) >= 0;) count++;
  for (let at = -1; count <= limits.rows && (at = text.indexOf("\r", at + 1)) >= 0;)
    if (text[at + 1] !== "\n" && text[at + 2] !== "\n") count++;
  return count;
}
