// From JavaScript values to tensors.
import { describeFlaw } from "../common/data-source.js";
import { describeValue, EffigyError } from "../common/errors.js";
import { constant, scalar } from "./apply.js";
import { type ForeignTensor, isForeignTensor, readForeign } from "./foreign.js";
import { stack } from "./join.js";
import { checkShape, formatShape, type Shape, sizeOf, unravel } from "./shape.js";
import { Tensor } from "./tensor.js";

type TypedArray =
  | Float64Array
  | Float32Array
  | Int32Array
  | Int16Array
  | Int8Array
  | Uint32Array
  | Uint16Array
  | Uint8Array
  | Uint8ClampedArray;

/** Numbers in any container. In an array, `null` is a missing value and becomes NaN. */
export type NumericData = number | boolean | TypedArray | ForeignTensor | readonly (NumericData | null)[];

/** Anything accepted where a tensor is. An array that holds tensors is stacked. */
export type TensorLike = Tensor | NumericData | readonly (TensorLike | null)[];

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && !(value instanceof DataView));
}

function notNumeric(value: unknown, place: string): EffigyError {
  if (typeof (value as { toDense?: unknown } | undefined)?.toDense === "function") {
    return new EffigyError(
      "A sparse matrix is not a tensor. Multiply with a.matMul(x), from the left with a.transpose().matMul(x), or " +
        "call a.toDense().",
    );
  }
  const mend =
    value === undefined
      ? "Check that the data has this field; to index a tensor write x.at(0), not x[0]."
      : typeof value === "string"
        ? "Convert text to numbers, or to codes counted from 0."
        : "Pass a number, an array of numbers or a tensor.";
  return new EffigyError(`Expected numbers, but got ${describeValue(value)}${place}. ${mend}`);
}

/** Copies a list as far as it holds only numbers, and returns how far that is. */
function copyNumbers(list: ArrayLike<unknown>, into: Float64Array, start: number): number {
  for (let i = 0; i < list.length; i++) {
    const value = list[i];
    if (typeof value !== "number") return i;
    into[start + i] = value;
  }
  return list.length;
}

/** Reads nested lists of numbers. Returns nothing if it meets a tensor. */
function readNested(root: ArrayLike<unknown>): Tensor | undefined {
  const shape: number[] = [];
  for (let level: unknown = root; isList(level); level = level[0]) shape.push(level.length);
  const data = new Float64Array(sizeOf(shape));
  let filled = 0;
  const place = (depth: number): string =>
    formatShape(
      unravel(
        filled,
        shape.map((n) => n || 1),
      ).slice(0, depth),
    );
  const read = (value: unknown, depth: number): boolean => {
    if (depth === shape.length && (typeof value === "number" || typeof value === "boolean" || value === null)) {
      data[filled++] = Number(value ?? NaN);
    } else if (isList(value) && value.length === shape[depth]) {
      const plain = depth === shape.length - 1 ? copyNumbers(value, data, filled) : 0;
      filled += plain;
      for (let i = plain; i < value.length; i++) if (!read(value[i], depth + 1)) return false;
    } else if (value instanceof Tensor || isForeignTensor(value)) {
      return false;
    } else if (isList(value) || typeof value === "number" || value === null) {
      throw new EffigyError(
        `The array is ragged: its first entries give the shape ${formatShape(shape)}, but at ${place(depth)} is ` +
          `${describeValue(value)}. Make the rows equally long, or flatten them and add an index column.`,
      );
    } else {
      const flaw = describeFlaw(root);
      throw flaw ? new EffigyError(flaw) : notNumeric(value, ` at ${place(depth)}`);
    }
    return true;
  };
  return read(root, 0) ? constant(data, shape) : undefined;
}

/** Makes a tensor, copying the data. With `shape`, the elements are laid out in it row by row. */
export function tensor(value: TensorLike, shape?: Shape): Tensor {
  if (shape !== undefined) return tensor(value).reshape(shape);
  if (value instanceof Tensor) return value;
  if (typeof value === "number" || typeof value === "boolean") return scalar(Number(value));
  if (isList(value)) return readNested(value) ?? stack(Array.from(value, (item) => (item ?? NaN) as TensorLike));
  if (isForeignTensor(value)) return constant(readForeign(value), [...value.shape]);
  throw notNumeric(value, "");
}

export function fill(shape: Shape, value: number): Tensor {
  return constant(new Float64Array(sizeOf(checkShape("The shape", shape))).fill(value), [...shape]);
}

/** A tensor of this shape, filled with 0. */
export function zeros(shape: Shape): Tensor {
  return fill(shape, 0);
}

/** A tensor of this shape, filled with 1. */
export function ones(shape: Shape): Tensor {
  return fill(shape, 1);
}

/** `range(n)` is 0, 1, …, n − 1. `range(start, stop, step)` stops short of `stop`. */
export function range(start: number, stop?: number, step: number = 1): Tensor {
  if (stop === undefined) return range(0, start, step);
  const length = Math.max(0, Math.ceil((stop - start) / step));
  if (!Number.isFinite(length)) throw new EffigyError(`range(${start}, ${stop}, ${step}) has no finite length.`);
  const data = new Float64Array(length);
  for (let i = 0; i < length; i++) data[i] = start + i * step;
  return constant(data, [length]);
}

/** The identity matrix. */
export function eye(size: number): Tensor {
  const identity = zeros([size, size]);
  for (let i = 0; i < size; i++) identity.values[i * (size + 1)] = 1;
  return identity;
}
