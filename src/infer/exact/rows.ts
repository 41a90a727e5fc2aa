// Moving rows between tables. Rows lie along the last axis, so that the work on a plate is on long vectors.
import { groupBy } from "../../common/group.js";
import { apply } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { sliceAxis } from "../../tensor/indexing.js";
import { concat } from "../../tensor/join.js";
import type { Tensor } from "../../tensor/tensor.js";

export interface Row {
  readonly table: Tensor;
  readonly row: number;
}

/** A row that is to be added to row `target` of a result. */
export interface Delivery extends Row {
  readonly target: number;
}

function pick(from: readonly Row[]): Tensor {
  const [{ table, row: first }] = from;
  if (from.every(({ row }, i) => row === first + i)) return sliceAxis(table, -1, first, from.length);
  return apply({ kind: "gather", axis: table.rank - 1 }, [table, tensor(from.map(({ row }) => row))]);
}

/** Tensors that add up to `count` rows. One whose rows would be all the same has only one. */
export function deliver(deliveries: readonly Delivery[], count: number): Tensor[] {
  const isOneEach = (group: readonly Delivery[]): boolean =>
    group.length === count && group.every(({ target }, i) => target === i);
  const pieces: Tensor[] = [];
  const uneven: Delivery[][] = [];
  for (const group of groupBy(deliveries, ({ table }) => table).values()) {
    if (count === 1 || !isOneEach(group)) uneven.push(group);
    else pieces.push(pick(group.every(({ row }) => row === group[0].row) ? [group[0]] : group));
  }
  if (uneven.length === 0) return pieces;
  if (count === 1) return uneven.map((group) => pick(group).sum(-1, true));
  const [rows, all] = [concat(uneven.map(pick), -1), uneven.flat()];
  if (isOneEach(all)) return [...pieces, rows];
  const targets = tensor(all.map(({ target }) => target));
  return [...pieces, apply({ kind: "scatter", axis: rows.rank - 1, length: count }, [rows, targets])];
}

export function addAll(pieces: readonly Tensor[]): Tensor {
  return pieces.reduce((total, piece) => total.add(piece));
}

/** The rows side by side. */
export function collect(rows: readonly Row[]): Tensor {
  const deliveries = rows.map(({ table, row }, target) => ({ table, row, target }));
  return addAll(deliver(deliveries, rows.length)).broadcastTo(rows[0].table.shape.with(-1, rows.length));
}
