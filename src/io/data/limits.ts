// How much a data file may hold. Each is checked before the memory that it guards is taken.
import { EffigyError } from "../../common/errors.js";
import { formatCount } from "../../common/phrases.js";

export const limits = {
  /** JavaScript's strings end a little beyond this. */
  bytes: 500_000_000,
  /** Cells of a table, or values in JSON. */
  values: 100_000_000,
  /** Strings, arrays and objects, which take several times the memory of a number. */
  objects: 20_000_000,
  /** Beyond 2²⁵ entries, V8 turns an array into a hash table. */
  rows: 30_000_000,
  columns: 100_000,
  fields: 1_000_000,
  rowCharacters: 10_000_000,
  nesting: 500,
} as const;

export function tooMany(what: string, most: number): string {
  return `there are more than ${formatCount(most)} ${what}, which is the limit.`;
}

export function checkLimit(what: string, count: number, most: number): void {
  if (count > most) throw new EffigyError(tooMany(what, most));
}

export function checkFileSize(bytes: number): void {
  if (bytes <= limits.bytes) return;
  throw new EffigyError(
    `a text file may have ${limits.bytes / 1e6} MB at most. Keep only the rows and columns needed.`,
  );
}
