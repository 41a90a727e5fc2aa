// The values of a data block's variables, checked against their declared types and sizes.
import { columnSources, type DataSource, describeFlaw, matchName, sourceOf } from "../../common/data-source.js";
import { describeValue, EffigyError } from "../../common/errors.js";
import { listNames, nearestName } from "../../common/names.js";
import { unguarded } from "../../handlers/watched-data.js";
import { constant } from "../../tensor/apply.js";
import { isList, tensor, zeros } from "../../tensor/convert.js";
import { isForeignTensor } from "../../tensor/foreign.js";
import { formatShape, sameShape, type Shape, sizeOf, unravel } from "../../tensor/shape.js";
import { Tensor } from "../../tensor/tensor.js";

/** Nested as in Stan's JSON: array axes first, then rows and columns. A tuple is a record with keys "1", "2", …. */
export type StanData = Readonly<Record<string, unknown>>;

const largestInt = 2 ** 31 - 1;

/** One member of a tuple, or of each tuple in an array. */
function memberOf(value: unknown, member: string): unknown {
  return Array.isArray(value) ? value.map((item) => memberOf(item, member)) : (value as StanData | undefined)?.[member];
}

function unpacked(value: unknown): unknown {
  return value instanceof Tensor || isForeignTensor(value) ? tensor(value).toArray() : value;
}

/** As the first entry at each depth shows it. */
function apparentShape(value: unknown): Shape {
  const shape: number[] = [];
  for (let level = unpacked(value); isList(level) && shape.length < 100; level = unpacked(level[0]))
    shape.push(level.length);
  return shape;
}

/** JSON has no infinities or NaN, so Stan takes them as strings. */
function spelledNumber(value: unknown): number | undefined {
  if (typeof value === "boolean") return Number(value);
  if (typeof value !== "string") return undefined;
  if (/^[+-]?inf(inity)?$/i.test(value)) return value.startsWith("-") ? -Infinity : Infinity;
  return /^nan$/i.test(value) ? NaN : undefined;
}

function wrongShape(name: string, declared: Shape, found: Shape): EffigyError {
  const wanted = declared.length === 0 ? "as a single number" : `with sizes ${formatShape(declared)}`;
  const mend =
    found.length === 0 && sizeOf(declared) === 1
      ? " Write it as an array, even though it has one element."
      : found.length > 1 && sameShape(found.toReversed(), declared)
        ? " Transpose it."
        : "";
  const got = found.length === 0 ? "a single value" : formatShape(found);
  return new EffigyError(`${name} is declared ${wanted}, but the data have ${got}.${mend}`);
}

function notInTable(data: StanData, name: string, shape: Shape, { file }: DataSource): EffigyError {
  const columns = Object.keys(data).filter((key) => columnSources.has(unguarded(data[key] as object)));
  const rows = (data[columns[0]] as unknown[] | undefined)?.length;
  const mend =
    shape.length > 0
      ? ""
      : ` A table holds no sizes or other single numbers. Add each with --set ${name}=VALUE, or as { ...data, ${name} }; ` +
        `for the number of rows, --set ${name}=${rows}.`;
  return new EffigyError(
    `The data have no value for ${name}: ${file} has only the columns ${listNames(columns, 50)}.${mend}`,
  );
}

/** `name` is that of a variable, or as in "pair.2" of a member of a tuple. */
export function readVariable(data: StanData, name: string, shape: Shape, isInt: boolean): Tensor {
  const [variable, ...members] = name.split(".");
  const source = sourceOf(data);
  // A column answers to any letter case, but cannot be a single number: `int T` is not the column "t".
  const key = source?.isTable && shape.length > 0 ? matchName(variable, Object.keys(data)) : variable;
  const field = key !== undefined && Object.keys(data).includes(key) ? data[key] : undefined;
  const given = members.reduce(memberOf, field);
  const found = apparentShape(given);
  // An empty variable may be left out, or be `[]` whatever its other sizes.
  if (sizeOf(shape) === 0 && (given === undefined || sizeOf(found) === 0)) return zeros(shape);
  if (given === undefined && source?.isTable) throw notInTable(data, name, shape, source);
  const flaw = source?.isTable && isList(given) && describeFlaw(given);
  if (flaw) throw new EffigyError(flaw.replace("compute with categories(column).codes", "Stan needs codes from 1"));
  if (given === undefined) {
    const other = Object.keys(data).find((key) => key !== variable && key.toLowerCase() === variable.toLowerCase());
    const near =
      members.length > 0 ? undefined : (other ?? (variable.length > 3 && nearestName(variable, Object.keys(data))));
    const hint =
      members.length > 0 ? ' A tuple is an object with the keys "1", "2", ….' : near ? ` They have "${near}".` : "";
    throw new EffigyError(`The data have no value for ${name}.${hint}`);
  }
  if (!sameShape(found, shape)) throw wrongShape(name, shape, found);

  const values = new Float64Array(sizeOf(shape));
  let filled = 0;
  const refuse = (value: unknown, depth: number, wanted: string): never => {
    const indices = unravel(filled, shape)
      .slice(0, depth)
      .map((index) => index + 1);
    throw new EffigyError(
      `${name}${depth > 0 ? `[${indices}]` : ""} is ${describeValue(value)}, but must be ${wanted}.`,
    );
  };
  const read = (packed: unknown, depth: number): void => {
    const value = typeof packed === "number" ? packed : unpacked(packed);
    if (depth < shape.length) {
      if (!isList(value) || value.length !== shape[depth])
        return refuse(value, depth, `an array of length ${shape[depth]}`);
      for (let i = 0; i < value.length; i++) read(value[i], depth + 1);
      return;
    }
    const number = typeof value === "number" ? value : (spelledNumber(value) ?? refuse(value, depth, "a number"));
    if (isInt && !Number.isInteger(number)) refuse(number, depth, "a whole number, since it is declared as int");
    if (isInt && (number | 0) !== number) refuse(number, depth, `within ±${largestInt}, since it is declared as int`);
    values[filled++] = isInt ? number | 0 : number;
  };
  read(given, 0);
  return constant(values, shape);
}
