// Finds what a `for` loop in a model leaves behind: many pieces of graph that differ only in what they read.
import { sortNodes } from "../tensor/graph.js";
import { isElementwise } from "../tensor/primitives.js";
import type { Tensor } from "../tensor/tensor.js";
import { NodeTable } from "./node-table.js";

/** A node, with all the work that is done for it alone. */
export interface Region {
  readonly root: Tensor;
  /** In order, ending with the root. */
  readonly nodes: readonly Tensor[];
  /** The constants, variables and roots of other regions that it reads. */
  readonly leaves: readonly Tensor[];
}

/** Fewer repeats than this run as fast one by one. */
export const fewestRepeats = 8;

/** Work on more elements than this is a vector operation already. */
const largestRepeated = 512;

/** Whether the node is one row of its operand, as `theta.at(j)` is. */
export function isRow({ op, inputs, size }: Tensor): boolean {
  if (op.kind === "reshape") return inputs[0].op.kind === "slice" && isRow(inputs[0]);
  return op.kind === "slice" && op.axis === 0 && op.length === 1 && size > 0;
}

/** Whether the node stacks many rows, as `stack` does with what a loop has collected. */
export function isStack({ op, inputs, size }: Tensor): boolean {
  if (op.kind !== "concat" || op.axis !== 0 || size === 0) return false;
  return inputs.length >= fewestRepeats && inputs.every(({ shape }) => shape[0] === 1);
}

function canRepeat(node: Tensor): boolean {
  if (["constant", "variable", "loop", "result", "random"].includes(node.op.kind)) return false;
  return (
    !isRow(node) && !isStack(node) && [node, ...node.inputs].every(({ size }) => size > 0 && size <= largestRepeated)
  );
}

/** The terms that a scalar is the sum of. A sum that is met again stays whole, or their number could double each time. */
export function termsOf(total: Tensor): Tensor[] {
  const opened = new Set<Tensor>();
  const terms: Tensor[] = [];
  for (const pending = [total]; pending.length > 0;) {
    const node = pending.pop()!;
    if (isElementwise(node, "add") && !opened.has(node) && opened.add(node))
      pending.push(node.inputs[1], node.inputs[0]);
    else terms.push(node);
  }
  return terms;
}

/** Cuts a graph into regions, each after those that it reads. */
function regionsOf(terms: readonly Tensor[]): Region[] {
  // A node's readers come before it here, so by its turn it is known whether they are all in one region.
  const regions: { root: Tensor; nodes: Tensor[] }[] = [];
  const owners = new Map<Tensor, Tensor[] | null>(terms.map((term) => [term, null]));
  for (const node of sortNodes(terms).reverse()) {
    if (node.inputs.length === 0) continue;
    const repeats = canRepeat(node);
    const nodes = (repeats && owners.get(node)) || [];
    if (nodes.push(node) === 1) regions.push({ root: node, nodes });
    for (const input of node.inputs) {
      const other = owners.get(input);
      owners.set(input, repeats && (other === undefined || other === nodes) ? nodes : null);
    }
  }
  return regions.reverse().map(({ root, nodes }) => {
    const leaves = new Set(nodes.flatMap(({ inputs }) => inputs));
    for (const node of nodes) leaves.delete(node);
    return { root, nodes: nodes.reverse(), leaves: [...leaves] };
  });
}

/** Equal for regions that do the same to leaves of the same kinds. */
function formOf({ nodes, leaves }: Region, table: NodeTable): string {
  const positions = new Map([...leaves, ...nodes].map((node, i) => [node, i]));
  return [
    ...leaves.map(({ isConcrete, shape }) => `${isConcrete} ${shape.join()}`),
    ...nodes.map(({ op, inputs }) => `${table.describe(op)} ${inputs.map((input) => positions.get(input)).join()}`),
  ].join(";");
}

/**
 * The regions under `terms`, in sets of one form, each set after those that it reads. No region reads another of its
 * set, even indirectly: they lie equally deep in the graph, or else nothing reads them. So the links of a chain stay
 * apart, while the terms that hang from the links come together.
 */
export function findRepeats(terms: readonly Tensor[]): Region[][] {
  const regions = regionsOf(terms);
  const read = new Set(regions.flatMap(({ leaves }) => leaves));
  const table = new NodeTable();
  const depths = new Map<Tensor, number>();
  const sets = new Map<string | Tensor, Region[]>();
  for (const region of regions) {
    const { root, leaves } = region;
    const deepest = leaves.reduce((depth, leaf) => Math.max(depth, depths.get(leaf) ?? 0), 0);
    depths.set(root, read.has(root) ? deepest + 1 : regions.length + 1);
    const key = canRepeat(root) ? `${depths.get(root)} ${formOf(region, table)}` : root;
    if (!sets.has(key)) sets.set(key, []);
    sets.get(key)!.push(region);
  }
  return [...sets.values()].sort(([a], [b]) => depths.get(a.root)! - depths.get(b.root)!);
}
