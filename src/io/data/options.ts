import { describeValue, EffigyError } from "../../common/errors.js";
import { checkChoice, checkInteger, checkOptions } from "../../common/options.js";

export const dataFormats = ["csv", "json", "jsonl", "rdump"] as const;

/** What a file leaves in doubt. None is needed for a file that has one reading. Rows count from 1, as in a spreadsheet. */
export interface DataOptions {
  /** By default it is told from the contents and the extension. TSV is `"csv"` too. */
  readonly format?: "csv" | "json" | "jsonl" | "rdump";
  /** A name that `TextDecoder` knows, such as `"windows-1250"` or `"shift_jis"`. */
  readonly encoding?: string;
  /** One character. A space stands for any run of spaces. */
  readonly delimiter?: string;
  /** The decimal mark. The other of the two then separates thousands. */
  readonly decimal?: "." | ",";
  /** The row of the columns' names, or 0 if there is none. */
  readonly headerRow?: number;
  /** The last row of data. */
  readonly lastRow?: number;
  /** Rows to leave out, such as one of units. */
  readonly skipRows?: readonly number[];
  /** A name for each column, in place of the header's. */
  readonly names?: readonly string[];
  /** Further spellings of a missing value, such as `"-999"`. */
  readonly missing?: readonly string[];
  /** Columns to keep as they are spelt, "NA" included. */
  readonly text?: readonly string[];
  /** Columns that must be numbers, even with leading zeros. */
  readonly numeric?: readonly string[];
}

const stringLists = ["names", "missing", "text", "numeric"] as const;
const tableOptions = ["delimiter", "decimal", "headerRow", "lastRow", "skipRows", ...stringLists] as const;

/** How a message names an option, for callers of the library and of the command at once. */
export function setting(name: keyof DataOptions, value: string | number): string {
  const flag = name === "format" ? "data-format" : name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  const written = JSON.stringify(value);
  const isList = name === "skipRows" || stringLists.some((list) => list === name);
  return `--${flag} ${/^[\w.,-]+$/.test(String(value)) ? value : written} (${name}: ${isList ? `[${written}]` : written})`;
}

function checkList(name: string, list: unknown, kind: "string" | "number"): void {
  if (list === undefined || (Array.isArray(list) && list.every((item) => typeof item === kind))) return;
  throw new EffigyError(`The option "${name}" must be an array of ${kind}s, but is ${describeValue(list)}.`);
}

export function checkDataOptions(owner: string, options: DataOptions): void {
  checkOptions(owner, options, ["format", "encoding", ...tableOptions]);
  const { format, encoding, delimiter, decimal, headerRow, lastRow, skipRows } = options;
  if (format !== undefined) checkChoice('The option "format"', format, dataFormats);
  if (decimal !== undefined) checkChoice('The option "decimal"', decimal, [".", ","]);
  if (headerRow !== undefined) checkInteger('The option "headerRow"', headerRow, 0);
  if (lastRow !== undefined) checkInteger('The option "lastRow"', lastRow, (headerRow ?? 0) + 1);
  for (const name of stringLists) checkList(name, options[name], "string");
  checkList("skipRows", skipRows, "number");
  for (const row of skipRows ?? []) checkInteger('A row in "skipRows"', row, 1);
  if (delimiter !== undefined && !(typeof delimiter === "string" && /^[^"\r\n]$/.test(delimiter))) {
    throw new EffigyError(
      `The option "delimiter" must be one character, not a quote or a line end, but is ${describeValue(delimiter)}.`,
    );
  }
  try {
    new TextDecoder(encoding);
  } catch {
    throw new EffigyError(`There is no encoding ${describeValue(encoding)}. Use a name such as "windows-1250".`);
  }
}

/** An option that would do nothing is a mistake. */
export function refuseTableOptions(options: DataOptions, format: string): void {
  const given = tableOptions.find((name) => options[name] !== undefined);
  if (given) throw new EffigyError(`the option "${given}" is for CSV and TSV, but this is ${format}.`);
}
