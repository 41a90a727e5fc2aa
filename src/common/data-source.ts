// Where data came from. Readers return plain objects and arrays, and note here what a message will need to point at a cell.
import { describeValue } from "./errors.js";

export interface DataSource {
  /** The file's path, or "the file". Absent if there were no data. */
  readonly file?: string;
  /** Its fields are columns, whose names match whatever their case. */
  readonly isTable: boolean;
}

export interface ColumnSource extends DataSource {
  /** As in `radon.csv, row 7, column D ("radon")`. */
  place(index: number): string;
  /** The first cell that keeps the column from being numbers, and what to do about it. */
  readonly flaw?: { readonly index: number; readonly reason: string };
  /** The column is more likely flawed numbers than labels. */
  readonly isSuspect?: boolean;
}

export const dataSources = new WeakMap<object, DataSource>();
export const columnSources = new WeakMap<object, ColumnSource>();

/** Why a column from a file cannot be computed with. */
export function describeFlaw(column: ArrayLike<unknown>): string | undefined {
  const source = columnSources.get(column);
  if (!source?.flaw || typeof column[source.flaw.index] !== "string") return undefined;
  const { index, reason } = source.flaw;
  return `${source.place(index)} holds ${describeValue(column[index])}, ${reason}`;
}

/** Names that differ only in letter case and in the marks between words fold to the same. */
export function foldName(name: string): string {
  return name.toLowerCase().replace(/(?<=[^\s_.-])[\s_.-](?=[^\s_.-])/g, "");
}

/** The one of `names` that is meant by `name`, unless there are none or several. */
export function matchName(name: string, names: readonly string[]): string | undefined {
  if (names.includes(name)) return name;
  const folded = foldName(name);
  const matches = names.filter((other) => foldName(other) === folded);
  return matches.length === 1 ? matches[0] : undefined;
}

/** The source of an object from a reader, or of one that was built around a reader's columns. */
export function sourceOf(data: unknown): DataSource | undefined {
  if (typeof data !== "object" || data === null) return undefined;
  const own = dataSources.get(data);
  if (own || Object.getPrototypeOf(data) !== Object.prototype || sourceless.has(data)) return own;
  const fields = Object.values(Object.getOwnPropertyDescriptors(data));
  const source = fields.map(({ value }) => columnSources.get(value as object)).find(Boolean);
  if (source) dataSources.set(data, source);
  else sourceless.add(data);
  return source;
}

/** A dynamic model starts many thousands of times on the same data. */
const sourceless = new WeakSet<object>();
