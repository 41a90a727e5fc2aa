// Sorting the elements of a tensor into one row for each observation.
import { apply, constant } from "../../tensor/apply.js";
import { sliceAxis } from "../../tensor/indexing.js";
import type { Tensor } from "../../tensor/tensor.js";
import { nobody, type Owners } from "./owners.js";

/** A table of `count` rows of `width` seats, and the seat of each element. Those of nobody are put past the end. */
export interface Seating {
  readonly count: number;
  readonly width: number;
  readonly seats: Float64Array;
}

/** `columns` says where in its owner's row each element goes. */
export function seatAt(owners: Owners, columns: Float64Array, count: number, width: number): Seating {
  const seats = owners.map((owner, i) => (owner === nobody ? count * width : owner * width + columns[i]));
  return { count, width, seats };
}

/** In order of arrival. Elements of one owner that have the same `kinds`, which are whole numbers, share a seat. */
export function seatInTurn(owners: Owners, count: number, kinds?: Float64Array): Seating {
  const taken = new Float64Array(count);
  const known = new Map<number, number>();
  const columns = owners.map((owner, i) => {
    if (owner === nobody) return 0;
    if (!kinds) return taken[owner]++;
    const key = kinds[i] * count + owner;
    if (!known.has(key)) known.set(key, taken[owner]++);
    return known.get(key)!;
  });
  const width = taken.reduce((most, each) => Math.max(most, each), 1);
  return seatAt(owners, columns, count, width);
}

/** From `[elements, ...rest]` to `[count, width, ...rest]`. A shared seat holds the sum, and an empty one 0. */
export function seated(x: Tensor, { count, width, seats }: Seating): Tensor {
  const length = count * width;
  const shape = [count, width, ...x.shape.slice(1)];
  if (seats.length === length && seats.every((seat, i) => seat === i)) return x.reshape(shape);
  const table = apply({ kind: "scatter", axis: 0, length: length + 1 }, [x, constant(seats, [seats.length])]);
  return sliceAxis(table, 0, 0, length).reshape(shape);
}
