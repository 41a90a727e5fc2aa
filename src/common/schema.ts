// The vocabulary in which stored formats are spelt out. One description both writes a value and checks it on reading.
import { describeValue, EffigyError } from "./errors.js";

/** These are properties, not methods, so that the compiler holds a schema to exactly its type. */
export interface Schema<T, Given = T> {
  readonly write: (value: Given) => unknown;
  /** Builds its lists and records anew. `where` is the path of the field, for errors. */
  readonly read: (stored: unknown, where: string) => T;
}

/** The message speaks of "it", as those about a file do. */
export function refuse(where: string, fault: string): never {
  throw new EffigyError(`It does not follow the format: ${where} ${fault}.`);
}

export function checkLength(where: string, { length }: { readonly length: number }, expected: number = length): void {
  if (length !== expected) refuse(where, `has length ${length}, not ${expected}`);
}

export function matching<T>(expected: string, holds: (stored: unknown) => boolean): Schema<T> {
  return {
    write: (value) => value,
    read(stored, where) {
      if (holds(stored)) return stored as T;
      return refuse(where, stored === undefined ? "is missing" : `is ${describeValue(stored)}, not ${expected}`);
    },
  };
}

const isCount = (stored: unknown): stored is number => Number.isSafeInteger(stored) && (stored as number) >= 0;

export const number: Schema<number> = matching("a number", (stored) => typeof stored === "number");
export const count: Schema<number> = matching("a count", isCount);
export const text: Schema<string> = matching("text", (stored) => typeof stored === "string");
export const flag: Schema<boolean> = matching("true or false", (stored) => typeof stored === "boolean");
/** For a part that is checked later. */
export const anything: Schema<unknown> = matching("anything", () => true);

export function countUpTo(most: number): Schema<number> {
  return matching(`a count up to ${most}`, (stored) => isCount(stored) && stored <= most);
}

export function oneOf<const T extends string>(...words: T[]): Schema<NoInfer<T>> {
  return matching(`one of ${words.join(", ")}`, (stored) => words.includes(stored as T));
}

export type Numbers = Float64Array | Int32Array | Uint8Array;

function typedArray<T extends Numbers>(element: string, kind: T[typeof Symbol.toStringTag]): Schema<T> {
  return matching(`an array of ${element}`, (stored) => (stored as T | undefined)?.[Symbol.toStringTag] === kind);
}

// These are never copied, since a fit's draws may fill most of the memory.
export const float64s: Schema<Float64Array> = typedArray("float64", "Float64Array");
export const int32s: Schema<Int32Array> = typedArray("int32", "Int32Array");
export const bytes: Schema<Uint8Array> = typedArray("uint8", "Uint8Array");

function copied<T extends Numbers>(array: Schema<T>): (length?: number) => Schema<T> {
  return (length) =>
    converted(
      array,
      (values) => values.slice() as T,
      (stored, where) => (checkLength(where, stored, length), stored.slice() as T),
    );
}

// For the arrays of a state that goes on changing.
export const floats: (length?: number) => Schema<Float64Array> = copied(float64s);
export const integers: (length?: number) => Schema<Int32Array> = copied(int32s);

const anyList = matching<unknown[]>("a list", Array.isArray);
const anyMap = matching<Map<unknown, unknown>>("a map", (stored) => stored instanceof Map);
const anyRecord = matching<Record<string, unknown>>(
  "a record",
  (stored) => Object.prototype.toString.call(stored) === "[object Object]",
);

export function optional<T, Given>({ write, read }: Schema<T, Given>): Schema<T | undefined, Given | undefined> {
  return {
    write: (value) => (value === undefined ? undefined : write(value)),
    read: (stored, where) => (stored === undefined ? undefined : read(stored, where)),
  };
}

export function list<T, Given>({ write, read }: Schema<T, Given>, length?: number): Schema<T[], readonly Given[]> {
  return {
    write: (values) => Array.from(values, (value) => write(value)),
    read(stored, where) {
      const items = anyList.read(stored, where);
      checkLength(where, items, length);
      return items.map((item, i) => read(item, `${where}[${i}]`));
    },
  };
}

export function map<T>({ write, read }: Schema<T>): Schema<Map<string, T>, ReadonlyMap<string, T>> {
  return {
    write: (values) => new Map([...values].map(([name, value]) => [name, write(value)])),
    read: (stored, where) =>
      new Map(
        [...anyMap.read(stored, where)].map(([name, item]) => [
          text.read(name, `a name in ${where}`),
          read(item, `${where}.${String(name)}`),
        ]),
      ),
  };
}

/** Stores a `T` as an `S`. */
export function converted<T, S, Given>(
  schema: Schema<S, Given>,
  to: (value: T) => NoInfer<Given>,
  from: (stored: S, where: string) => T,
): Schema<T> {
  return {
    write: (value) => schema.write(to(value)),
    read: (stored, where) => from(schema.read(stored, where), where),
  };
}

type Field<T> = Schema<T> | readonly [stored: string, schema: Schema<T>];

/** A schema for every field of `T`, optional ones too, so that none is forgotten; and its stored name, if that is fixed. */
export type Fields<T> = { readonly [Key in keyof Required<T>]: Field<T[Key]> };

/** Fields keep their order, and so does a fit's JSON. A field that is not listed is passed over. */
export function record<T extends object>(fields: Fields<T>): Schema<T> {
  const entries = Object.entries(fields as Record<string, Field<unknown>>).map(([key, field]) =>
    "read" in field ? { key, name: key, schema: field } : { key, name: field[0], schema: field[1] },
  );
  const byKey = new Map(entries.map((entry) => [entry.key, entry]));
  const byName = new Map(entries.map((entry) => [entry.name, entry]));
  return {
    write(value) {
      const stored: Record<string, unknown> = {};
      for (const [key, item] of Object.entries(value)) {
        const field = byKey.get(key);
        if (field && item !== undefined) stored[field.name] = field.schema.write(item);
      }
      return stored;
    },
    read(stored, where) {
      const given = anyRecord.read(stored, where);
      const value: Record<string, unknown> = {};
      for (const name of new Set([...Object.keys(given), ...byName.keys()])) {
        const field = byName.get(name);
        const item = field?.schema.read(given[name], `${where}.${name}`);
        if (field && item !== undefined) value[field.key] = item;
      }
      return value as T;
    },
  };
}

/** The members of `T` whose field `Tag` can be `Word`. */
type Tagged<T, Tag extends keyof T, Word> = T extends unknown ? (Word extends T[Tag] ? T : never) : never;

/** Records whose field `tag` says which other fields they have. */
export function variants<T extends { readonly [Key in Tag]: string }, Tag extends string>(
  tag: Tag,
  schemas: { readonly [Word in T[Tag]]: Schema<Tagged<T, Tag, Word>> },
): Schema<T> {
  const known = schemas as unknown as Record<string, Schema<T>>;
  const word = oneOf(...Object.keys(known));
  return {
    write: (value) => known[word.read(value[tag], tag)].write(value),
    read: (stored, where) =>
      known[word.read(anyRecord.read(stored, where)[tag], `${where}.${tag}`)].read(stored, where),
  };
}
