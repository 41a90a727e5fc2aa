// The vocabulary in which a stored format is spelt out. One description both writes a value and checks it on reading.
import { describeValue, EffigyError } from "../../common/errors.js";

/** These are properties, not methods, so that the compiler holds a codec to exactly its type. */
export interface Codec<T> {
  readonly write: (value: T) => unknown;
  /** `where` is the path of the field, for errors. */
  readonly read: (stored: unknown, where: string) => T;
}

export function refuse(where: string, fault: string): never {
  throw new EffigyError(`It does not follow the format: ${where} ${fault}.`);
}

function checked<T>(expected: string, holds: (stored: unknown) => boolean): Codec<T> {
  return {
    write: (value) => value,
    read(stored, where) {
      if (holds(stored)) return stored as T;
      return refuse(where, stored === undefined ? "is missing" : `is ${describeValue(stored)}, not ${expected}`);
    },
  };
}

export const number = checked<number>("a number", (stored) => typeof stored === "number");
export const count = checked<number>("a count", (stored) => Number.isSafeInteger(stored) && (stored as number) >= 0);
export const text = checked<string>("text", (stored) => typeof stored === "string");
export const flag = checked<boolean>("true or false", (stored) => typeof stored === "boolean");
export const float64s = checked<Float64Array>("an array of float64", (stored) => stored instanceof Float64Array);
export const int32s = checked<Int32Array>("an array of int32", (stored) => stored instanceof Int32Array);
export const bytes = checked<Uint8Array>("an array of uint8", (stored) => stored instanceof Uint8Array);
const anyList = checked<unknown[]>("a list", Array.isArray);
const anyRecord = checked<Record<string, unknown>>(
  "a record",
  (stored) => typeof stored === "object" && stored?.constructor === Object,
);

export function oneOf<const T extends string>(...words: T[]): Codec<NoInfer<T>> {
  return checked(`one of ${words.join(", ")}`, (stored) => words.includes(stored as T));
}

export function optional<T>({ write, read }: Codec<T>): Codec<T | undefined> {
  return {
    write: (value) => (value === undefined ? undefined : write(value)),
    read: (stored, where) => (stored === undefined ? undefined : read(stored, where)),
  };
}

export function list<T>({ write, read }: Codec<T>): Codec<readonly T[]> {
  return {
    write: (values) => Array.from(values, (value) => write(value)),
    read: (stored, where) => anyList.read(stored, where).map((item, i) => read(item, `${where}[${i}]`)),
  };
}

/** Stores a `T` as an `S`. */
export function converted<T, S>(codec: Codec<S>, to: (value: T) => S, from: (stored: S, where: string) => T): Codec<T> {
  return {
    write: (value) => codec.write(to(value)),
    read: (stored, where) => from(codec.read(stored, where), where),
  };
}

/** For every field of `T`, optional ones too, its stored name and its codec. */
export type Fields<T> = { readonly [Key in keyof Required<T>]: readonly [stored: string, codec: Codec<T[Key]>] };

/** Fields keep their order, and so does a fit's JSON. A stored field that is not listed is passed over. */
export function record<T extends object>(fields: Fields<T>): Codec<T> {
  const entries = Object.entries(fields as Record<string, readonly [string, Codec<unknown>]>);
  const byKey = new Map(entries);
  const byStored = new Map(entries.map(([key, [name, codec]]) => [name, { key, codec }]));
  return {
    write(value) {
      const stored: Record<string, unknown> = {};
      for (const [key, item] of Object.entries(value)) {
        const field = byKey.get(key);
        if (field && item !== undefined) stored[field[0]] = field[1].write(item);
      }
      return stored;
    },
    read(stored, where) {
      const given = anyRecord.read(stored, where);
      const value: Record<string, unknown> = {};
      for (const name of new Set([...Object.keys(given), ...byStored.keys()])) {
        const field = byStored.get(name);
        const item = field?.codec.read(given[name], `${where}.${name}`);
        if (field && item !== undefined) value[field.key] = item;
      }
      return value as T;
    },
  };
}

/** The members of `T` that the method `M` can give. */
type OfMethod<T, M> = T extends { readonly method: infer Own } ? (M extends Own ? T : never) : never;

/** Records whose field `method` says which other fields they have. */
export function byMethod<T extends { readonly method: string }>(codecs: {
  readonly [M in T["method"]]: Codec<OfMethod<T, M>>;
}): Codec<T> {
  const known = codecs as unknown as Record<string, Codec<T>>;
  const method = oneOf(...Object.keys(known));
  return {
    write: (value) => known[method.read(value.method, "method")].write(value),
    read: (stored, where) =>
      known[method.read(anyRecord.read(stored, where).method, `${where}.method`)].read(stored, where),
  };
}
