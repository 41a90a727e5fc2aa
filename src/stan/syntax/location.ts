import { EffigyError } from "../../common/errors.js";

/** A program's main file, or one that it includes. */
export interface SourceFile {
  readonly name: string;
  readonly text: string;
  /** The `#include` that brought it in. */
  readonly includedAt?: Location;
}

/** A place in a file. Its line and column are worked out only when an error needs them. */
export interface Location {
  readonly file: SourceFile;
  readonly offset: number;
}

/** Counts from 1, as editors do. */
export function lineAndColumn({ file, offset }: Location): { line: number; column: number; sourceLine: string } {
  const before = file.text.slice(0, offset).split(/\r\n?|\n/);
  const head = before[before.length - 1];
  const [tail] = file.text.slice(offset).split(/[\r\n]/, 1);
  return { line: before.length, column: head.length + 1, sourceLine: head + tail };
}

/** As `model.stan:3:14`. */
export function formatLocation(at: Location): string {
  const { line, column } = lineAndColumn(at);
  return `${at.file.name}:${line}:${column}`;
}

const WIDEST_EXCERPT = 110;
const LONGEST_REASON = 2000;

/** The source line with a caret under the column. A long line is cut to the part around it. */
function excerpt(sourceLine: string, line: number, column: number): string {
  const start = sourceLine.length <= WIDEST_EXCERPT ? 0 : Math.max(0, column - WIDEST_EXCERPT / 2);
  const end = start + WIDEST_EXCERPT;
  // Tabs would move the caret, and other control characters would drive the terminal.
  const shown = sourceLine.slice(start, end).replace(/\p{Cc}/gu, " ");
  const [before, after] = [start > 0 ? "…" : "", end < sourceLine.length ? "…" : ""];
  const caret = "^".padStart(before.length + column - start);
  return `  ${line} | ${before}${shown}${after}\n  ${" ".repeat(String(line).length)} | ${caret}`;
}

/** A mistake in a Stan program, or a part of Stan that Effigy lacks. The message shows the place in the source. */
export class StanError extends EffigyError {
  override readonly name: string = "StanError";
  /** The message without its place. */
  readonly reason: string;
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly sourceLine: string;

  /** @internal */
  constructor(reason: string, at: Location) {
    const { line, column, sourceLine } = lineAndColumn(at);
    const shown = reason.length > LONGEST_REASON ? `${reason.slice(0, LONGEST_REASON)}…` : reason;
    let message = `${formatLocation(at)}: ${shown}\n${excerpt(sourceLine, line, column)}`;
    for (let from = at.file.includedAt; from; from = from.file.includedAt) {
      message += `\n  included from ${formatLocation(from)}`;
    }
    super(message);
    this.reason = reason;
    this.file = at.file.name;
    this.line = line;
    this.column = column;
    this.sourceLine = sourceLine;
  }
}

/** Runs `action`, and places at `at` any mistake it reports that has no place yet. */
export function located<T>(at: Location, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof EffigyError) || error instanceof StanError) throw error;
    throw Object.assign(new StanError(error.message, at), { cause: error });
  }
}
