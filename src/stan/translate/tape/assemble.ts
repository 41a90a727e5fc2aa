// Builds a tensor from elements that lie scattered in others, by the cheapest means: a slice, a transpose, a gather.
import { apply, constant } from "../../../tensor/apply.js";
import { sliceAxis } from "../../../tensor/indexing.js";
import { concat } from "../../../tensor/join.js";
import { type Shape, sizeOf, splitAround } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import type { Operation, Tape } from "./tape.js";
import { Block, type Dense, isSame, join, shapeOf } from "./values.js";

/** Where each element is. One without a table is known, and its `position` is its value. */
export interface Places {
  readonly tables: readonly (Tensor | undefined)[];
  readonly positions: Float64Array;
}

function gatherRows(table: Tensor, rows: Float64Array, shape: Shape): Tensor {
  return apply({ kind: "gather", axis: 0 }, [table, constant(rows, shape)]);
}

function pickFrom(table: Tensor | undefined, positions: Float64Array, shape: Shape): Tensor {
  if (!table) return constant(positions, shape);
  const [count, first] = [positions.length, positions[0]];
  if (positions.every((position, i) => position === first + i))
    return (count === table.size ? table : sliceAxis(table.flatten(), 0, first, count)).reshape(shape);
  if (positions.every((position) => position === first))
    return sliceAxis(table.flatten(), 0, first, 1).reshape([]).broadcastTo(shape);

  const stride = positions[1];
  const height = count / stride;
  const transposed = (i: number): number => (i % height) * stride + Math.floor(i / height);
  if (count === table.size && Number.isInteger(height) && positions.every((position, i) => position === transposed(i)))
    return table.reshape([height, stride]).transpose().reshape(shape);

  for (let axis = 1; axis < shape.length; axis++) {
    const width = sizeOf(shape.slice(axis));
    const inRow = (position: number, i: number): boolean =>
      i % width === 0 ? position % width === 0 : position === positions[i - 1] + 1;
    if (width === 1 || table.size % width !== 0 || !positions.every(inRow)) continue;
    const rows = new Float64Array(count / width).map((_, row) => positions[row * width] / width);
    return gatherRows(table.reshape([table.size / width, ...shape.slice(axis)]), rows, shape.slice(0, axis));
  }
  return gatherRows(table.flatten(), positions, shape);
}

export function gatherPlaces({ tables, positions }: Places, shape: Shape): Tensor {
  const starts: number[] = [];
  const residents = new Map<Tensor | undefined, number[]>();
  for (let i = 0; i < tables.length; i++) if (i === 0 || tables[i] !== tables[i - 1]) starts.push(i);
  if (starts.length <= 1) return pickFrom(tables[0], positions, shape);
  tables.forEach((table, i) => (residents.get(table) ?? residents.set(table, []).get(table)!).push(i));

  if (starts.length <= residents.size + 2) {
    const runs = starts.map((start, k) => positions.subarray(start, starts[k + 1]));
    return concat(runs.map((run, k) => pickFrom(tables[starts[k]], run, [run.length]))).reshape(shape);
  }
  // The tables are laid end to end. One of which little is wanted gives only that.
  const order = new Float64Array(positions.length);
  let length = 0;
  const parts = [...residents].map(([table, members]) => {
    const isWhole = table && table.size <= 2 * members.length;
    members.forEach((i, k) => (order[i] = length + (isWhole ? positions[i] : k)));
    length += isWhole ? table.size : members.length;
    const wanted = (): Float64Array => Float64Array.from(members, (i) => positions[i]);
    return isWhole ? table.flatten() : pickFrom(table, wanted(), [members.length]);
  });
  return pickFrom(concat(parts), order, shape);
}

/** So many tables of one operation are joined when they are read together. */
const mostTables = 6;

/**
 * A recurrence that is written out leaves a table for each step. Where its whole history is read again and again, as by
 * a convolution, joining them keeps the graph from growing with the square of the steps.
 */
function joinHistories(tape: Tape, value: Block): void {
  const histories = new Map<Operation, Map<Tensor, number>>();
  tape.eachSource(value, ({ operation, table }) =>
    (histories.get(operation) ?? histories.set(operation, new Map()).get(operation)!).set(table!, 0),
  );
  for (const [operation, starts] of histories) {
    if (starts.size <= mostTables) continue;
    let length = 0;
    for (const table of starts.keys()) starts.set(table, (length += table.size) - table.size);
    const joined = concat([...starts.keys()].map((table) => table.flatten()));
    tape.eachSource(value, (call) => {
      if (call.operation === operation && call.table !== joined)
        [call.table, call.offset] = [joined, starts.get(call.table!)! + call.offset];
    });
  }
}

/** For a value whose calls all have their tables. */
export function assemble(tape: Tape, value: Dense): Tensor {
  const { shape, numbers, addresses } = value instanceof Block ? value : join([value], []);
  if (!addresses) return constant(numbers, shape);
  if (addresses.length > mostTables) joinHistories(tape, value as Block);
  const tables = new Array<Tensor | undefined>(numbers.length).fill(undefined);
  const positions = numbers.slice();
  for (let i = 0; i < addresses.length; i++) {
    if (addresses[i] === 0) continue;
    const { table, offset, address } = tape.ownerOf(addresses[i]);
    tables[i] = table;
    positions[i] = offset + addresses[i] - address;
  }
  return gatherPlaces({ tables, positions }, shape);
}

/** Cuts to length 1 each of the first `rank` axes along which nothing changes. */
export function dropRepeats(block: Block, rank: number): Block {
  for (let axis = 0; axis < rank; axis++) {
    const { numbers, addresses, shape } = block;
    const [outer, length, inner] = splitAround(shape, axis);
    let repeats = length > 1;
    for (let o = 0; o < outer && repeats; o++) {
      for (let i = (o * length + 1) * inner; i < (o + 1) * length * inner && repeats; i++)
        repeats = Object.is(numbers[i], numbers[i - inner]) && addresses?.[i] === addresses?.[i - inner];
    }
    if (!repeats) continue;
    const firsts = new Float64Array(outer * inner).map((_, i) => Math.floor(i / inner) * length * inner + (i % inner));
    block = block.pick(firsts, shape.with(axis, 1));
  }
  return block;
}

/** Values of one shape under the leading axes `batch`, each of which has length 1 if they do not change along it. */
export function stackValues(values: readonly Dense[], batch: Shape): Block {
  const [first] = values;
  if (values.some((value) => !isSame(value, first)))
    return dropRepeats(join(values, [...batch, ...shapeOf(first)]), batch.length);
  const shape = [...batch.map(() => 1), ...shapeOf(first)];
  return first instanceof Block ? first.reshape(shape) : join([first], shape);
}
