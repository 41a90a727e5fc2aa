// The values of a data block's variables, checked against their declared sizes.
import { EffigyError, withContext } from "../../common/errors.js";
import { tensor, type TensorLike, zeros } from "../../tensor/convert.js";
import { formatShape, sameShape, type Shape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";

/** Nested as in Stan's JSON: array axes first, then rows and columns. A tuple is a record with keys "1", "2", …. */
export type StanData = Readonly<Record<string, unknown>>;

/** One member of a tuple, or of each tuple in an array. */
function memberOf(value: unknown, member: string): unknown {
  return Array.isArray(value) ? value.map((item) => memberOf(item, member)) : (value as StanData | undefined)?.[member];
}

/** `name` is that of a variable, or as in "pair.2" of a member of a tuple. */
export function readVariable(data: StanData, name: string, shape: Shape, isInt: boolean): Tensor {
  const [variable, ...members] = name.split(".");
  const given = members.reduce(memberOf, Object.hasOwn(data, variable) ? data[variable] : undefined);
  if (given === undefined && sizeOf(shape) === 0) return zeros(shape);
  if (given === undefined) throw new EffigyError(`The data have no value for ${name}.`);
  const value = withContext(`In the data for ${name}`, () => tensor(given as TensorLike));
  if (value.size === 0 && sizeOf(shape) === 0) return zeros(shape);
  if (!sameShape(value.shape, shape)) {
    throw new EffigyError(
      `${name} is declared with sizes ${formatShape(shape)}, but the data have ${formatShape(value.shape)}.`,
    );
  }
  const fraction = isInt ? value.values.find((element) => !Number.isInteger(element)) : undefined;
  if (fraction !== undefined) throw new EffigyError(`${name} is declared as int, but the data hold ${fraction}.`);
  return value;
}
