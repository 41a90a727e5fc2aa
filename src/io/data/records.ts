// An array of JSON objects, one for each row, as columns.
import { columnSources } from "../../common/data-source.js";
import { describeValue, EffigyError } from "../../common/errors.js";
import { type Column, type Data, labelsReason, tableOf } from "./columns.js";
import { checkLimit, limits } from "./limits.js";
import { isMissingNumber, isNumeral } from "./table/cell.js";

export function isRecord(value: unknown): value is Data {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function columnOf(name: string, cells: unknown[], file: string): Column {
  const place = (index: number): string => `${file}, record ${index + 1}, field "${name}"`;
  const isNumber = (cell: unknown): boolean => typeof cell === "number" || typeof cell === "boolean";
  const isText = (cell: unknown): boolean => typeof cell === "string" && !isMissingNumber(cell);
  const count = (test: (cell: unknown) => boolean): number =>
    cells.reduce<number>((n, cell) => n + Number(test(cell)), 0);
  const [numbers, texts] = [count((cell) => isNumber(cell) && !Number.isNaN(cell)), count(isText)];
  const isNumeric = numbers >= texts && !cells.some((cell) => typeof cell === "object" && cell !== null);
  const values = cells.map((cell) => {
    // pandas writes NaN for a missing label too.
    if (!isNumeric) return Number.isNaN(cell) ? null : cell;
    return isText(cell) ? cell : isNumber(cell) ? Number(cell) : NaN;
  });
  return { name, values, place, ...flawOf(values, isNumeric) };
}

/** The first text in a list, and whether the list was likely meant to be numbers. */
function flawOf(cells: readonly unknown[], isNumeric: boolean): Pick<Column, "flaw" | "isSuspect"> {
  const index = cells.findIndex((cell) => typeof cell === "string");
  if (index < 0) return {};
  // Whole numbers in quotes may be identifiers. Others would be joined to a number by +.
  const isSuspect =
    isNumeric ||
    (cells.every((cell) => cell === null || /^-?\d+(?:[.,]\d+)?$/.test(String(cell))) &&
      cells.some((cell) => /[.,]/.test(String(cell))));
  const reason = isSuspect ? "which is text. Write a number without quotes, or null for a missing one." : labelsReason;
  return { flaw: { index, reason }, isSuspect };
}

/** Lets messages point into the lists of an object, which stay as they are written. */
export function noteLists(data: Data, file: string): void {
  for (const [name, cells] of Object.entries(data)) {
    // Stan takes "NaN" and "Inf" as numbers.
    if (!Array.isArray(cells) || cells.some((cell) => typeof cell === "string" && /^[+-]?(nan|inf)/i.test(cell)))
      continue;
    const numbers = cells.reduce<number>((count, cell) => count + Number(typeof cell === "number"), 0);
    // A short list may mix kinds on purpose, as ["normal", 0, 1] does.
    const isTuple =
      cells.length < 5 && cells.some((cell) => typeof cell === "string" && !isMissingNumber(cell) && !isNumeral(cell));
    const place = (index: number): string => `${file}, ${name}[${index}]`;
    columnSources.set(cells, {
      file,
      isTable: false,
      place,
      ...flawOf(cells, !isTuple && numbers * 2 >= cells.length),
    });
  }
}

export function columnsOfRecords(records: readonly unknown[], file: string): Data {
  if (records.length === 0) throw new EffigyError("there are no records.");
  const columns = new Map<string, unknown[]>();
  records.forEach((record, i) => {
    if (!isRecord(record)) {
      throw new EffigyError(
        `expected an object with named fields, such as {"y": [1, 2]}, or a list of records, such as [{"y": 1}, {"y": 2}], ` +
          `but record ${i + 1} is ${describeValue(record)}.`,
      );
    }
    for (const name of Object.keys(record)) {
      if (!columns.has(name)) {
        checkLimit("columns", columns.size + 1, limits.columns);
        checkLimit("cells", (columns.size + 1) * records.length, limits.values);
        columns.set(name, Array<unknown>(records.length).fill(null));
      }
      columns.get(name)![i] = record[name];
    }
  });
  return tableOf(
    [...columns].map(([name, cells]) => columnOf(name, cells, file)),
    file,
  );
}
