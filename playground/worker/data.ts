import { type DataOptions, parseData } from "effigy-ppl/io";
import type { DataFile } from "../protocol.js";
import type { Data } from "./load-model.js";

function readOptions(text: string): DataOptions {
  try {
    return globalThis.eval(`({${text}})`);
  } catch {
    throw new Error(`the reading options are written as in decimal: ",", headerRow: 3, but are ${text}`);
  }
}

export function readFile({ name, bytes, options = "" }: DataFile): Data {
  try {
    return parseData(bytes, readOptions(options));
  } catch (error) {
    if (error instanceof Error) error.message = `${name}: ${error.message}`;
    throw error;
  }
}
