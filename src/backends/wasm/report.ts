// What the kernel passes make of a graph, in words, for `explain`.
import { count, formatCount } from "../../common/phrases.js";
import { type Kernel, schedule } from "../../compiler/fusion.js";
import type { Passes, PassReport } from "../../compiler/passes.js";
import { formatShape, sizeOf } from "../../tensor/shape.js";
import { Tensor } from "../../tensor/tensor.js";
import { findLinearPredictors } from "./linear-predictor.js";
import { mayTile } from "./mat-mul.js";
import { panelProductOf } from "./panels.js";

function describeFusion({ shape, nodes, stored }: Kernel): string[] {
  const gathers = nodes.filter((node) => node.op.kind === "gather" && !stored.has(node)).length;
  const scatters = nodes.filter(({ op, inputs }) => op.kind === "scatter" && nodes.includes(inputs[0])).length;
  if (gathers + scatters === 0) return [];
  const work = `${count(gathers, "gather")} and ${count(scatters, "scatter")}`;
  return [`one loop over ${formatCount(sizeOf(shape))} elements takes in ${work}`];
}

function describeBlocking(node: Tensor, inStrips: ReadonlySet<Tensor>): string[] {
  const { op, shape } = node;
  const matrix = panelProductOf(node)?.matrix;
  if (matrix) {
    const how = inStrips.has(node) ? "read once for both of its products" : "multiplied in panels";
    return [`a known matrix of shape ${formatShape(matrix.shape)} is ${how}`];
  }
  const isBlocked = op.kind === "matMul" ? mayTile(shape) : op.kind === "triangularSolve" && shape.at(-1)! > 1;
  return isBlocked ? [`${op.kind} of shape ${formatShape(shape)} is done in blocks`] : [];
}

/** `outputs` are those of a graph that has been simplified for running. */
export function reportKernels(outputs: readonly Tensor[], passes: Passes): PassReport[] {
  const steps = schedule(outputs, passes);
  const inStrips = new Set(
    findLinearPredictors(steps, outputs).flatMap(({ forward, backward }) => [forward, backward]),
  );
  const summaries = {
    fuseGathers: steps.flatMap((step) => (step instanceof Tensor ? [] : describeFusion(step))),
    blockMatrices: steps.flatMap((step) => (step instanceof Tensor ? describeBlocking(step, inStrips) : [])),
  };
  return (["fuseGathers", "blockMatrices"] as const).flatMap((pass) =>
    passes[pass] ? [...new Set(summaries[pass])].map((summary) => ({ pass, summary })) : [],
  );
}
