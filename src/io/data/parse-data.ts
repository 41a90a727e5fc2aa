import { describeValue, EffigyError } from "../../common/errors.js";
import { decodeText } from "../decode.js";
import { parseJson } from "./json.js";
import { looksLikeRDump, parseRDump } from "./r-dump.js";

export type Data = Record<string, unknown>;

const wanted = 'a JSON object with named fields, such as {"y": [1, 2, 3]}';

/** The data in a file's bytes or text. */
export function parseData(contents: Uint8Array | string): Data {
  const text = typeof contents === "string" ? contents : decodeText(contents);
  if (looksLikeRDump(text)) return parseRDump(text);
  const start = text.trimStart();
  if (start === "") throw new EffigyError(`expected ${wanted}, but the file is empty.`);
  if (/^[\w"][^{[\r\n]*[,;\t]/.test(start)) throw new EffigyError(`expected ${wanted}, but this looks like CSV.`);
  const value = parseJson(text);
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value as Data;
  throw new EffigyError(`expected ${wanted}, but found ${describeValue(value)}.`);
}
