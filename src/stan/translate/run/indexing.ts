// Reading and writing parts of containers. Known indices only pick addresses; unknown ones become operations.
import { range } from "../../../tensor/convert.js";
import { where } from "../../../tensor/select.js";
import { formatShape, sameShape, type Shape, sizeOf, stridesOf } from "../../../tensor/shape.js";
import { type Location, StanError } from "../../syntax/location.js";
import { Block, countOf, type Dense, elementAt, isKnown, keep, type Scalar, settle, shapeOf } from "../tape/values.js";
import { type Machine, NeedsValue, OutOfRange, type Site } from "./machine.js";
import type { Slot } from "./storage.js";

/** An index that has been evaluated: one position, several, or a range. Positions count from 1. */
export type Subscript = Dense | { readonly from: number; readonly to: number | undefined };

/** Who is indexing what, for error messages and for the operations that unknown indices need. */
export interface Access {
  readonly name: string;
  readonly at: Location;
  readonly site: () => Site;
}

export interface Selection {
  readonly offsets: Float64Array;
  readonly shape: Shape;
  /** The axes of `shape` that were kept whole, since their indices are unknown. */
  readonly open: readonly { readonly axis: number; readonly index: Dense }[];
}

export function outOfRange(index: number | string, length: number, axis: number, rank: number, name: string): string {
  const which = rank > 1 ? `dimension ${axis + 1} of ${name}` : name;
  return `Index ${index} is out of range for ${which}, ${length === 0 ? "which is empty" : `which runs from 1 to ${length}`}.`;
}

export function select(shape: Shape, subscripts: readonly Subscript[], { name, at }: Access): Selection {
  const strides = stridesOf(shape);
  const kept: number[] = [];
  const open: Selection["open"][number][] = [];
  let offsets = new Float64Array(1);
  shape.forEach((length, axis) => {
    const subscript = subscripts[axis] ?? { from: 1, to: length };
    let [count, positionAt] = [length, (i: number): number => i + 1];
    if (typeof subscript === "object" && "from" in subscript) {
      count = Math.max(0, (subscript.to ?? length) - subscript.from + 1);
      positionAt = (i) => subscript.from + i;
      if (count > length)
        throw new OutOfRange(
          outOfRange(subscript.from < 1 ? subscript.from : positionAt(count - 1), length, axis, shape.length, name),
          at,
        );
    } else if (isKnown(subscript)) [count, positionAt] = [countOf(subscript), (i) => elementAt(subscript, i) as number];
    else open.push({ axis: kept.length, index: subscript });
    if (typeof subscript !== "number") kept.push(count);

    const wider = new Float64Array(offsets.length * count);
    for (let i = 0; i < count; i++) {
      const position = positionAt(i);
      if (!(position >= 1 && position <= length))
        throw new OutOfRange(outOfRange(position, length, axis, shape.length, name), at);
      for (let k = 0; k < offsets.length; k++) wider[k * count + i] = offsets[k] + (position - 1) * strides[axis];
    }
    offsets = wider;
  });
  return { offsets, shape: kept, open };
}

function checkOpen(machine: Machine, { shape, open }: Selection, { name, at, site }: Access): void {
  for (const { axis, index } of open) {
    const length = shape[axis];
    const failed = machine.compute(site(), `beyond ${axis} ${length}`, [index], [], ([i]) =>
      i.equal(i.clipByValue(1, length)).all().logicalNot(),
    );
    machine.rejectIf(site(), failed as Scalar, at, () => `An index is out of range for ${name}.`);
  }
}

export function read(machine: Machine, block: Block, selection: Selection, access: Access): Dense {
  const { offsets, shape, open } = selection;
  const part = settle(block.pick(offsets, shape));
  if (open.length === 0) return part;
  checkOpen(machine, selection, access);
  const indexAlong = (axis: number): Dense | undefined => open.find((other) => other.axis === axis)?.index;
  const result = shape.flatMap((length, axis) => (indexAlong(axis) ? shapeOf(indexAlong(axis)!) : length));
  const axes = open.map(({ axis }) => axis);
  const args = [part, ...open.map(({ index }) => index)];
  return machine.compute(access.site(), `read ${axes.join()}`, args, result, ([table, ...indices]) =>
    indices.reduceRight((rest, index, k) => rest.gather(index.sub(1), axes[k]), table),
  );
}

export function checkSizes(name: string, expected: Shape, value: Dense, at: Location): void {
  const shape = shapeOf(value);
  if (sameShape(shape, expected) || (sizeOf(shape) === 0 && sizeOf(expected) === 0)) return;
  throw new StanError(
    `The sizes differ in an assignment to ${name}: ${formatShape(expected)} on the left and ${formatShape(shape)} on the right.`,
    at,
  );
}

/** The part that unknown indices range over, with `value` put where they point. */
function placeInOpen(machine: Machine, slot: Slot, selection: Selection, value: Dense, access: Access): Dense {
  const { offsets, shape, open } = selection;
  if (open.some(({ index }) => index instanceof Block))
    throw new NeedsValue("An array of indices on the left of an assignment cannot depend on a parameter.", access.at);
  const axes = open.map(({ axis }) => axis);
  checkSizes(
    access.name,
    shape.filter((_, axis) => !axes.includes(axis)),
    value,
    access.at,
  );
  checkOpen(machine, selection, access);
  const args = [(slot.value as Block).pick(offsets, shape), value, ...open.map(({ index }) => index)];
  return machine.compute(access.site(), `write ${axes.join()}`, args, shape, ([before, item, ...indices]) => {
    const along = (axis: number): Shape => shape.map((length, other) => (other === axis ? length : 1));
    const hits = indices.map((index, k) =>
      range(1, shape[axes[k]] + 1)
        .reshape(along(axes[k]))
        .equal(index),
    );
    const spread = item.reshape(shape.map((length, axis) => (axes.includes(axis) ? 1 : length)));
    return where(
      hits.reduce((a, b) => a.logicalAnd(b)),
      spread,
      before,
    );
  });
}

export function write(machine: Machine, slot: Slot, selection: Selection, value: Dense, access: Access): void {
  const { offsets, shape, open } = selection;
  if (open.length === 0) checkSizes(access.name, shape, value, access.at);
  // Keeping the value makes `x[order] = x` copy before it writes.
  const source = keep(open.length === 0 ? value : placeInOpen(machine, slot, selection, value, access));
  for (let i = 0; i < offsets.length; i++) slot.set(offsets[i], elementAt(source, i), machine.journal);
}
