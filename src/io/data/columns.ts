// The object that any table becomes, whether it was CSV or JSON records.
import { columnSources, type ColumnSource, dataSources, foldName } from "../../common/data-source.js";

export type Data = Record<string, unknown>;

export interface Column extends Omit<ColumnSource, "file" | "isTable"> {
  readonly name: string;
  readonly values: unknown[];
}

/** "Log Radon" as a program would spell it. */
function spellingsOf(name: string): string[] {
  const words = name.toLowerCase().split(/[\s_.-]/);
  const camel = words.map((word, i) => (i > 0 ? word.charAt(0).toUpperCase() + word.slice(1) : word)).join("");
  return [name.toLowerCase(), name.charAt(0).toLowerCase() + name.slice(1), words.join("_"), camel];
}

/** The keys are the names as written. The usual spellings of each work too, but are not enumerable. */
export function tableOf(columns: readonly Column[], file: string): Data {
  const data: Data = Object.fromEntries(columns.map(({ name, values }) => [name, values]));
  const counts = new Map<string, number>();
  for (const { name } of columns) counts.set(foldName(name), (counts.get(foldName(name)) ?? 0) + 1);
  for (const { name, values, place, flaw, isSuspect } of columns) {
    columnSources.set(values, { file, isTable: true, place, flaw, isSuspect });
    for (const alias of spellingsOf(name)) {
      if (alias in data || counts.get(foldName(name)) !== 1 || foldName(alias) !== foldName(name)) continue;
      Object.defineProperty(data, alias, {
        configurable: true,
        get: () => data[name],
        set: (value: unknown) => void (data[name] = value),
      });
    }
  }
  dataSources.set(data, { file, isTable: true });
  return data;
}

export const labelsReason = "which is text. For a column of labels, compute with categories(column).codes.";
