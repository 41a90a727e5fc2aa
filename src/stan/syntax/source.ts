/** Joins a program and the files that it includes into one text without comments, and maps offsets back. */
import { LIMITS, TOO_LARGE } from "./limits.js";
import { located, type Location, type SourceFile, StanError } from "./location.js";

/**
 * Finds the file that `#include path` means in the file named `from`, or gives undefined. The name that it returns
 * appears in errors, and must be the same whenever the file is.
 */
export type IncludeResolver = (path: string, from: string) => { name: string; text: string } | undefined;

export interface Source {
  readonly text: string;
  locate(offset: number): Location;
}

/** From `start` in the joined text, characters come from `file` at `offset`. */
interface Stretch extends Location {
  readonly start: number;
}

// Strings are matched so that a comment's mark inside one means nothing.
const STRING_OR_COMMENT = /"[^"\r\n]*"?|\/\/[^\r\n]*|\/\*|#[^\r\n]*|^\uFEFF/g;
const INCLUDE = /^#include(?![\w-])[ \t]*(?:"([^"]*)"|'([^']*)'|<([^>]*)>|((?:(?!\/[/*])\S)*))/;

export function readSource(main: SourceFile, resolve?: IncludeResolver): Source {
  const stretches: Stretch[] = [];
  let text = "";
  let size = 0;
  let includes = 0;

  function open(path: string, at: Location): SourceFile {
    if (path === "") throw new StanError('This #include names no file. Write it as #include "file.stan".', at);
    if (++includes > LIMITS.includes)
      throw new StanError(`A program may have ${LIMITS.includes} includes at most.`, at);
    if (!resolve) throw new StanError(`To include "${path}", give the option "include", which finds files.`, at);
    const found = located(at, () => resolve(path, at.file.name));
    if (!found) throw new StanError(`Cannot find "${path}" to include it.`, at);
    if (typeof found.name !== "string" || typeof found.text !== "string") {
      throw new StanError(`The option "include" must return { name, text } for "${path}", with two strings.`, at);
    }
    for (let outer: Location | undefined = at; outer; outer = outer.file.includedAt) {
      if (outer.file.name === found.name) throw new StanError(`"${found.name}" includes itself.`, at);
    }
    return { name: found.name, text: found.text, includedAt: at };
  }

  function append(file: SourceFile): void {
    size += file.text.length;
    if (size > LIMITS.size) throw new StanError(TOO_LARGE, file.includedAt ?? { file, offset: 0 });
    const pattern = new RegExp(STRING_OR_COMMENT);
    let copied = 0;
    const copyTo = (end: number): void => {
      stretches.push({ start: text.length, file, offset: copied });
      // The space keeps apart the words on either side of what was left out.
      text += `${file.text.slice(copied, end)} `;
    };
    for (let match; (match = pattern.exec(file.text));) {
      const [found] = match;
      const at = { file, offset: match.index };
      if (found.startsWith('"')) {
        if (found.length > 1 && found.endsWith('"')) continue;
        throw new StanError("This string is not closed. It must end on the line where it starts.", at);
      }
      copyTo(match.index);
      const directive = INCLUDE.exec(found);
      if (directive) {
        append(open(directive.slice(1).join(""), at));
        pattern.lastIndex = match.index + directive[0].length;
      } else if (found === "/*") {
        const end = file.text.indexOf("*/", pattern.lastIndex);
        if (end < 0) throw new StanError('This comment is never closed. End it with "*/".', at);
        pattern.lastIndex = end + 2;
      }
      copied = pattern.lastIndex;
    }
    copyTo(file.text.length);
  }

  function locate(position: number): Location {
    let [low, high] = [0, stretches.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (stretches[middle].start <= position) low = middle;
      else high = middle - 1;
    }
    const { file, offset, start } = stretches[low];
    return { file, offset: Math.min(offset + position - start, file.text.length) };
  }

  append(main);
  return { text, locate };
}
