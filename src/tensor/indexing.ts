// Picking elements out of a tensor, and summing them back in.
import { EffigyError } from "../common/errors.js";
import { checkInteger } from "../common/options.js";
import { apply } from "./apply.js";
import { range, tensor, type TensorLike } from "./convert.js";
import { where } from "./select.js";
import { broadcastShapes, formatShape, replaceAxes, resolveAxis, sameShape, unravel } from "./shape.js";
import type { Tensor } from "./tensor.js";

/** NumPy would take booleans as a mask, and reading them as 0 and 1 would silently pick other rows. */
function readIndices(indices: TensorLike): Tensor {
  if (!Array.isArray(indices) || typeof indices[0] !== "boolean") return tensor(indices);
  throw new EffigyError(
    "Indices are positions, not a mask of booleans. To leave elements out use where or a site's mask; " +
      "to pick rows 0 and 1 write flags.map(Number).",
  );
}

export function checkIndices(indices: Tensor, length: number): void {
  const { values, shape } = indices;
  let at = 0;
  while (at < values.length && Number.isInteger(values[at]) && values[at] >= 0 && values[at] < length) at++;
  if (at === values.length) return;
  const place = shape.length > 0 ? ` (at ${formatShape(unravel(at, shape))} of the indices)` : "";
  const mend = values[at] === length && !values.includes(0) ? " If yours count from 1, subtract 1." : "";
  throw new EffigyError(
    `Index ${values[at]}${place} is out of range for an axis of length ${length}: ` +
      `indices are whole numbers from 0 to ${length - 1}.${mend}`,
  );
}

const sequenceOfRow = new WeakMap<Tensor, Tensor>();

/** Notes that a loop's `row` runs through `sequence`. If that is data, the row can be checked as an index. */
export function noteRow(row: Tensor, sequence: Tensor): void {
  sequenceOfRow.set(row, sequenceOfRow.get(sequence) ?? sequence);
}

/** Known indices are checked now. Unknown ones cannot be, so what a bad one touches becomes NaN. */
function guard(values: Tensor, indices: Tensor, length: number, trailingAxes: number): Tensor {
  const all = sequenceOfRow.get(indices) ?? indices;
  if (all.isConcrete) {
    checkIndices(all, length);
    return values;
  }
  const valid = indices.equal(indices.floor().clipByValue(0, length - 1));
  return where(valid.reshape([...indices.shape, ...Array<number>(trailingAxes).fill(1)]), values, NaN);
}

export function sliceAxis(x: Tensor, axis: number, start: number, length: number): Tensor {
  const along = resolveAxis(axis, x.shape);
  if (
    !(Number.isInteger(start) && Number.isInteger(length) && start >= 0 && length >= 0) ||
    start + length > x.shape[along]
  ) {
    throw new EffigyError(
      `A slice of length ${length} from ${start} is out of range for axis ${along} of ${formatShape(x.shape)}. ` +
        "slice takes a start and a length, not an end.",
    );
  }
  return length === x.shape[along] ? x : apply({ kind: "slice", axis: along, start, length }, [x]);
}

export function slice(x: Tensor, begin: number | readonly number[], size: number | readonly number[] = []): Tensor {
  const [starts, lengths] = [[begin].flat(), [size].flat()];
  let result = x;
  for (let axis = 0; axis < Math.max(starts.length, lengths.length); axis++) {
    const [start, length] = [starts[axis] ?? 0, lengths[axis] ?? -1];
    result = sliceAxis(result, axis, start, length === -1 ? x.shape[axis] - start : length);
  }
  return result;
}

export function gather(x: Tensor, indices: TensorLike, axis: number): Tensor {
  const along = resolveAxis(axis, x.shape);
  const [picks, length] = [readIndices(indices), x.shape[along]];
  if (picks.isConcrete && picks.rank === 0) {
    checkIndices(picks, length);
    return sliceAxis(x, along, picks.item(), 1).squeeze(along);
  }
  if (length === 0 && picks.size > 0) throw new EffigyError("Cannot gather from an axis of length 0.");
  return guard(apply({ kind: "gather", axis: along }, [x, picks]), picks, length, x.rank - along - 1);
}

/** NumPy's `x[i, j, …]`: the indices broadcast against each other and pick along the leading axes. */
export function at(x: Tensor, indices: readonly TensorLike[]): Tensor {
  if (indices.length > x.rank) {
    throw new EffigyError(`${indices.length} indices are too many for a tensor of shape ${formatShape(x.shape)}.`);
  }
  const picks = indices.map(readIndices);
  if (picks.slice(0, -1).every((pick) => pick.rank === 0)) return picks.reduce((rest, pick) => rest.gather(pick), x);
  const flat = picks
    .map((pick, axis) => guard(pick, pick, x.shape[axis], 0))
    .reduce((before, pick, axis) => before.mul(x.shape[axis]).add(pick));
  return x.reshape(replaceAxes(x.shape, 0, picks.length, [-1])).gather(flat);
}

/** For each element of the batch, the entry along the last axis of `x` that `indices` names. */
export function takeAlongLast(x: Tensor, indices: Tensor): Tensor {
  const batch = x.shape.slice(0, -1);
  if (batch.length === 0) return x.gather(indices);
  broadcastShapes(batch, indices.shape);
  const rows = x.reshape([-1, x.shape[x.rank - 1]]);
  return rows.at(range(rows.shape[0]).reshape(batch), indices);
}

/** The transpose of `gather`: a tensor of `length` rows, where row k is the sum of the updates whose index is k. */
export function scatterAdd(updates: TensorLike, indices: TensorLike, length: number): Tensor {
  const [values, picks] = [tensor(updates), readIndices(indices)];
  checkInteger("The length given to scatterAdd", length, picks.size > 0 ? 1 : 0);
  if (!sameShape(values.shape.slice(0, picks.rank), picks.shape)) {
    throw new EffigyError(
      `scatterAdd needs one index for each update, but the updates have shape ${formatShape(values.shape)} ` +
        `and the indices ${formatShape(picks.shape)}.`,
    );
  }
  return apply({ kind: "scatter", axis: 0, length }, [guard(values, picks, length, values.rank - picks.rank), picks]);
}
