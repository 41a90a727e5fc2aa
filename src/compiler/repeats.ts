// Finds what a `for` loop in a model leaves behind: many pieces of graph that differ only in what they read.
import { sortNodes } from "../tensor/graph.js";
import { NodeMap } from "../tensor/node-map.js";
import { isElementwise } from "../tensor/primitives.js";
import { sameShape } from "../tensor/shape.js";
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
export function isRow(node: Tensor): boolean {
  const { op, inputs, size } = node;
  if (op.kind === "reshape") return inputs[0].op.kind === "slice" && isRow(inputs[0]);
  return op.kind === "slice" && op.axis === 0 && op.length === 1 && size > 0;
}

/** Whether the node stacks many rows, as `stack` does with what a loop has collected. */
export function isStack(node: Tensor): boolean {
  const { op, inputs, size } = node;
  if (op.kind !== "concat" || op.axis !== 0 || size === 0) return false;
  return inputs.length >= fewestRepeats && inputs.every(({ shape }) => shape[0] === 1);
}

const neverRepeated = new Set<string>(["constant", "variable", "loop", "result", "random"]);

export function isSmall(node: Tensor): boolean {
  return node.size > 0 && node.size <= largestRepeated;
}

function canRepeat(node: Tensor): boolean {
  if (neverRepeated.has(node.op.kind) || isRow(node) || isStack(node)) return false;
  return isSmall(node) && node.inputs.every(isSmall);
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
  const owners = new NodeMap<Tensor[] | null>();
  for (const term of terms) owners.set(term, null);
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
  const lastMetIn = new NodeMap<Tensor>();
  return regions.reverse().map(({ root, nodes }) => {
    const leaves: Tensor[] = [];
    for (const node of nodes) lastMetIn.set(node, root);
    for (const { inputs } of nodes) {
      for (const input of inputs) {
        if (lastMetIn.get(input) !== root) leaves.push(input);
        lastMetIn.set(input, root);
      }
    }
    return { root, nodes: nodes.reverse(), leaves };
  });
}

/** Sorts regions into sets of equal depth that do the same to leaves of the same kinds. */
class Forms {
  readonly sets: Region[][] = [];
  private readonly byHash = new Map<number, { form: readonly number[]; regions: Region[] }[]>();
  private readonly table = new NodeTable();
  private readonly codes = new Map<string, number>();
  private readonly positions = new NodeMap<number>();

  add(region: Region, depth: number): void {
    if (!canRepeat(region.root)) return void this.sets.push([region]);
    const form = this.formOf(region, depth);
    const hash = form.reduce((mixed, word) => (Math.imul(mixed, 1_000_003) + word) & 0x3fffffff, 0);
    const bucket = this.byHash.get(hash) ?? [];
    const same = bucket.find((other) => sameShape(other.form, form));
    if (same) return void same.regions.push(region);
    const regions = [region];
    this.sets.push(regions);
    this.byHash.set(hash, [...bucket, { form, regions }]);
  }

  private formOf({ nodes, leaves }: Region, depth: number): number[] {
    const { positions } = this;
    const form = [depth, leaves.length];
    for (const leaf of leaves) {
      positions.set(leaf, form.length);
      form.push(Number(leaf.isConcrete), leaf.rank);
      for (const length of leaf.shape) form.push(length);
    }
    for (const node of nodes) {
      positions.set(node, form.length);
      form.push(this.codeOf(node), node.inputs.length);
      for (const input of node.inputs) form.push(positions.get(input)!);
    }
    return form;
  }

  private codeOf({ op }: Tensor): number {
    const description = this.table.describe(op);
    if (!this.codes.has(description)) this.codes.set(description, this.codes.size);
    return this.codes.get(description)!;
  }
}

/**
 * The regions under `terms`, in sets of one form, each set after those that it reads. No region reads another of its
 * set, even indirectly: they lie equally deep in the graph, or else nothing reads them. So the links of a chain stay
 * apart, while the terms that hang from the links come together.
 */
export function findRepeats(terms: readonly Tensor[]): Region[][] {
  const regions = regionsOf(terms);
  const read = new NodeMap<true>();
  for (const { leaves } of regions) for (const leaf of leaves) read.set(leaf, true);
  const depths = new NodeMap<number>();
  const forms = new Forms();
  for (const region of regions) {
    const { root, leaves } = region;
    const deepest = leaves.reduce((depth, leaf) => Math.max(depth, depths.get(leaf) ?? 0), 0);
    depths.set(root, read.get(root) ? deepest + 1 : regions.length + 1);
    forms.add(region, depths.get(root)!);
  }
  return forms.sets.sort(([a], [b]) => depths.get(a.root)! - depths.get(b.root)!);
}
