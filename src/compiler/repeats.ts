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

/** The terms that a scalar is the sum of. A sum that something else reads stays whole. */
export function termsOf(total: Tensor): Tensor[] {
  const readers = new Map<Tensor, number>();
  for (const { inputs } of sortNodes([total])) for (const x of inputs) readers.set(x, (readers.get(x) ?? 0) + 1);
  const terms: Tensor[] = [];
  for (const pending = [total]; pending.length > 0;) {
    const node = pending.pop()!;
    if (isElementwise(node, "add") && (readers.get(node) ?? 1) === 1) pending.push(node.inputs[1], node.inputs[0]);
    else terms.push(node);
  }
  return terms;
}

/** Cuts a graph into regions, each after those that it reads. */
function regionsOf(terms: readonly Tensor[]): Region[] {
  const sorted = sortNodes(terms).filter(({ inputs }) => inputs.length > 0);
  const owners = new Map(terms.map((term) => [term, term]));
  for (const node of sorted.toReversed()) {
    const owner = canRepeat(node) ? owners.get(node) : undefined;
    for (const input of node.inputs) {
      const isOwn = owner && canRepeat(input) && (owners.get(input) ?? owner) === owner;
      owners.set(input, isOwn ? owner : input);
    }
  }
  return sorted
    .filter((node) => owners.get(node) === node)
    .map((root) => {
      const isInside = (node: Tensor): boolean => owners.get(node) === root;
      const reached = sortNodes([root], (node) => (isInside(node) ? node.inputs : []));
      return { root, nodes: reached.filter(isInside), leaves: reached.filter((node) => !isInside(node)) };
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
