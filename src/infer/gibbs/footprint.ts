// Which elements of a block of latents each element of a node may read. Elements that no term reads together are
// conditionally independent, and can be updated at once. In doubt the answer is "all", which is slow but right.
import { apply, constant, scalar } from "../../tensor/apply.js";
import { eachOffset } from "../../tensor/evaluate.js";
import { dependentNodes } from "../../tensor/graph.js";
import type { Op } from "../../tensor/primitives.js";
import { where } from "../../tensor/select.js";
import { broadcastStrides, replaceAxes, type Shape, sizeOf, splitAround } from "../../tensor/shape.js";
import type { DerivedKind } from "../../tensor/shape-rules.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Latent } from "../model/traced-model.js";
import { limitsOf, type Range, rangeOf, rearrangements } from "./index-range.js";
import { sizeOfBlock } from "./update.js";

/** A set of elements is a number: these two, an element's own position in the block, or a later one for a union. */
export const none = -1;
export const all = -2;

const largestSet = 256;

export class Footprints {
  /** The number of elements in the block. */
  readonly size: number;
  private readonly unions: (readonly number[])[] = [];
  private readonly unionsByMembers = new Map<string, number>();
  /** Known tensors of sets, which the primitives that only rearrange can move like any others. */
  private readonly sets = new Map<Tensor, Tensor>();
  private readonly ranges: ReadonlyMap<Tensor, Range>;

  constructor(block: readonly Latent[], latents: readonly Latent[], outputs: readonly Tensor[]) {
    this.size = sizeOfBlock(block);
    this.ranges = new Map(
      latents.map(({ value, support }) => [value, limitsOf(support).map(scalar) as [Tensor, Tensor]]),
    );
    let next = 0;
    for (const { value } of block)
      this.sets.set(
        value,
        constant(
          new Float64Array(value.size).map(() => next++),
          value.shape,
        ),
      );
    for (const node of dependentNodes({ inputs: block.map(({ value }) => value), outputs }))
      this.sets.set(node, this.derive(node));
  }

  reaches(node: Tensor): boolean {
    return this.sets.has(node);
  }

  /** The set of each element. */
  of(node: Tensor): Float64Array {
    return this.setsOf(node).broadcastTo(node.shape).values;
  }

  /** Whether no element of the node reads two of the block's. */
  isSeparate(node: Tensor): boolean {
    return this.setsOf(node).values.every((set) => set !== all && set < this.size);
  }

  members(set: number): readonly number[] {
    return set < 0 ? [] : set < this.size ? [set] : this.unions[set - this.size];
  }

  union(sets: Iterable<number>): number {
    const distinct = new Set(sets);
    distinct.delete(none);
    if (distinct.size <= 1) return [...distinct, none][0];
    if (distinct.has(all) || distinct.size > largestSet) return all;
    const members = [...new Set([...distinct].flatMap((set) => this.members(set)))].sort((a, b) => a - b);
    if (members.length > largestSet) return all;
    const key = members.join();
    if (!this.unionsByMembers.has(key)) this.unionsByMembers.set(key, this.size + this.unions.push(members) - 1);
    return this.unionsByMembers.get(key)!;
  }

  /** Each broadcasts to its node's shape. */
  private setsOf(node: Tensor): Tensor {
    return this.sets.get(node) ?? scalar(none);
  }

  private derive(node: Tensor): Tensor {
    const { op, inputs } = node;
    const whole = (input: Tensor): Tensor => this.setsOf(input).broadcastTo(input.shape);
    if (rearrangements.includes(op.kind)) return apply(op as Op<DerivedKind>, inputs.map(whole));
    switch (op.kind) {
      case "elementwise":
      case "formula": {
        const operands = inputs.map((input) => this.setsOf(input));
        if ("name" in op && op.name === "where" && inputs[0].isConcrete)
          return where(inputs[0], operands[1], operands[2]);
        return this.merged(
          inputs.filter((input) => this.reaches(input)).map((input) => this.setsOf(input)),
          node.shape,
        );
      }
      case "reduce":
        return this.pooled(whole(inputs[0]), node.shape);
      case "cumsum":
        return this.pooled(whole(inputs[0]), node.shape.with(op.axis, 1));
      case "gather":
        return inputs[1].isConcrete ? apply(op, [whole(inputs[0]), inputs[1]]) : this.gathered(node, op.axis);
      case "matMul": {
        const [rows, columns] = [op.transposeA ? -2 : -1, op.transposeB ? -1 : -2].map((summed, side) => {
          const { shape } = inputs[side];
          const lines = this.pooled(whole(inputs[side]), shape.with(summed, 1));
          return lines.reshape([...shape.slice(0, -2), ...(side === 0 ? [-1, 1] : [1, -1])]);
        });
        return this.merged([rows, columns], node.shape);
      }
      default:
        return scalar(this.union(inputs.map((input) => this.union(this.setsOf(input).values))));
    }
  }

  /** The union, element by element. */
  private merged(operands: readonly Tensor[], shape: Shape): Tensor {
    return operands.reduce((a, b) => {
      if (a === b) return a;
      const [first, second] = [a.broadcastTo(shape).values, b.broadcastTo(shape).values];
      const out = new Float64Array(first.length);
      for (let i = 0; i < out.length; i++) {
        const [x, y] = [first[i], second[i]];
        if (x === y || y === none) out[i] = x;
        else if (x === none) out[i] = y;
        else out[i] = i > 0 && x === first[i - 1] && y === second[i - 1] ? out[i - 1] : this.union([x, y]);
      }
      return constant(out, shape);
    });
  }

  /** The union along the axes where `shape` has length 1. */
  private pooled({ shape: from, values }: Tensor, shape: Shape): Tensor {
    const pools = Array.from({ length: sizeOf(shape) }, (): number[] => []);
    eachOffset(from, broadcastStrides(shape, from), (flat, at) => {
      if (pools[at].at(-1) !== values[flat]) pools[at].push(values[flat]);
    });
    return constant(
      Float64Array.from(pools, (pool) => (pool.length === 1 ? pool[0] : this.union(pool))),
      shape,
    );
  }

  /** An unknown index is read itself, and so is every row that it may pick. */
  private gathered({ inputs: [table, index], shape }: Tensor, axis: number): Tensor {
    const lined = replaceAxes(
      table.shape.map(() => 1),
      axis,
      1,
      index.shape,
    );
    const ofIndex = this.setsOf(index).broadcastTo(index.shape).reshape(lined);
    if (!this.reaches(table)) return ofIndex;
    const [outer, length, inner] = splitAround(table.shape, axis);
    const clamped = (end: Tensor): Float64Array => end.floor().clipByValue(0, length - 1).values;
    const [low, high] = rangeOf(index, this.ranges).map(clamped);
    const [entries, picked] = [this.of(table), new Float64Array(sizeOf(shape))];
    for (let o = 0, at = 0; o < outer; o++) {
      for (let k = 0; k < index.size; k++) {
        const isRepeat = k > 0 && low[k] === low[k - 1] && high[k] === high[k - 1];
        for (let i = 0; i < inner; i++, at++) {
          const entry = (_: unknown, row: number): number => entries[(o * length + low[k] + row) * inner + i];
          picked[at] = isRepeat ? picked[at - inner] : this.union(Array.from({ length: high[k] - low[k] + 1 }, entry));
        }
      }
    }
    return this.merged([constant(picked, shape), ofIndex], shape);
  }
}
