// The negated Hessian of a log density, as a dense matrix.
import { pushForward } from "../../autodiff/forward.js";
import { gradientNodes } from "../../autodiff/transforms.js";
import { compiling } from "../../common/compiling.js";
import { simplify } from "../../compiler/simplify.js";
import { variable } from "../../tensor/apply.js";
import { zeros } from "../../tensor/convert.js";
import type { Graph } from "../../tensor/graph.js";
import type { Density } from "../density.js";
import type { ModelTarget } from "../model/target.js";
import type { Work } from "./work.js";

/** Writes the derivative of the gradient along one axis. */
export type HessianRow = (x: Float64Array, axis: number, row: Float64Array) => void;

/** Hessian-vector products, by forward mode over reverse mode. */
function productGraph({ space, traced, backend }: ModelTarget, jacobian: boolean): Graph {
  const written = space.logDensityGraph(traced, jacobian);
  const graph = backend.name === "reference" ? written : simplify(written);
  const tangents = graph.inputs.map(({ shape }) => variable(shape, "a direction"));
  const products = pushForward({ inputs: graph.inputs, outputs: gradientNodes(graph) }, tangents);
  return {
    inputs: [...graph.inputs, ...tangents],
    outputs: products.map((product, i) => product ?? zeros(tangents[i].shape)),
  };
}

export async function exactRows(target: ModelTarget, jacobian: boolean): Promise<HessianRow> {
  const { input, output, run } = await compiling(() => target.backend.compile(productGraph(target, jacobian)));
  return (x, axis, row) => {
    input.fill(0).set(x);
    input[x.length + axis] = 1;
    run();
    row.set(output);
  };
}

/** Central differences, for a density whose graph is unknown. */
export function differencedRows(density: Density): HessianRow {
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

export function* negatedHessian(rowAt: HessianRow, x: Float64Array): Work<Float64Array> {
  const dim = x.length;
  const [matrix, row] = [new Float64Array(dim * dim), new Float64Array(dim)];
  for (let i = 0; i < dim; i++) {
    rowAt(x, i, row);
    for (let j = 0; j < dim; j++) {
      matrix[i * dim + j] -= row[j] / 2;
      matrix[j * dim + i] -= row[j] / 2;
    }
    yield;
  }
  return matrix;
}
