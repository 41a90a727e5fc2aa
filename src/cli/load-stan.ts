import { readFileSync, realpathSync, statSync } from "node:fs";
import { dirname, extname, resolve } from "node:path";
import { EffigyError, withContext } from "../common/errors.js";
import { decodeAs, decodeText } from "../io/decode.js";
import { fileError } from "../io/file-errors.js";
import { shortPath } from "./failure.js";
import type { Model } from "./methods.js";

/** More than the longest program that Stan's parser takes, in any encoding. */
const mostBytes = 4_000_004;

export function isStanFile(path: string): boolean {
  return extname(path).toLowerCase() === ".stan";
}

function readProgram(path: string): { name: string; text: string } {
  try {
    const name = shortPath(realpathSync(path));
    if (statSync(path).size > mostBytes) throw new EffigyError(`${name} is too large for a Stan program.`);
    const bytes = readFileSync(path);
    // Comments in an old program are often Latin-1, and the code itself is ASCII.
    return { name, text: withContext(name, () => decodeText(bytes, decodeAs)) };
  } catch (error) {
    throw fileError(`read ${path}`, error);
  }
}

/** `#include` looks beside the file that holds it, and then beside the program. */
export async function loadStan(path: string): Promise<Model> {
  const { fromStan } = await import("../stan/index.js");
  const { name, text } = readProgram(path);
  if (text.trim() === "") throw new EffigyError(`${name} is empty.`);
  const include = (wanted: string, from: string): ReturnType<typeof readProgram> | undefined => {
    const places = [from, path].map((file) => resolve(dirname(file), wanted));
    const found = places.find((place) => isFile(place));
    return found === undefined ? undefined : readProgram(found);
  };
  return fromStan(text, { file: name, include }) as unknown as Model;
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
