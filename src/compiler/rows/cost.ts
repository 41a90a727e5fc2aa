// What a sum over rows costs. A pass is made only where this says it pays.
import { isElementwise } from "../../tensor/primitives.js";
import type { Tensor } from "../../tensor/tensor.js";
import { costOfNode } from "../cost.js";
import type { RowSum } from "./table.js";
import { isSoftplus } from "./terms.js";

/** Entering a loop costs about as much as this many of its rows. */
const setupRows = 4;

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
