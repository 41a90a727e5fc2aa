// Descriptions of stored data. A schema checks a value and returns a copy of the parts that it names, so the same one
// decides what is written and what is believed when it is read.
import { describeValue, EffigyError } from "./errors.js";

/** `path` names the value in an error, whose message speaks of "it", as those about a file do. */
export type Schema<T> = (value: unknown, path: string) => T;

function refuse(value: unknown, path: string, expected: string): never {
  const found = ArrayBuffer.isView(value) ? `a ${describeArray(value as Numbers)}` : describeValue(value);
  throw new EffigyError(`It is damaged: ${path} should be ${expected}, but is ${found}.`);
}

export function matching<T>(expected: string, test: (value: unknown) => boolean): Schema<T> {
  return (value, path) => (test(value) ? (value as T) : refuse(value, path, expected));
}

export const number: Schema<number> = matching("a number", (value) => typeof value === "number");
export const flag: Schema<boolean> = matching("true or false", (value) => typeof value === "boolean");
export const text: Schema<string> = matching("text", (value) => typeof value === "string");
/** For a part that is checked later. It is not copied. */
export const anything: Schema<unknown> = (value) => value;

export function wholeUpTo(most: number): Schema<number> {
  return matching(
    `a whole number from 0 to ${most}`,
    (value) => Number.isInteger(value) && (value as number) >= 0 && (value as number) <= most,
  );
}

export const whole: Schema<number> = wholeUpTo(Number.MAX_SAFE_INTEGER);

export function oneOf<const T extends string>(...choices: T[]): Schema<T> {
  return matching(choices.map((choice) => `"${choice}"`).join(" or "), (value) => choices.includes(value as T));
}

export type Numbers = Float64Array | Int32Array | Uint8Array;

const describeArray = (array: Numbers): string => `${array[Symbol.toStringTag]} of length ${array.length}`;

function typedArray<T extends Numbers>(kind: string): (length?: number) => Schema<T> {
  return (length) => (value, path) => {
    const array = value as T | undefined;
    if (array?.[Symbol.toStringTag] === kind && (length ?? array.length) === array.length) return array.slice() as T;
    return refuse(value, path, `a ${kind}${length === undefined ? "" : ` of length ${length}`}`);
  };
}

export const floats: (length?: number) => Schema<Float64Array> = typedArray("Float64Array");
export const integers: (length?: number) => Schema<Int32Array> = typedArray("Int32Array");

export function optional<T>(schema: Schema<T>): Schema<T | undefined> {
  return (value, path) => (value === undefined ? undefined : schema(value, path));
}

export function list<T>(item: Schema<T>, length?: number): Schema<T[]> {
  return (value, path) =>
    Array.isArray(value) && (length ?? value.length) === value.length
      ? value.map((each, i) => item(each, `${path}[${i}]`))
      : refuse(value, path, length === undefined ? "a list" : `a list of ${length}`);
}

export function byName<T>(item: Schema<T>): Schema<Map<string, T>> {
  return (value, path) =>
    value instanceof Map
      ? new Map([...value].map(([name, each]) => [text(name, `a name in ${path}`), item(each, `${path}.${name}`)]))
      : refuse(value, path, "a map");
}

/** Every field of `T` needs a schema, so a field that is added to the type cannot be forgotten here. */
export function record<T>(fields: { readonly [Name in keyof Required<T>]: Schema<T[Name]> }): Schema<T> {
  const entries = Object.entries<Schema<unknown>>(fields);
  return (value, path) => {
    if (typeof value !== "object" || value === null) return refuse(value, path, "a record");
    const given = value as Record<string, unknown>;
    return Object.fromEntries(entries.map(([name, schema]) => [name, schema(given[name], `${path}.${name}`)])) as T;
  };
}

/** Records that are told apart by their field `kind`. */
export function variants<T extends { readonly kind: string }>(schemas: {
  readonly [Kind in T["kind"]]: Schema<Extract<T, { kind: Kind }>>;
}): Schema<T> {
  const kinds = oneOf<T["kind"]>(...Object.keys(schemas));
  return (value, path) => schemas[kinds((value as T | undefined)?.kind, `${path}.kind`)](value, path);
}
