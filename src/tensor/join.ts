// Joining tensors.
import { describeValue, EffigyError } from "../common/errors.js";
import { apply } from "./apply.js";
import { tensor, type TensorLike } from "./convert.js";
import { formatShape, replaceAxes, resolveAxis, sameShape } from "./shape.js";
import type { Tensor } from "./tensor.js";

function tensorsOf(owner: string, parts: readonly TensorLike[]): Tensor[] {
  if (Array.isArray(parts) && parts.length > 0) return parts.map((part) => tensor(part));
  throw new EffigyError(`${owner} takes an array of at least one tensor, but got ${describeValue(parts)}.`);
}

/** Joins tensors end to end along an axis that they have. */
export function concat(parts: readonly TensorLike[], axis: number = 0): Tensor {
  const tensors = tensorsOf("concat", parts);
  const { shape } = tensors[0];
  const along = resolveAxis(axis, shape);
  for (const part of tensors) {
    if (part.rank !== shape.length || !sameShape(replaceAxes(part.shape, along, 1, [shape[along]]), shape)) {
      throw new EffigyError(
        `concat along axis ${axis} cannot join shapes ${formatShape(shape)} and ${formatShape(part.shape)}: ` +
          "all the other axes must agree.",
      );
    }
  }
  return tensors.length === 1 ? tensors[0] : apply({ kind: "concat", axis: along }, tensors);
}

/** Joins tensors of one shape along a new axis. */
export function stack(parts: readonly TensorLike[], axis: number = 0): Tensor {
  const tensors = tensorsOf("stack", parts);
  const odd = tensors.find((part) => !sameShape(part.shape, tensors[0].shape));
  if (odd) {
    throw new EffigyError(
      `Cannot stack shapes ${formatShape(tensors[0].shape)} and ${formatShape(odd.shape)}: ` +
        "make them equal with broadcastTo, or join them with concat.",
    );
  }
  const rows = tensors.map((part) => part.expandDims(axis));
  return concat(rows, axis);
}
