// Which unknowns a set of terms depends on. With eager evaluation of known values, this is the whole of staging
// (Gorinova, Gordon and Sutton 2019): what no term needs can be left out of the sampler and drawn afterwards.
import { NodeMap } from "../tensor/node-map.js";
import type { Tensor } from "../tensor/tensor.js";

/**
 * Maps each node that a root reaches to the first root that does. Reaching a variable goes on through
 * `behind`: whatever its own distribution reads. Every node is visited once.
 */
export function firstDependents<Root>(
  roots: Iterable<readonly [Root, readonly Tensor[]]>,
  behind: (variable: Tensor) => readonly Tensor[],
): NodeMap<Root> {
  const reached = new NodeMap<Root>();
  for (const [root, nodes] of roots) {
    const pending = [...nodes];
    for (let node = pending.pop(); node; node = pending.pop()) {
      if (reached.get(node) !== undefined) continue;
      reached.set(node, root);
      for (const next of node.op.kind === "variable" ? behind(node) : node.inputs) pending.push(next);
    }
  }
  return reached;
}
