// A user's mistake gets one message, with the line of their file. Only a fault of ours gets a stack trace.
import { realpathSync } from "node:fs";
import { isAbsolute, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { describeValue, EffigyError } from "../common/errors.js";
import { manifest } from "./manifest.js";

const ownFolder = fileURLToPath(new URL("..", import.meta.url));

export function describeFailure(error: unknown): string {
  if (error instanceof EffigyError) return `error: ${error.message}`;
  const details = error instanceof Error ? error.stack : String(error);
  return `Effigy ${manifest.version} failed unexpectedly. Please report this, with the model if you can.\n${details}`;
}

/** Blames whatever was thrown on the user's code: on the line that the stack shows, or else on the model's file. */
export function asMistake(error: unknown, modelPath: string): EffigyError {
  if (!(error instanceof Error)) return new EffigyError(`${modelPath}: the model threw ${describeValue(error)}.`);
  // jiti gives the place of a syntax error at the end of the message.
  const syntax = /^\w*Error: (.*?)\s*\n\s*(.+):(\d+):\d+$/s.exec(error.message);
  if (syntax !== null) return new EffigyError(`${shortPath(syntax[2])}:${syntax[3]}: SyntaxError: ${syntax[1]}`);
  return new EffigyError(`${userLine(error, modelPath) ?? modelPath}: ${plainMessage(error)}`);
}

/** The message in terms of the source as written. jiti turns a call of an import into `(0, _module.name)(...)`. */
function plainMessage(error: Error): string {
  const kind = error instanceof EffigyError || error.name === "Error" ? "" : `${error.name}: `;
  return kind + error.message.split("\nRequire stack:")[0].replace(/\(0 ?, _\w+\.(\w+)\)/g, "$1");
}

/** Like `asMistake`, but leaves alone an error that arose with none of the user's code running. */
export function locate(error: unknown, modelPath: string): unknown {
  return error instanceof Error && userLine(error, modelPath) === undefined ? error : asMistake(error, modelPath);
}

/** The innermost frame that is in the model's file or another of the user's own. */
function userLine(error: Error, modelPath: string): string | undefined {
  for (const [, place, line] of (error.stack ?? "").matchAll(
    /^ +at (?:async )?(?:[^(/\\\n]*\()?(.+):(\d+):\d+\)?$/gm,
  )) {
    const file = place.startsWith("file:") ? fileURLToPath(place) : place;
    const isLibrary = file.startsWith(ownFolder) || /[\\/]node_modules[\\/]/.test(file);
    if (isAbsolute(file) && (!isLibrary || file === realpathSync(modelPath))) return `${shortPath(file)}:${line}`;
  }
  return undefined;
}

export function shortPath(file: string): string {
  const short = relative("", file);
  return short.startsWith("..") ? file : short;
}
