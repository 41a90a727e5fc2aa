import { describeValue, EffigyError } from "../../common/errors.js";
import { formatOf, parseStructured, textOf } from "./formats.js";
import { checkDataOptions, type DataOptions } from "./options.js";
import { parseTable } from "./table/parse-table.js";

/**
 * The data in the bytes or the text of a file, as `readData` gives them. Bytes are better, since their encoding can then
 * be told. `Data` is taken on trust.
 */
export function parseData<Data = Record<string, unknown>>(
  contents: Uint8Array | ArrayBuffer | string,
  options: DataOptions = {},
): Data {
  checkDataOptions("parseData", options);
  const given = contents instanceof ArrayBuffer ? new Uint8Array(contents) : contents;
  if (typeof given !== "string" && !ArrayBuffer.isView(given))
    throw new EffigyError(`parseData takes the bytes or the text of a file, but got ${describeValue(given)}.`);
  if (typeof given === "string" && /^[^\n,;]{1,500}\.(csv|tsv|jsonl?)$/i.test(given))
    throw new EffigyError(`parseData takes a file's contents, not its name. Use await readData("${given}").`);
  const text = textOf(given, options);
  const format = options.format ?? formatOf(text);
  const file = "the file";
  return (format === "csv" ? parseTable(text, options, file) : parseStructured(text, format, options, file)) as Data;
}
