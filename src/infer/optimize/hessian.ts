// The negated Hessian of a log density, as a dense matrix.
import { orZeros, pushForward } from "../../autodiff/forward.js";
import { gradientNodes } from "../../autodiff/transforms.js";
import type { Backend } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { simplify } from "../../compiler/simplify.js";
import { variable } from "../../tensor/apply.js";
import type { Graph } from "../../tensor/graph.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Density } from "../density/density.js";
import type { ModelTarget } from "../model/target.js";
import { compileBlocks, type HessianBlocks } from "./hessian-blocks.js";
import type { Work } from "./work.js";

export type NegatedHessian = (x: Float64Array) => Work<Float64Array>;

/** Writes the derivative of the gradient along one axis. */
type HessianRow = (x: Float64Array, axis: number, row: Float64Array) => void;

/** Hessian-vector products, by forward mode over reverse mode. */
export function productGraph(graph: Graph): Graph {
  const tangents = graph.inputs.map(({ shape }) => variable(shape, "a direction"));
  const products = pushForward({ inputs: graph.inputs, outputs: gradientNodes(graph) }, tangents);
  return {
    inputs: [...graph.inputs, ...tangents],
    outputs: orZeros(products, tangents),
  };
}

/** Further unknowns of a graph, in which it is not differentiated. Their values may change between calls. */
interface Held {
  readonly inputs: readonly Tensor[];
  readonly values: Float64Array;
}

async function exactRows(graph: Graph, backend: Backend, held?: Held): Promise<HessianRow> {
  const { inputs, outputs } = compiling(() => productGraph(graph));
  const { input, output, run } = await compiling(() =>
    backend.compile({ inputs: [...inputs, ...(held?.inputs ?? [])], outputs }),
  );
  return (x, axis, row) => {
    input.fill(0).set(x);
    input[x.length + axis] = 1;
    if (held) input.set(held.values, 2 * x.length);
    run();
    row.set(output);
  };
}

/** Central differences, for a density whose graph is unknown. */
function differencedRows(density: Density): HessianRow {
  const behind = new Float64Array(density.dim);
  function difference(x: Float64Array, axis: number, row: Float64Array, step: number): void {
    const [low, high] = [x[axis] - step, x[axis] + step];
    density.valueAndGrad(x.with(axis, low), behind);
    density.valueAndGrad(x.with(axis, high), row);
    for (let i = 0; i < row.length; i++) row[i] = (row[i] - behind[i]) / (high - low);
  }
  return (x, axis, row) => {
    const step = 1e-5 * Math.max(1, Math.abs(x[axis]));
    difference(x, axis, row, step);
    // The step must also be short beside the width of the density, which is only now known.
    const shorter = Math.max(1e-4 / Math.sqrt(Math.abs(row[axis])), 1e-12 * Math.abs(x[axis]));
    if (shorter < step) difference(x, axis, row, shorter);
  };
}

/** The rows give whatever the blocks do not. */
function* assemble(x: Float64Array, rowAt: HessianRow | undefined, blocks?: HessianBlocks): Work<Float64Array> {
  const dim = x.length;
  const [matrix, row] = [new Float64Array(dim * dim), new Float64Array(dim)];
  const covered = blocks?.covered ?? new Uint8Array(dim);
  blocks?.subtractFrom(matrix, x);
  for (let i = 0; i < dim; i++) {
    if (covered[i]) continue;
    rowAt!(x, i, row);
    for (let j = 0; j < dim; j++) {
      const share = covered[j] ? row[j] : row[j] / 2;
      matrix[i * dim + j] -= share;
      matrix[j * dim + i] -= share;
    }
    yield;
  }
  return matrix;
}

export async function exactHessian(
  { space, traced, backend, density }: ModelTarget,
  jacobian: boolean,
): Promise<NegatedHessian> {
  const isReference = backend.name === "reference";
  const graph = compiling(() => {
    const written = space.logDensityGraph(traced, jacobian);
    return isReference ? written : simplify(written);
  });
  const bytes = [density.portable ?? []].flat().reduce((sum, { memoryBytes }) => sum + memoryBytes, 0);
  const blocks = isReference ? undefined : await compileBlocks(graph, backend, bytes);
  const rowAt = blocks?.covered.every(Boolean) ? undefined : await exactRows(graph, backend);
  return (x) => assemble(x, rowAt, blocks);
}

export async function hessianHolding(graph: Graph, held: Held, backend: Backend): Promise<NegatedHessian> {
  const rowAt = await exactRows(graph, backend, held);
  return (x) => assemble(x, rowAt);
}

export function differencedHessian(density: Density): NegatedHessian {
  const rowAt = differencedRows(density);
  return (x) => assemble(x, rowAt);
}
