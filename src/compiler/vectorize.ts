// The pass `vectorizeLoops`: each set of repeats is done once, on its leaves stacked. This is superword-level
// parallelism (Larsen and Amarasinghe 2000), with vectors as long as the loop was.
import { groupBy } from "../common/group.js";
import { apply, constant, scalar, uniformValue, variable } from "../tensor/apply.js";
import { tensor } from "../tensor/convert.js";
import { type Graph, withInputs } from "../tensor/graph.js";
import { sliceAxis } from "../tensor/indexing.js";
import { concat } from "../tensor/join.js";
import { NodeMap } from "../tensor/node-map.js";
import { sameShape, type Shape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { callBatched } from "./batch.js";
import { type Operand, rowsOf } from "./batch-rules.js";
import { NodeTable } from "./node-table.js";
import { fewestRepeats, findRepeats, isRow, isSmall, isStack, type Region, termsOf } from "./repeats.js";
import { stackSums } from "./stack-sums.js";

/** Where a node of the old graph is in the new: one row of `table`, once that is cut into rows of the node's size. */
interface Home {
  readonly table: Tensor;
  readonly row: number;
}

/** Cuts a list wherever two neighbours do not belong together. */
function runsOf(nodes: readonly Tensor[], belong: (a: Tensor, b: Tensor) => boolean): Tensor[][] {
  const runs: Tensor[][] = [];
  nodes.forEach((node, i) => {
    if (i > 0 && belong(nodes[i - 1], node)) runs[runs.length - 1].push(node);
    else runs.push([node]);
  });
  return runs;
}

function pickRows(table: Tensor, rows: readonly number[]): Tensor {
  if (rows.every((row, i) => row === rows[0] + i)) return sliceAxis(table, 0, rows[0], rows.length);
  return apply({ kind: "gather", axis: 0 }, [table, tensor(rows)]);
}

function stackConstants(nodes: readonly Tensor[]): Operand {
  const [{ size, shape }] = nodes;
  const data = new Float64Array(nodes.length * size);
  let allSame = true;
  for (let row = 0; row < nodes.length; row++) {
    if (size === 1) data[row] = uniformValue(nodes[row])!;
    else data.set(nodes[row].values, row * size);
    for (let i = 0; i < size; i++) allSame &&= Object.is(data[row * size + i], data[i]);
  }
  if (allSame) return { value: nodes[0], batched: false };
  return { value: constant(data, [nodes.length, ...shape]), batched: true };
}

class Vectorizer {
  private readonly homes = new NodeMap<Home>();
  private readonly nodes = new NodeTable();

  /** Joins neighbouring inputs that will be stacked. They lie end to end already, so the point keeps its layout. */
  joinInputs(inputs: readonly Tensor[], stacked: ReadonlySet<Tensor>): Tensor[] {
    const runs = runsOf(inputs, (a, b) => stacked.has(a) && stacked.has(b) && a.size === b.size);
    return runs.map((run) => {
      if (run.length === 1) return run[0];
      const table = variable([run.length, ...run[0].shape], "the latents of a loop");
      run.forEach((input, row) => this.homes.set(input, { table, row }));
      return table;
    });
  }

  joinOutputs(run: readonly Tensor[]): Tensor[] {
    return isLong(run) ? [rowsOf(this.stack(run), run.length)] : run.map((node) => this.valueOf(node));
  }

  copy(sets: readonly Region[][]): void {
    for (const regions of sets) {
      if (isLong(regions)) this.batchRegions(regions);
      else for (const node of regions.flatMap(({ nodes }) => nodes)) this.homes.set(node, this.copyNode(node));
    }
  }

  private batchRegions(regions: readonly Region[]): void {
    const [{ root, leaves }] = regions;
    const args = leaves.map((_, k) => this.stack(regions.map((region) => region.leaves[k])));
    const [{ value, batched }] = callBatched({ inputs: leaves, outputs: [root] }, args, regions.length);
    regions.forEach((region, row) => this.homes.set(region.root, { table: value, row: batched ? row : 0 }));
  }

  sum(terms: readonly Tensor[]): Tensor {
    const groups = groupBy(terms, (term) => (term.isConcrete ? undefined : this.homeOf(term).table));
    return [...groups.values()]
      .map((group) => (group.length > 1 ? rowsOf(this.stack(group), group.length).sum() : this.valueOf(group[0])))
      .reduce((total, part) => total.add(part), scalar(0));
  }

  private copyNode(node: Tensor): Home {
    const { op, inputs } = node;
    if (isRow(node)) {
      const { table, row } = this.homeOf(inputs[0]);
      return { table, row: op.kind === "slice" ? row * inputs[0].shape[0] + op.start : row };
    }
    if (isStack(node)) return { table: rowsOf(this.stack(inputs), inputs.length), row: 0 };
    const operands = inputs.map((input) => this.valueOf(input));
    return { table: withInputs(node, operands), row: 0 };
  }

  private homeOf(node: Tensor): Home {
    return this.homes.get(node) ?? { table: node, row: 0 };
  }

  private cut(table: Tensor, { size, shape }: { size: number; shape: Shape }): Tensor {
    return this.nodes.reshape(table, [table.size / size, ...shape]);
  }

  private valueOf(node: Tensor): Tensor {
    const { table, row } = this.homeOf(node);
    return (table.size === node.size ? table : pickRows(this.cut(table, node), [row])).reshape(node.shape);
  }

  /** Nodes of one shape, as the rows of one tensor. */
  private stack(nodes: readonly Tensor[]): Operand {
    const known = nodes.filter((node) => node.isConcrete);
    const constants = known.length > 0 ? stackConstants(known) : undefined;
    if (known.length === nodes.length) return constants!;
    let row = 0;
    const homes = nodes.map((node) =>
      node.isConcrete ? { table: constants!.value, row: constants!.batched ? row++ : 0 } : this.homeOf(node),
    );
    if (homes.every(({ table, row }) => table === homes[0].table && row === homes[0].row)) {
      return { value: this.valueOf(nodes[0]), batched: false };
    }
    const byTable = groupBy(homes, ({ table }) => table);
    const positions = new Map<Home, number>();
    let length = 0;
    const parts = [...byTable].map(([table, residents]) => {
      const rows = this.cut(table, nodes[0]);
      // Beside others, a table gives only the rows that are wanted, unless it has fewer.
      const isWhole = byTable.size === 1 || rows.shape[0] <= residents.length;
      residents.forEach((home, i) => positions.set(home, length + (isWhole ? home.row : i)));
      length += isWhole ? rows.shape[0] : residents.length;
      const wanted = residents.map(({ row }) => row);
      return isWhole ? rows : pickRows(rows, wanted);
    });
    const order = homes.map((home) => positions.get(home)!);
    return { value: pickRows(concat(parts), order), batched: true };
  }
}

export interface Vectorized {
  /** The same function of the same point, though inputs that lie side by side may have been joined. */
  readonly graph: Graph;
  /** How many repeats went into each set of vector operations. */
  readonly lengths: readonly number[];
}

function isLong({ length }: readonly unknown[]): boolean {
  return length >= fewestRepeats;
}

/** The unknown leaves that differ from one repeat to the next. */
function varyingLeaves(sets: readonly Region[][]): Set<Tensor> {
  const varying = new Set<Tensor>();
  for (const regions of sets.filter(isLong)) {
    regions[0].leaves.forEach((first, k) => {
      if (first.isConcrete || regions.every(({ leaves }) => leaves[k] === first)) return;
      for (const { leaves } of regions) varying.add(leaves[k]);
    });
  }
  return varying;
}

/** For a graph whose one output is a scalar. Takes time in proportion to the size of the graph. */
export function vectorizeLoops(graph: Graph): Vectorized {
  const terms = termsOf(graph.outputs[0]);
  const sets = findRepeats(terms);
  const lengths = sets.filter(isLong).map(({ length }) => length);
  if (lengths.length === 0) return { graph, lengths };
  const vectorizer = new Vectorizer();
  const inputs = vectorizer.joinInputs(graph.inputs, varyingLeaves(sets));
  vectorizer.copy(sets);
  return { graph: { inputs, outputs: [vectorizer.sum(terms)] }, lengths };
}

function nodesIn(sets: readonly Region[][]): number {
  return sets.reduce((count, regions) => count + regions.length * regions[0].nodes.length, 0);
}

/** A graph with fewer outputs than this is compiled sooner than it is searched. */
const fewestOutputs = 32;

/**
 * For a graph with an output for each site of a loop, such as one that constrains draws. Inputs and outputs that lie
 * side by side may be joined, so the result takes and gives the same numbers, end to end.
 */
export function vectorizeOutputs(graph: Graph): Graph {
  if (graph.outputs.length < fewestOutputs) return graph;
  const outputs = stackSums(graph.outputs.filter(({ size }) => size > 0));
  const sets = findRepeats(outputs);
  // Where most of the work is a chain, it would only gain the cost of taking rows apart.
  if (nodesIn(sets.filter(isLong)) < nodesIn(sets) / 2) return graph;
  const vectorizer = new Vectorizer();
  const inputs = vectorizer.joinInputs(graph.inputs, new Set([...varyingLeaves(sets), ...outputs]));
  vectorizer.copy(sets);
  const runs = runsOf(outputs, (a, b) => isSmall(a) && sameShape(a.shape, b.shape));
  return { inputs, outputs: runs.flatMap((run) => vectorizer.joinOutputs(run)) };
}
