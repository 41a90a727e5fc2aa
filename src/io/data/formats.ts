// From bytes to text, which format the text is in, and the data of those that are not CSV.
import { dataSources } from "../../common/data-source.js";
import { describeValue, EffigyError } from "../../common/errors.js";
import { checkIsText, decodeAs, decodeIfWestern, decodeText } from "../decode.js";
import type { Data } from "./columns.js";
import { parseJson, parseJsonSequence } from "./json.js";
import { checkFileSize } from "./limits.js";
import { type DataOptions, refuseTableOptions, setting } from "./options.js";
import { looksLikeRDump, parseRDump } from "./r-dump.js";
import { columnsOfRecords, isRecord, noteLists } from "./records.js";

type Format = NonNullable<DataOptions["format"]>;

function decoded(bytes: Uint8Array, encoding: string | undefined): string {
  const mend = `Save the file as UTF-8, or name its encoding, as in ${setting("encoding", "windows-1250")}.`;
  if (encoding === undefined) return decodeText(bytes, decodeIfWestern, mend);
  checkIsText(bytes);
  try {
    return decodeAs(bytes, encoding, true);
  } catch {
    throw new EffigyError(`this is not valid ${encoding} text. Name another encoding.`);
  }
}

export function textOf(contents: Uint8Array | string, { encoding }: DataOptions): string {
  if (typeof contents === "string") checkFileSize(contents.length);
  const whole = typeof contents === "string" ? contents : decoded(contents, encoding);
  // Marks can pile up, and DOS ended a file with Ctrl-Z.
  const text = whole.slice(/^\ufeff*/.exec(whole)![0].length, whole.endsWith("\x1a") ? -1 : undefined);
  if (!/\S/.test(text)) throw new EffigyError("the file is empty.");
  if (text.includes("\0")) throw new EffigyError("this holds zero bytes, so it is not text, or is damaged.");
  return text;
}

/** The contents decide where they can, since extensions are often wrong. */
export function formatOf(text: string, path: string = ""): Format {
  const start = text.trimStart().slice(0, 10_000);
  const isNamedJson = /\.(json|jsonl|ndjson)$/i.test(path);
  if (/^<(!doctype|html|\?xml|table)/i.test(start))
    throw new EffigyError("this is a web page or XML, not data. Download the raw file, or save it as CSV.");
  if (/^\{|^\[\s*(?:[[\]{"\d-]|$)/.test(start) && !/^\[.*\][,;\t]*\r?\n\s*[\p{L}"]/u.test(start))
    return /\.(jsonl|ndjson)$/i.test(path) ? "jsonl" : "json";
  if (/\.(csv|tsv|tab)$/i.test(path) || /^"?sep=/i.test(start)) return "csv";
  if (looksLikeRDump(text) || /\.(r|rdump)$/i.test(path)) return "rdump";
  return isNamedJson && !/^[\w"][^{[\r\n]*[,;\t]/.test(start) ? "json" : "csv";
}

/** macOS writes é as e and an accent, which would make two labels of one. */
function composed(text: string): string {
  return /[\u0300-\u036f\u3099\u309a]/.test(text)
    ? text.replace(/(?<!\\)\p{L}\p{M}+/gu, (letter) => letter.normalize())
    : text;
}

export function parseStructured(text: string, format: Format, options: DataOptions, file: string): Data {
  refuseTableOptions(options, format === "rdump" ? "an R dump" : "JSON");
  // A second object shows that the first was a line of many.
  const values = format === "rdump" ? [parseRDump(text)] : parseJsonSequence(composed(text));
  const [first] = values;
  if (values.length > 1) return columnsOfRecords(values, file);
  if (Array.isArray(first)) return columnsOfRecords(first, file);
  if (format === "jsonl") return columnsOfRecords(values, file);
  if (!isRecord(first))
    throw new EffigyError(
      `expected an object with named fields, such as {"y": [1, 2]}, but found ${describeValue(first)}.`,
    );
  noteLists(first, file);
  dataSources.set(first, { file, isTable: false });
  return first;
}

/** The text tells which it is, since R dumps have no settled extension. */
export function parseJsonOrDump(text: string): unknown {
  return looksLikeRDump(text) ? parseRDump(text) : parseJson(text);
}
