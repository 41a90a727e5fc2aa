// What a gradient costs, roughly, in units of one addition on one row. A pass is made only where this says it pays.
import { isElementwise } from "../../tensor/primitives.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { RowSum } from "./table.js";
import { isSoftplus } from "./terms.js";

/** For one element, forward and backward. A gather's gradient is a scatter. */
export const costs = { product: 1.5, gather: 6, transcendental: 12, formula: 25 } as const;

const transcendental = new Set<string>(["exp", "expm1", "log", "log1p", "sin", "cos", "atan", "pow"]);

/** Entering a loop costs about as much as this many of its rows. */
const setupRows = 4;

function costOfNode({ op, inputs, size }: Tensor): number {
  if (op.kind === "reshape" || op.kind === "broadcast") return 0;
  if (op.kind === "matMul") return costs.product * Math.max(inputs[0].size, inputs[1].size);
  if (op.kind === "reduce") return inputs[0].size;
  if (op.kind === "gather" || op.kind === "formula") return size * costs[op.kind];
  return op.kind === "elementwise" && transcendental.has(op.name) ? size * costs.transcendental : size;
}

export function costOf(sums: readonly RowSum[]): number {
  let total = 0;
  for (const { table, row } of sums) {
    const nodes = table.nodesOf(row);
    // softplus(x) and softplus(−x) share their exponential and their logarithm.
    const softened = new Set(nodes.filter(isSoftplus).map(({ inputs }) => inputs[0]));
    const isShared = (node: Tensor): boolean =>
      isSoftplus(node) && isElementwise(node.inputs[0], "neg") && softened.has(node.inputs[0].inputs[0]);
    for (const node of nodes) total += (isShared(node) ? node.size : costOfNode(node)) * (table.count + setupRows);
  }
  return total;
}

/** The estimates are rough, so a narrow gain is not taken. */
export function isCheaper(cost: number, than: number): boolean {
  return cost < 0.8 * than;
}
