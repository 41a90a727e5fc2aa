import { describeValue, EffigyError } from "../common/errors.js";

/** The length of each axis, outermost first. Elements are stored row-major. */
export type Shape = readonly number[];

export function sizeOf(shape: Shape): number {
  let size = 1;
  for (let axis = 0; axis < shape.length; axis++) size *= shape[axis];
  return size;
}

/** The elements of several tensors together. */
export function totalSize(parts: Iterable<{ readonly size: number }>): number {
  let total = 0;
  for (const { size } of parts) total += size;
  return total;
}

export function sameShape(a: Shape, b: Shape): boolean {
  if (a.length !== b.length) return false;
  for (let axis = 0; axis < a.length; axis++) if (a[axis] !== b[axis]) return false;
  return true;
}

export function formatShape(shape: Shape): string {
  return `[${shape.join(", ")}]`;
}

export function checkShape(what: string, shape: unknown): number[] {
  if (Array.isArray(shape) && shape.every((length) => Number.isSafeInteger(length) && length >= 0)) return [...shape];
  const got = Array.isArray(shape) ? `[${shape.map(describeValue).join(", ")}]` : describeValue(shape);
  throw new EffigyError(`${what} must be an array of whole numbers, such as [8] or [3, 2], but is ${got}.`);
}

/** NumPy's rule: shapes are aligned at their last axes, and an axis of length 1 stretches. */
export function broadcastShapes(...shapes: readonly Shape[]): Shape {
  let result: Shape = shapes[0] ?? [];
  for (const shape of shapes) {
    if (shape.length === 0 || sameShape(shape, result)) continue;
    const [long, short] = shape.length > result.length ? [shape, result] : [result, shape];
    result = long.map((length, axis) => {
      const other = short[axis - long.length + short.length] ?? 1;
      if (length === other || other === 1) return length;
      if (length === 1) return other;
      throw new EffigyError(
        `Shapes ${shapes.map(formatShape).join(" and ")} do not broadcast. Axes are matched from the last one: ` +
          "add an axis with expandDims, or pick rows with gather.",
      );
    });
  }
  return result;
}

/** Whether `shape` stretches to exactly `target`. */
export function broadcastsTo(shape: Shape, target: Shape): boolean {
  const lead = target.length - shape.length;
  return lead >= 0 && shape.every((length, axis) => length === 1 || length === target[lead + axis]);
}

/** How far apart, in elements, neighbours along each axis are stored. */
export function stridesOf(shape: Shape): number[] {
  const strides = new Array<number>(shape.length);
  for (let axis = shape.length - 1, stride = 1; axis >= 0; stride *= shape[axis--]) strides[axis] = stride;
  return strides;
}

/** Strides that read an array of `shape` as though it were stretched to `target`. */
export function broadcastStrides(shape: Shape, target: Shape, strides: readonly number[] = stridesOf(shape)): number[] {
  const lead = target.length - shape.length;
  return target.map((_, axis) => (axis < lead || shape[axis - lead] === 1 ? 0 : strides[axis - lead]));
}

/** The position along each axis of the element stored at `flat`. */
export function unravel(flat: number, shape: Shape): number[] {
  return stridesOf(shape).map((stride, axis) => Math.floor(flat / stride) % shape[axis]);
}

/** Resolves an axis that may count from the end. */
export function resolveAxis(axis: number, shape: Shape, rank: number = shape.length): number {
  if (Number.isInteger(axis) && axis >= -rank && axis < rank) return axis < 0 ? axis + rank : axis;
  if (typeof axis !== "number")
    throw new EffigyError(`An axis is a number, as in x.sum(0), not ${describeValue(axis)}.`);
  throw new EffigyError(`A tensor of shape ${formatShape(shape)} has no axis ${axis}.`);
}

/** `shape` with `count` axes at `axis` replaced by `inserted`. */
export function replaceAxes(shape: Shape, axis: number, count: number, inserted: Shape): Shape {
  return [...shape.slice(0, axis), ...inserted, ...shape.slice(axis + count)];
}

/** Views `shape` as three blocks: the sizes before, of, and after `count` axes at `axis`. */
export function splitAround(shape: Shape, axis: number, count: number = 1): [number, number, number] {
  return [sizeOf(shape.slice(0, axis)), sizeOf(shape.slice(axis, axis + count)), sizeOf(shape.slice(axis + count))];
}
