// A generalized linear model takes X·β, a kernel over the rows, and then Xᵀ·g. Done together, a strip of rows at a
// time, they fetch X from memory once: the second product finds the strip still in the first-level cache.
import { isSink, type Kernel, type Step } from "../../compiler/fusion.js";
import { beforeReshaping } from "../../tensor/primitives.js";
import { Tensor } from "../../tensor/tensor.js";
import type { Buffers } from "./buffers.js";
import type { Context } from "./context.js";
import { emitKernel } from "./kernel.js";
import { panelProductOf, panelRows, planPanels, type RowWork } from "./panels.js";

/** Half of the smallest first-level cache in common use. */
const stripBytes = 16384;

/** A kernel, with the products of one matrix that feed it and drain it. */
export interface LinearPredictor {
  readonly kernel: Kernel;
  readonly forward: Tensor;
  readonly backward: Tensor;
}

export function findLinearPredictors(steps: readonly Step[], outputs: readonly Tensor[]): LinearPredictor[] {
  const products = steps.filter((step): step is Tensor => step instanceof Tensor && !!panelProductOf(step));
  if (products.length < 2) return [];
  const kernelOf = new Map<Tensor, Kernel>();
  /** The one kernel that reads a node, row by row; null if anything else reads it. */
  const readerOf = new Map<Tensor, Kernel | null>(outputs.map((output) => [beforeReshaping(output), null]));
  for (const step of steps) {
    const kernel = step instanceof Tensor ? null : step;
    for (const node of step instanceof Tensor ? [step] : step.nodes) {
      if (kernel && !isSink(node)) kernelOf.set(node, kernel);
      if (node.op.kind === "reshape") continue;
      for (const input of node.inputs.map(beforeReshaping)) {
        const isOnly = node.op.kind !== "gather" && (!readerOf.has(input) || readerOf.get(input) === kernel);
        readerOf.set(input, isOnly ? kernel : null);
      }
    }
  }
  const found = new Map<Kernel, LinearPredictor>();
  const forwards = products.filter((node) => !panelProductOf(node)!.transposed);
  for (const backward of products) {
    const { matrix, vector, transposed } = panelProductOf(backward)!;
    const kernel = kernelOf.get(beforeReshaping(vector));
    if (!transposed || !kernel?.shape.includes(vector.size)) continue;
    const forward = forwards.find((node) => readerOf.get(node) === kernel && panelProductOf(node)!.matrix === matrix);
    if (forward) found.set(kernel, { kernel, forward, backward });
  }
  return [...found.values()];
}

/** What to emit in place of each of the three steps. The products' own steps leave their loops to the kernel's. */
export function linearPredictorSteps(
  { kernel, forward, backward }: LinearPredictor,
  buffers: Buffers,
): [Step, (context: Context) => void][] {
  const { matrix, vector } = panelProductOf(forward)!;
  const length = panelRows * Math.max(1, Math.floor(stripBytes / (8 * panelRows * matrix.shape[1])));
  let before: RowWork;
  let after: RowWork;
  const planForward = (context: Context): void => {
    before = planPanels(context, buffers, forward, buffers.denseViewOf(context, vector).address);
  };
  const emitStrips = (context: Context): void =>
    emitKernel(context, buffers, kernel, () => {
      const slopes = buffers.viewOf(beforeReshaping(panelProductOf(backward)!.vector));
      after = planPanels(context, buffers, backward, slopes.address);
      return {
        length,
        around(first, count, loop) {
          before.rows(context, first, count);
          loop();
          after.rows(context, first, count);
        },
      };
    });
  return [
    [forward, planForward],
    [kernel, emitStrips],
    [backward, (context) => after.finish(context)],
  ];
}
