// Orders a graph into steps, fusing elementwise work of one shape into single loops. Gathers feed such a loop and
// sums and scatters drain it, so a likelihood and its gradient usually take one pass over the data.
import { sortNodes } from "../tensor/graph.js";
import { sameShape, type Shape, sizeOf } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Passes } from "./passes.js";

type Switches = Pick<Passes, "fuseGathers">;

/** Nodes computed together, element by element, over one shape. */
export interface Kernel {
  readonly shape: Shape;
  readonly nodes: Tensor[];
  /** Those of its nodes that something outside it reads. */
  readonly stored: Set<Tensor>;
}

/** A kernel, or one node that runs by itself. */
export type Step = Kernel | Tensor;

/** A JIT compiler's time grows faster than the size of a function, so long kernels are cut. */
const largestKernel = 256;

export function isSink(node: Tensor): boolean {
  return node.op.kind === "reduce" || node.op.kind === "scatter";
}

function isFusable(node: Tensor): boolean {
  const { kind } = node.op;
  return kind === "elementwise" || kind === "formula" || kind === "gather" || isSink(node);
}

/** The shape that a fusable node loops over. */
function domainOf(node: Tensor): Shape {
  return isSink(node) ? node.inputs[0].shape : node.shape;
}

/** Elements in a table beyond which a row at random is unlikely to be in the cache. */
const largestCached = 2 ** 17;

/** A minibatch is gathered in a tight loop of its own, where its cache misses overlap. */
export function missesCache(node: Tensor): boolean {
  const {
    op,
    inputs: [table, indices],
  } = node;
  return op.kind === "gather" && !indices.isConcrete && table.size > largestCached;
}

/** Whether an operand can be handed over in a register, one element at a time. */
function isStreamed(node: Tensor, operand: number, { fuseGathers }: Switches): boolean {
  const input = node.inputs[operand];
  if (!isFusable(node) || !isFusable(input) || isSink(input)) return false;
  if (node.op.kind === "gather" || (isSink(node) && operand > 0)) return false;
  if (fuseGathers ? missesCache(input) : input.op.kind === "gather" || node.op.kind === "scatter") return false;
  return sameShape(input.shape, domainOf(node));
}

/** Gives each node its earliest level, then moves it to the last loop of its shape that is still in time. */
function assignLevels(sorted: readonly Tensor[], switches: Switches): Map<Tensor, number> {
  /** How many levels later than its operand a node must run. Within a level, lone nodes run before kernels. */
  const delay = (node: Tensor, operand: number): number =>
    isFusable(node.inputs[operand]) && !isStreamed(node, operand, switches) ? 1 : 0;
  const levels = new Map<Tensor, number>();
  const loopLevels = new Map<string, Set<number>>();
  const isLoop = (node: Tensor): boolean => isFusable(node) && sizeOf(domainOf(node)) > 1;
  const earliest = (node: Tensor): number =>
    node.inputs.reduce((latest, input, i) => Math.max(latest, levels.get(input)! + delay(node, i)), 0);
  for (const node of sorted) {
    const level = earliest(node);
    levels.set(node, level);
    if (!isLoop(node)) continue;
    const key = domainOf(node).join();
    loopLevels.set(key, (loopLevels.get(key) ?? new Set<number>()).add(level));
  }
  const deadlines = new Map<Tensor, number>();
  const farthestMove = 8;
  for (let i = sorted.length - 1; i >= 0; i--) {
    const node = sorted[i];
    if (isLoop(node)) {
      const existing = loopLevels.get(domainOf(node).join())!;
      let level = Math.min(deadlines.get(node) ?? Infinity, levels.get(node)! + farthestMove);
      while (!existing.has(level)) level--;
      levels.set(node, level);
    }
    // What is not a loop can wait for as long as its own readers can.
    const latest = isLoop(node) ? levels.get(node)! : (deadlines.get(node) ?? Infinity);
    node.inputs.forEach((input, k) => {
      deadlines.set(input, Math.min(deadlines.get(input) ?? Infinity, latest - delay(node, k)));
    });
  }
  // A sum goes back to the loop that computes its terms, which then need not be kept for it.
  const staysLate = (node: Tensor): boolean => isLoop(node) && !(isSink(node) && isStreamed(node, 0, switches));
  for (const node of sorted) if (!staysLate(node)) levels.set(node, earliest(node));
  return levels;
}

/** The steps that compute `outputs`, in the order in which they must run. */
export function schedule(outputs: readonly Tensor[], switches: Switches = { fuseGathers: true }): Step[] {
  const sorted = sortNodes(outputs);
  const levels = assignLevels(sorted, switches);
  const byLevel: { lone: Tensor[]; kernels: Kernel[]; open: Map<string, Kernel> }[] = [];
  const kernelOf = new Map<Tensor, Kernel>();
  for (const node of sorted) {
    if (node.op.kind === "constant" || node.op.kind === "variable") continue;
    const { lone, kernels, open } = (byLevel[levels.get(node)!] ??= { lone: [], kernels: [], open: new Map() });
    if (isFusable(node)) {
      const shape = domainOf(node);
      let kernel = open.get(shape.join());
      if (!kernel || kernel.nodes.length >= largestKernel) {
        kernels.push((kernel = { shape, nodes: [], stored: new Set() }));
        open.set(shape.join(), kernel);
      }
      kernel.nodes.push(node);
      kernelOf.set(node, kernel);
    } else lone.push(node);
    for (const input of node.inputs)
      if (kernelOf.get(input) !== kernelOf.get(node)) kernelOf.get(input)?.stored.add(input);
  }
  for (const output of outputs) kernelOf.get(output)?.stored.add(output);
  return byLevel.flatMap(({ lone, kernels }) => [...lone, ...kernels]);
}
