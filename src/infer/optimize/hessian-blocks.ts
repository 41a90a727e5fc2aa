// The blocks of a model's Hessian that are cheaper as tensor expressions than by rows. They are compiled as one
// program, which gives only the entries that their structure leaves, and these are put in place here.
import { gradientNodes } from "../../autodiff/transforms.js";
import type { Backend } from "../../backends/backend.js";
import { attempt, Budget, worthSweeping } from "../../calculus/structure/budget.js";
import { type Entries, entriesOf, settleAll } from "../../calculus/structure/settle.js";
import { jacobianTerms } from "../../calculus/structure/sweep.js";
import { compiling } from "../../common/compiling.js";
import { costOfGraph } from "../../compiler/cost.js";
import { simplify } from "../../compiler/simplify.js";
import { variable } from "../../tensor/apply.js";
import { Copies, type Graph, sortNodes } from "../../tensor/graph.js";
import { broadcastShapes, broadcastStrides, totalSize } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";

/** The part of a Hessian whose rows and columns are both among some of the coordinates. */
export interface HessianBlocks {
  /** 1 for each of those coordinates. */
  readonly covered: Uint8Array;
  subtractFrom(matrix: Float64Array, x: Float64Array): void;
}

interface Block {
  readonly rowsOf: Tensor;
  readonly columnsOf: Tensor;
  readonly entries: Entries;
}

/** What it takes to sweep and compile one node, in the units of compiler/cost.ts. */
const costOfCompiling = 1e5;
/** A product of known values is taken in JavaScript, which is about this much slower. */
const priceOfKnown = 16;
/** Elements too few to matter: 16 MiB of them. */
const spareRoom = 2 ** 21;

/** One of each mirrored pair of blocks, for the inputs that have structure. The smaller input gives the columns. */
function findBlocks(density: Graph, dim: number): { blocks: Block[]; covered: Tensor[] } {
  const { inputs } = density;
  const candidates = worthSweeping(inputs);
  const saving = candidates.reduce((sum, { size }) => sum + size - 1, 0) * 2 * costOfGraph(density);
  if (saving < costOfCompiling * candidates.length * sortNodes(density.outputs).length)
    return { blocks: [], covered: [] };

  const gradient = simplify({ inputs, outputs: gradientNodes(density) });
  const largest = sortNodes(gradient.outputs).reduce((most, { size }) => Math.max(most, size), 0);
  const found = new Map<Tensor, Block[]>();
  candidates.forEach((columnsOf, k) => {
    const later = candidates.slice(k);
    const outputs = later.map((input) => gradient.outputs[inputs.indexOf(input)]);
    const work = 2 * columnsOf.size * costOfGraph(gradient) + costOfCompiling;
    const budget = new Budget(work, spareRoom + 4 * (largest + columnsOf.size * dim), priceOfKnown);
    const blocks = attempt(() =>
      jacobianTerms(columnsOf, outputs, budget).flatMap((terms, i) =>
        settleAll(terms, budget, true).map((term) => ({ rowsOf: later[i], columnsOf, entries: entriesOf(term) })),
      ),
    );
    if (blocks) found.set(columnsOf, blocks);
  });
  // Where the rows must be compiled anyway, a few more of them cost less than a second program.
  const covered = [...found.keys()];
  if (2 * totalSize(covered) < dim) return { blocks: [], covered: [] };
  return { blocks: [...found.values()].flat().filter(({ rowsOf }) => found.has(rowsOf)), covered };
}

function eachEntry(
  { rows, columns, values }: Entries,
  read: (part: Tensor) => Float64Array,
  visit: (row: number, column: number, value: number) => void,
): void {
  const parts = [rows, columns, values];
  const shape = broadcastShapes(...parts.map((part) => part.shape));
  const [[r, c, v], [dr, dc, dv]] = [
    parts.map(read),
    parts.map((part) => broadcastStrides(part.shape, shape)),
  ] as const;
  function descend(axis: number, i: number, j: number, k: number): void {
    if (axis === shape.length) return visit(r[i], c[j], v[k]);
    for (let n = 0; n < shape[axis]; n++) descend(axis + 1, i + n * dr[axis], j + n * dc[axis], k + n * dv[axis]);
  }
  descend(0, 0, 0, 0);
}

/** Large matrices become inputs, and so are held once. A known one is copied for each layout that some step prefers. */
function withMatricesAsInputs({ inputs, outputs }: Graph): { graph: Graph; matrices: Float64Array[] } {
  const [copies, standIns] = [new Copies(), new Map<Float64Array, Tensor>()];
  const nodes = sortNodes(outputs);
  for (const operand of nodes.flatMap(({ op, inputs }) => (op.kind === "matMul" ? inputs : []))) {
    if (operand.isConcrete && operand.size > spareRoom / 8)
      standIns.set(operand.values, variable(operand.shape, "data"));
  }
  for (const node of nodes) {
    const standIn = node.isConcrete && node.rank > 1 && standIns.get(node.values);
    copies.set(node, standIn ? standIn.reshape(node.shape) : copies.rebuild(node));
  }
  return {
    graph: { inputs: [...inputs, ...standIns.values()], outputs: outputs.map(copies.of) },
    matrices: [...standIns.keys()],
  };
}

function startsOf(parts: readonly Tensor[]): Map<Tensor, number> {
  let end = 0;
  return new Map(parts.map((part) => [part, (end += part.size) - part.size]));
}

/** Nothing if rows would be as quick, or would take much less memory. `gradientBytes` is what the density takes. */
export async function compileBlocks(
  density: Graph,
  backend: Backend,
  gradientBytes: number,
): Promise<HessianBlocks | undefined> {
  const { inputs } = density;
  const dim = totalSize(inputs);
  const found = compiling(() => findBlocks(density, dim));
  if (found.covered.length === 0) return undefined;
  const parts = found.blocks.flatMap(({ entries }) => [entries.rows, entries.columns, entries.values]);
  const outputs = [...new Set(parts.filter((part) => !part.isConcrete))];
  const { graph, matrices } = compiling(() => withMatricesAsInputs({ inputs, outputs }));
  const { input, output, run, program } = await compiling(() => backend.compile(graph));
  // A product keeps a tangent beside each of the gradient's values.
  if (program && program.memoryBytes > 2 * gradientBytes + 8 * (spareRoom + dim * dim)) return undefined;

  const [offsets, places] = [startsOf(graph.inputs), startsOf(outputs)];
  matrices.forEach((values, i) => input.set(values, offsets.get(graph.inputs[inputs.length + i])));
  const read = (part: Tensor): Float64Array => (part.isConcrete ? part.values : output.subarray(places.get(part)));
  const covered = new Uint8Array(dim);
  for (const part of found.covered) covered.fill(1, offsets.get(part), offsets.get(part)! + part.size);
  return {
    covered,
    subtractFrom(matrix, x) {
      input.set(x);
      run();
      for (const { rowsOf, columnsOf, entries } of found.blocks) {
        const [top, left, share] = [offsets.get(rowsOf)!, offsets.get(columnsOf)!, rowsOf === columnsOf ? 0.5 : 1];
        eachEntry(entries, read, (row, column, value) => {
          matrix[(top + row) * dim + left + column] -= share * value;
          matrix[(left + column) * dim + top + row] -= share * value;
        });
      }
    },
  };
}
