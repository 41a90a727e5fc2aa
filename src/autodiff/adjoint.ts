// The sum of everything that flows back into one node. Slices and gathers are kept sparse until the end: padding
// each to full size would make the gradient of a loop over x.at(i) quadratic.
import { apply } from "../tensor/apply.js";
import { zeros } from "../tensor/convert.js";
import { concat } from "../tensor/join.js";
import { replaceAxes, type Shape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { addChanges, type Change } from "./forward.js";

interface SlicePart {
  readonly axis: number;
  readonly start: number;
  readonly values: Tensor;
}

interface GatherPart {
  readonly axis: number;
  readonly indices: Tensor;
  readonly values: Tensor;
}

export type Contribution = Tensor | SlicePart | GatherPart;

/** Up to this many gathers stay apart, so that each can be fused with the loop that computes it. */
const mostSeparateGathers = 4;

/** Lays slices that do not overlap side by side, in as few full-size layers as their overlaps allow. */
function sumSlices(shape: Shape, axis: number, parts: SlicePart[]): Tensor[] {
  const layers: { pieces: Tensor[]; start: number; end: number }[] = [];
  const gap = (length: number): Tensor[] => (length > 0 ? [zeros(replaceAxes(shape, axis, 1, [length]))] : []);
  for (const { start, values } of parts.sort((a, b) => a.start - b.start)) {
    const end = start + values.shape[axis];
    const same = layers.find((layer) => layer.start === start && layer.end === end);
    if (same) {
      same.pieces.push(same.pieces.pop()!.add(values));
      continue;
    }
    let layer = layers.find((candidate) => candidate.end <= start);
    if (!layer) layers.push((layer = { pieces: [], start: 0, end: 0 }));
    layer.pieces.push(...gap(start - layer.end), values);
    Object.assign(layer, { start, end });
  }
  return layers.map(({ pieces, end }) => concat([...pieces, ...gap(shape[axis] - end)], axis));
}

function sumGathers(shape: Shape, axis: number, parts: GatherPart[]): Tensor[] {
  const scatter = (values: Tensor, indices: Tensor): Tensor =>
    apply({ kind: "scatter", axis, length: shape[axis] }, [values, indices]);
  if (parts.length <= mostSeparateGathers) return parts.map(({ values, indices }) => scatter(values, indices));
  const rows = parts.map(({ values, indices }) => values.reshape(replaceAxes(shape, axis, 1, [indices.size])));
  return [scatter(concat(rows, axis), concat(parts.map(({ indices }) => indices.flatten())))];
}

export class Adjoint {
  /** Whether some elements may be zero because their values were never used, and so may be NaN. */
  masked: boolean = false;
  private dense: Change;
  private readonly slices: SlicePart[] = [];
  private readonly gathers: GatherPart[] = [];

  add(contribution: Contribution, masked: boolean): void {
    if ("start" in contribution) this.slices.push(contribution);
    else if ("indices" in contribution) this.gathers.push(contribution);
    else this.dense = addChanges(this.dense, contribution);
    this.masked ||= masked;
  }

  total(shape: Shape): Change {
    if (this.slices.length + this.gathers.length === 0) return this.dense;
    const along = <Part extends { axis: number }>(parts: Part[], axis: number): Part[] =>
      parts.filter((part) => part.axis === axis);
    const sparse = shape.flatMap((_, axis) => [
      ...sumSlices(shape, axis, along(this.slices, axis)),
      ...sumGathers(shape, axis, along(this.gathers, axis)),
    ]);
    return addChanges(this.dense, ...sparse);
  }
}
