// Opens the sums in a term. What is left are tensors whose elements add up to it, each reading as few variables as it can.
import { scalar } from "../../tensor/apply.js";
import { tensor } from "../../tensor/convert.js";
import { sortNodes } from "../../tensor/graph.js";
import { isElementwise } from "../../tensor/primitives.js";
import { sumToShape } from "../../tensor/reduce.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Dependence } from "./dependence.js";

/** The operands through which a node is a weighted sum. */
function linearInputs(node: Tensor, dependence: Dependence): readonly Tensor[] {
  const { op, inputs } = node;
  if (!dependence.isInterior(node)) return [];
  if (op.kind === "reduce") return op.name === "sum" ? inputs : [];
  if (["reshape", "transpose", "broadcast", "concat"].includes(op.kind)) return inputs;
  if (op.kind === "matMul") return node.size === 1 ? inputs : [];
  if (op.kind !== "elementwise") return [];
  if (op.name === "add" || op.name === "sub" || op.name === "neg") return inputs;
  const free = inputs.map((input) => !dependence.depends(input));
  if (op.name === "mul") return free.includes(true) ? [inputs[free.indexOf(false)]] : [];
  if (op.name === "div") return free[1] ? [inputs[0]] : [];
  return op.name === "where" && free[0] && free[2] ? [inputs[1]] : [];
}

/** A node whose elements count `weight` times, or not at all where `mask` is 0. Both broadcast to its shape. */
interface Part {
  readonly node: Tensor;
  readonly weight?: Tensor;
  readonly mask?: Tensor;
}

/** The same sum, one operation further down. */
function open({ node, weight, mask }: Part, dependence: Dependence): Part[] {
  const { op, inputs, shape } = node;
  const carry = (input: Tensor, move: (x: Tensor) => Tensor): Part => {
    const [w, m] = [weight, mask].map((x) => x && (x.size === 1 ? x.reshape([]) : move(x.broadcastTo(shape))));
    return { node: input, weight: w, mask: m };
  };
  const [a, b, c] = inputs;
  if (op.kind === "reduce") return [{ node: a, weight, mask }];
  if (op.kind === "reshape") return [carry(a, (x) => x.reshape(a.shape))];
  if (op.kind === "transpose") return [carry(a, (x) => x.transpose(shape.map((_, i) => op.permutation.indexOf(i))))];
  if (op.kind === "matMul") return [carry(dependence.follow(a.flatten().mul(b.flatten())), (x) => x)];
  if (op.kind === "concat") {
    let end = 0;
    return inputs.map((input) => {
      const start = (end += input.shape[op.axis]) - input.shape[op.axis];
      return carry(input, (x) => x.slice(shape.map(() => 0).with(op.axis, start), input.shape));
    });
  }
  const part = (input: Tensor, by?: Tensor | number, where: Tensor | undefined = mask): Part => {
    const scaled = by === undefined ? weight : (weight?.mul(by) ?? tensor(by));
    const fitted = (x?: Tensor): Tensor | undefined => x?.reshape(x.shape.slice(Math.max(0, x.rank - input.rank)));
    if (input.size === node.size) return { node: input, weight: fitted(scaled), mask: fitted(where) };
    // An operand that is stretched counts once for each of its copies.
    const each = (scaled ?? scalar(1)).where(where ?? 1, 0).broadcastTo(shape);
    const used = where && sumToShape(where.notEqual(0).broadcastTo(shape), input.shape);
    return { node: input, weight: sumToShape(each, input.shape), mask: used };
  };
  if (op.kind === "broadcast") return [part(a)];
  if (isElementwise(node, "neg")) return [part(a, -1)];
  if (isElementwise(node, "add")) return [part(a), part(b)];
  if (isElementwise(node, "sub")) return [part(a), part(b, -1)];
  if (isElementwise(node, "div")) return [part(a, b.reciprocal())];
  if (isElementwise(node, "mul")) return [dependence.depends(a) ? part(a, b) : part(b, a)];
  const within = (test: Tensor): Tensor => mask?.logicalAnd(test) ?? test;
  return [part(b, undefined, within(a)), part(c, undefined, within(a.logicalNot()))];
}

export function summandsOf(terms: readonly Tensor[], dependence: Dependence): Tensor[] {
  const narrowest = new Map<Tensor, number>();
  const widthOf = (node: Tensor): number => dependence.widest(node).length;
  const worthOpening = new Set<Tensor>();
  const study = (roots: readonly Tensor[]): void => {
    for (const node of sortNodes(roots, (node) => (narrowest.has(node) ? [] : linearInputs(node, dependence)))) {
      if (narrowest.has(node)) continue;
      const [inputs, own] = [linearInputs(node, dependence), widthOf(node)];
      const opened = inputs.reduce((most, input) => Math.max(most, narrowest.get(input)!), 0);
      if (inputs.length > 0 && opened < own) worthOpening.add(node);
      narrowest.set(node, worthOpening.has(node) ? opened : own);
    }
  };
  study(terms);

  const summands: Tensor[] = [];
  const visits = new Map<Tensor, number>();
  for (const pending = terms.map((node): Part => ({ node })).reverse(); pending.length > 0;) {
    const part = pending.pop()!;
    const { node, weight, mask } = part;
    if (!narrowest.has(node)) study([node]);
    // A sum that is met again and again stays whole, or the number of parts could double each time.
    visits.set(node, (visits.get(node) ?? 0) + 1);
    if (worthOpening.has(node) && visits.get(node)! <= 8) {
      for (const next of open(part, dependence).reverse()) pending.push(next);
    } else {
      const weighted = weight ? node.mul(weight) : node;
      summands.push(dependence.follow(mask ? weighted.where(mask, 0) : weighted));
    }
  }
  return summands;
}
