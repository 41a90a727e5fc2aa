// CSV and TSV to columns. The first rows suggest each column's kind, and one pass reads the file on that guess. Only if
// the whole file says otherwise is there a second.
import { describeFlaw, matchName } from "../../../common/data-source.js";
import { EffigyError } from "../../../common/errors.js";
import { suggestName } from "../../../common/names.js";
import { type Column, type Data, tableOf } from "../columns.js";
import { checkLimit, limits } from "../limits.js";
import type { DataOptions } from "../options.js";
import { scanBody } from "./body.js";
import { flawOf, kindsOf, type Reading } from "./column-kinds.js";
import { ColumnReader, type Kind } from "./column-reader.js";
import { findLayout, type Layout } from "./layout.js";
import { columnLetter, countLines } from "./rows.js";

const trialCells = 5000;

/** The spreadsheet's row for each entry of a column, kept as the places where the two stop running in step. */
class RowNumbers {
  count: number = 0;
  private readonly starts: number[] = [];
  private readonly offsets: number[] = [];

  add(row: number): number {
    if (this.offsets.at(-1) !== row - this.count) {
      this.starts.push(this.count);
      this.offsets.push(row - this.count);
    }
    return this.count++;
  }

  at(index: number): number {
    return index + this.offsets[this.starts.findLastIndex((start) => start <= index)];
  }
}

/** Outside the reader, so that a column's note does not keep the file's text alive. */
function placer(rows: RowNumbers, k: number, name: string, prefix: string = ""): (index: number) => string {
  return (index) => `${prefix}row ${rows.at(index)}, column ${columnLetter(k)} ("${name}")`;
}

function declaredKinds({ names }: Layout, options: DataOptions): Map<string, Reading["declared"]> {
  const declared = new Map<string, Reading["declared"]>();
  for (const option of ["text", "numeric"] as const) {
    for (const wanted of options[option] ?? []) {
      const name = matchName(wanted, names);
      if (name === undefined)
        throw new EffigyError(
          `the option "${option}" names "${wanted}", which is no column. ${suggestName(wanted, names)}`,
        );
      if ((declared.get(name) ?? option) !== option)
        throw new EffigyError(`"${name}" cannot be both text and numeric.`);
      declared.set(name, option);
    }
  }
  return declared;
}

/** A column with no name gets one, unless it is empty or is the numbering of the rows that R and pandas put first. */
function nameFor(k: number, { numbers, texts, values }: ColumnReader, names: readonly string[]): string | undefined {
  const isNumbering =
    k === 0 && values.every(Number.isInteger) && new Set(values.slice(0, 1e6)).size === Math.min(values.length, 1e6);
  if (numbers + texts.count === 0 || isNumbering) return undefined;
  let name = k === 0 ? "index" : `column${columnLetter(k)}`;
  while (names.includes(name)) name += "_";
  return name;
}

export function parseTable(text: string, options: DataOptions, file: string): Data {
  const lines = Math.min(countLines(text), options.lastRow ?? Infinity);
  checkLimit("lines", lines, limits.rows);
  const layout = findLayout(text, options);
  const { names, delimiter, header } = layout;
  // Each cell takes at least its delimiter.
  const capacity = Math.min(lines, Math.ceil(text.length / (names.findLastIndex(Boolean) + 1 || 1)) + 1);
  checkLimit("cells", capacity * names.length, limits.values);
  const declared = declaredKinds(layout, options);
  // -99 and -99.0 are one code.
  const missing = new Set(
    options.missing?.flatMap((word) => [word.trim(), word.trim().replace(/^(-?\d+)[.,]0+$/, "$1")]),
  );

  function read(kinds: readonly Kind[], most: number): { readings: Reading[]; rows: RowNumbers } {
    const [rows, kept] = [new RowNumbers(), { count: 0 }];
    const readers = names.map(
      (name, k) =>
        new ColumnReader(kinds[k], Math.min(most, capacity), {
          missing,
          kept,
          isVerbatim: declared.get(name) === "text",
        }),
    );
    scanBody(text, layout, options, (cells, row) => {
      const index = rows.add(row);
      for (let k = 0; k < readers.length; k++) readers[k].add(cells[k] ?? "", index);
      return rows.count < most;
    });
    const readings = readers.map((reader, k) => {
      reader.values.length = rows.count;
      return { name: names[k], reader, declared: declared.get(names[k]), place: placer(rows, k, names[k]) };
    });
    return { readings, rows };
  }

  const trial = read(Array<Kind>(names.length).fill("labels"), Math.ceil(trialCells / names.length));
  let { readings, rows } = read(kindsOf(trial.readings, delimiter, options.decimal), Infinity);
  if (rows.count === 0)
    throw new EffigyError(
      `there are no rows of data${header.number ? ` below the header in row ${header.number}` : ""}.`,
    );
  const kinds = kindsOf(readings, delimiter, options.decimal, (error) => {
    throw error;
  });
  if (kinds.some((kind, k) => kind !== readings[k].reader.kind)) {
    readings.length = 0;
    ({ readings, rows } = read(kinds, Infinity));
  }

  const columns = readings.flatMap((reading, k): Column[] => {
    const name = reading.name || nameFor(k, reading.reader, names);
    if (name === undefined) return [];
    return [{ name, values: reading.reader.values, place: placer(rows, k, name, `${file}, `), ...flawOf(reading) }];
  });
  const data = tableOf(columns, file);
  for (const { name, values } of columns) {
    const flaw = declared.get(name) === "numeric" && describeFlaw(values);
    if (flaw) throw new EffigyError(flaw.slice(`${file}, `.length));
  }
  return data;
}
