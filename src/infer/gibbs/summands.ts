import { scalar } from "../../tensor/apply.js";
import { dependentNodes } from "../../tensor/graph.js";
import type { Tensor } from "../../tensor/tensor.js";

/**
 * Undoes the sums at the top of some scalar terms. The elements of the tensors returned add up to the terms, but for a
 * part that is free of `inputs`.
 */
export function summandsOf(terms: readonly Tensor[], inputs: readonly Tensor[]): Tensor[] {
  const moving = new Set([...inputs, ...dependentNodes({ inputs, outputs: terms })]);
  const one = scalar(1);
  const summands: Tensor[] = [];
  const pending = terms.map((node) => [node, one]);
  // A node met twice is left whole, or a graph that shares its sums would unfold into a tree.
  const opened = new Set<Tensor>();
  for (const [node, weight] of pending) {
    if (!moving.has(node)) continue;
    const {
      op,
      inputs: [a, b],
    } = node;
    const kind = op.kind === "reduce" || (op.kind === "elementwise" && node.size === 1) ? op.name : op.kind;
    const name = opened.has(node) ? "whole" : kind;
    opened.add(node);
    if (name === "sum" || name === "reshape") pending.push([a, weight]);
    else if (name === "neg") pending.push([a, weight.neg()]);
    else if (name === "add" || name === "sub") pending.push([a, weight], [b, name === "add" ? weight : weight.neg()]);
    else if (name === "mul" && !moving.has(a)) pending.push([b, weight.mul(a.reshape([]))]);
    else if (name === "mul" && !moving.has(b)) pending.push([a, weight.mul(b.reshape([]))]);
    else if (name === "div" && !moving.has(b)) pending.push([a, weight.div(b.reshape([]))]);
    else summands.push(weight === one ? node : node.mul(weight));
  }
  return summands;
}
