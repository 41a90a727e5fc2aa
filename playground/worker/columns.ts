// What a data file holds, in a line for each field.
import type { Column } from "../protocol.js";
import type { Data } from "./load-model.js";

const most = { columns: 200, values: 5, letters: 24 };

type List = readonly unknown[];

function isList(value: unknown): value is List {
  return Array.isArray(value) || ArrayBuffer.isView(value);
}

function isMissing(value: unknown): boolean {
  return value === null || value === undefined || Number.isNaN(value);
}

function kindOf(value: unknown): string {
  if (!isList(value)) return typeof value === "object" ? "a record" : `a ${typeof value}`;
  const shape: number[] = [];
  for (let part: unknown = value; isList(part); part = part[0]) shape.push(part.length);
  if (shape.length > 1) return `${shape.join(" × ")} values`;
  const type = typeof value.find((cell) => !isMissing(cell));
  const noun = type === "number" ? "number" : type === "string" ? "text" : "value";
  const missing = value.filter(isMissing).length;
  const gaps = missing > 0 ? `, ${missing.toLocaleString("en")} missing` : "";
  return `${value.length.toLocaleString("en")} ${noun}${value.length === 1 ? "" : "s"}${gaps}`;
}

function previewOf(value: unknown): string {
  if (isMissing(value)) return "NA";
  if (!isList(value)) {
    const text = typeof value === "object" ? "{…}" : String(value);
    return text.length > most.letters ? `${text.slice(0, most.letters)}…` : text;
  }
  if (isList(value[0])) return `[${previewOf(value[0])}]${value.length > 1 ? ", …" : ""}`;
  const first = Array.from(value.slice(0, most.values), previewOf);
  return first.join(", ") + (value.length > most.values ? ", …" : "");
}

export function describeColumns(data: Data): Column[] {
  const names = Object.keys(data);
  const shown = names.slice(0, most.columns);
  const rest = { name: "…", kind: `${names.length - shown.length} more columns`, preview: "" };
  const columns = shown.map((name) => ({ name, kind: kindOf(data[name]), preview: previewOf(data[name]) }));
  return names.length > shown.length ? [...columns, rest] : columns;
}
