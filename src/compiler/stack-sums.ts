// A loop that adds to a total, and the gradient of anything that a loop shares, leave a long chain of additions. Each
// link waits for the last. As the sum of a stack, the terms stand side by side, where they can be seen to repeat.
import { Copies, sortNodes } from "../tensor/graph.js";
import { stack } from "../tensor/join.js";
import { NodeMap } from "../tensor/node-map.js";
import { isElementwise } from "../tensor/primitives.js";
import { sameShape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { fewestRepeats, isSmall } from "./repeats.js";

function isAddition(node: Tensor): boolean {
  return (isElementwise(node, "add") || isElementwise(node, "sub")) && isSmall(node);
}

/** The additions that nothing reads but one more addition of their shape. */
function linksAmong(sorted: readonly Tensor[], outputs: readonly Tensor[]): NodeMap<boolean> {
  const links = new NodeMap<boolean>();
  for (const output of outputs) links.set(output, false);
  for (const node of sorted) {
    for (const input of node.inputs) {
      if (!isAddition(input)) continue;
      links.set(input, links.get(input) === undefined && isAddition(node) && sameShape(input.shape, node.shape));
    }
  }
  return links;
}

function signedTerms(total: Tensor, links: NodeMap<boolean>): [term: Tensor, isNegated: boolean][] {
  const terms: [Tensor, boolean][] = [];
  for (const pending: typeof terms = [[total, false]]; pending.length > 0;) {
    const [node, isNegated] = pending.pop()!;
    if (node !== total && !links.get(node)) terms.push([node, isNegated]);
    else pending.push([node.inputs[1], isNegated !== isElementwise(node, "sub")], [node.inputs[0], isNegated]);
  }
  return terms;
}

/** The same values, but for rounding. */
export function stackSums(outputs: readonly Tensor[]): Tensor[] {
  const sorted = sortNodes(outputs);
  const links = linksAmong(sorted, outputs);
  const copies = new Copies();
  for (const node of sorted) {
    const terms = isAddition(node) && !links.get(node) ? signedTerms(node, links) : [];
    if (terms.length < fewestRepeats) copies.set(node, copies.rebuild(node));
    else {
      const rows = terms.map(([term, isNegated]) => (isNegated ? copies.of(term).neg() : copies.of(term)));
      copies.set(node, stack(rows.map((row) => row.broadcastTo(node.shape))).sum(0));
    }
  }
  return outputs.map(copies.of);
}
