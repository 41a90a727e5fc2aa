import { open } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { describeValue, EffigyError, withContext } from "../../common/errors.js";
import { withFileErrors } from "../file-errors.js";
import { formatOf, parseStructured, textOf } from "./formats.js";
import { checkFileSize } from "./limits.js";
import { checkDataOptions, type DataOptions } from "./options.js";

export type { Data } from "./columns.js";

/**
 * Reads CSV, TSV, JSON records or JSON Lines as an object of columns, and a JSON object or an R dump as it is. A missing
 * number is NaN, and a missing label null. `Data` is taken on trust.
 */
export async function readData<Data = Record<string, unknown>>(
  path: string | URL,
  options: DataOptions = {},
): Promise<Data> {
  checkDataOptions("readData", options);
  const file = path instanceof URL && path.protocol === "file:" ? fileURLToPath(path) : path;
  if (typeof file !== "string" || file.includes("\n"))
    throw new EffigyError(`readData takes a file's path, but got ${describeValue(path)}. For contents, use parseData.`);
  const text = await readText(file, options);
  const format = options.format ?? withContext(file, () => formatOf(text, file));
  if (format !== "csv") return withContext(file, () => parseStructured(text, format, options, file)) as Data;
  // A command that is given JSON does not wait for the CSV parser to load.
  const { parseTable } = await import("./table/parse-table.js");
  return withContext(file, () => parseTable(text, options, file)) as Data;
}

export async function readText(path: string, options: DataOptions = {}): Promise<string> {
  const bytes = await withFileErrors(`read ${path}`, () => readBytes(path));
  return withContext(path, () => textOf(bytes, options));
}

/** A file that is too large is refused unread. A pipe has no size, so it is counted as it comes. */
async function readBytes(path: string): Promise<Uint8Array> {
  const handle = await open(path);
  try {
    const status = await handle.stat();
    withContext(path, () => checkFileSize(status.size));
    if (status.isFile()) return await handle.readFile();
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of handle.createReadStream({ autoClose: false }) as AsyncIterable<Buffer>) {
      withContext(path, () => checkFileSize((size += chunk.length)));
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } finally {
    await handle.close();
  }
}
