import { readFile } from "node:fs/promises";
import { withContext } from "../../common/errors.js";
import { decodeText } from "../decode.js";
import { withFileErrors } from "../file-errors.js";
import { parseJson } from "./json.js";
import { type Data, parseData } from "./parse-data.js";
import { looksLikeRDump, parseRDump } from "./r-dump.js";

export type { Data };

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
