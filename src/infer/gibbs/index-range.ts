// Bounds on each element of an unknown index, by interval arithmetic. They tell that a row of a flattened table is read
// only by the element that it belongs to.
import { apply, scalar } from "../../tensor/apply.js";
import { sortNodes } from "../../tensor/graph.js";
import type { Op } from "../../tensor/primitives.js";
import { where } from "../../tensor/select.js";
import type { DerivedKind } from "../../tensor/shape-rules.js";
import type { Tensor } from "../../tensor/tensor.js";

/** Known tensors that broadcast to the node's shape. */
export type Range = readonly [low: Tensor, high: Tensor];

export const rearrangements: readonly string[] = ["reshape", "broadcast", "transpose", "slice", "concat"];

const anything = (): Range => [scalar(-Infinity), scalar(Infinity)];

function isFollowed({ op }: Tensor): boolean {
  return op.kind === "elementwise"
    ? ["add", "sub", "mul", "where"].includes(op.name)
    : rearrangements.includes(op.kind);
}

function rangeOfResult({ op, inputs }: Tensor, ranges: readonly Range[]): Range {
  if (op.kind !== "elementwise") {
    const moved = (end: 0 | 1): Tensor =>
      apply(
        op as Op<DerivedKind>,
        ranges.map((range, i) => range[end].broadcastTo(inputs[i].shape)),
      );
    return [moved(0), moved(1)];
  }
  const [a, b, c] = ranges;
  if (op.name === "add") return [a[0].add(b[0]), a[1].add(b[1])];
  if (op.name === "sub") return [a[0].sub(b[1]), a[1].sub(b[0])];
  // A NaN index is a gather's guard, and the result is then NaN whatever the table holds.
  if (op.name === "where" && inputs[2].isConcrete && inputs[2].values.every(Number.isNaN)) return b;
  const ends = op.name === "where" ? [...b, ...c] : a.flatMap((x) => b.map((y) => x.mul(y)));
  return [ends.reduce((x, y) => x.minimum(y)), ends.reduce((x, y) => x.maximum(y))];
}

/** `known` has the ranges of the latents. */
export function rangeOf(index: Tensor, known: ReadonlyMap<Tensor, Range>): Range {
  const ranges = new Map<Tensor, Range>();
  for (const node of sortNodes([index], (node) => (isFollowed(node) ? node.inputs : []))) {
    const operands = node.inputs.map((input) => ranges.get(input)!);
    const range: Range = node.isConcrete
      ? [node, node]
      : isFollowed(node)
        ? rangeOfResult(node, operands)
        : (known.get(node) ?? anything());
    ranges.set(node, range);
  }
  const [low, high] = ranges.get(index)!;
  return [
    where(low.isNaN(), -Infinity, low).broadcastTo(index.shape),
    where(high.isNaN(), Infinity, high).broadcastTo(index.shape),
  ];
}

/** The least and the greatest value that any element of a support may take, as far as is known beforehand. */
export function limitsOf({ low, high }: { low?: Tensor; high?: Tensor }): [low: number, high: number] {
  return [low?.isConcrete ? low.min().item() : -Infinity, high?.isConcrete ? high.max().item() : Infinity];
}
