import { readFile } from "node:fs/promises";
import { describeValue, EffigyError, withContext } from "../common/errors.js";
import { decodeText } from "./decode.js";
import { withFileErrors } from "./file-errors.js";
import { parseJson } from "./json.js";
import { looksLikeRDump, parseRDump } from "./r-dump.js";

export type Data = Record<string, unknown>;

const wanted = 'a JSON object with named fields, such as {"y": [1, 2, 3]}';

/** Reads a JSON file that holds one object, or an R dump. */
export async function readData(path: string): Promise<Data> {
  return readText(path, parseData);
}

/** Decodes a file and parses it, with its path in front of any mistake. */
export async function readText<T>(path: string, parse: (text: string) => T): Promise<T> {
  const bytes = await withFileErrors(`read ${path}`, () => readFile(path));
  return withContext(path, () => parse(decodeText(bytes)));
}

/** The text tells which it is, since R dumps have no settled extension. */
export function parseJsonOrDump(text: string): unknown {
  return looksLikeRDump(text) ? parseRDump(text) : parseJson(text);
}

function parseData(text: string): Data {
  if (looksLikeRDump(text)) return parseRDump(text);
  const start = text.trimStart();
  if (start === "") throw new EffigyError(`expected ${wanted}, but the file is empty.`);
  if (/^[\w"][^{[\r\n]*[,;\t]/.test(start)) throw new EffigyError(`expected ${wanted}, but this looks like CSV.`);
  const value = parseJson(text);
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value as Data;
  throw new EffigyError(`expected ${wanted}, but found ${describeValue(value)}.`);
}
