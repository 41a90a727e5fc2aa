// Whole matrices of derivatives. The function is linearized once, and the linear map is batched over unit vectors.
import { checkDifferentiable, checkNoMore, ofOneArgument } from "../autodiff/arity.js";
import { traceCall } from "../autodiff/transforms.js";
import { mapGraph } from "../compiler/batch.js";
import { rowsOf } from "../compiler/batch-rules.js";
import { elementwise } from "../tensor/apply.js";
import { scan } from "../tensor/control.js";
import { range, zeros } from "../tensor/convert.js";
import { dependentNodes, type Graph, traceGraph } from "../tensor/graph.js";
import { sliceAxis } from "../tensor/indexing.js";
import { loopResultShapes } from "../tensor/loop.js";
import { sizeOf, totalSize } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Tensors, TensorsLike, Tree } from "../tensor/tree.js";

/** The tree `Outer` with the tree `Inner` at each leaf. */
export type Blocks<Outer, Inner> = Outer extends Tensor
  ? Inner
  : Outer extends object
    ? { [K in keyof Outer]: Blocks<Outer[K], Inner> }
    : Outer;

/** The most intermediate numbers in one batch, 32 MiB of them, unless a single unit vector needs more. */
const mostNumbers = 2 ** 22;

/** The numbers that computing some nodes can hold at once. */
function countNumbers(nodes: readonly Tensor[]): number {
  let count = 0;
  for (const { op, size } of nodes) {
    if (op.kind !== "loop") count += op.kind === "result" ? 0 : size;
    else
      count += loopResultShapes(op).reduce((sum, shape) => sum + sizeOf(shape), countNumbers(dependentNodes(op.body)));
  }
  return count;
}

/** Each of `leaves` with its place among all their elements, laid end to end. */
function withStarts(leaves: readonly Tensor[]): [leaf: Tensor, start: number][] {
  let end = 0;
  return leaves.map((leaf) => [leaf, (end += leaf.size) - leaf.size]);
}

/** What a linear map makes of each unit vector: for each output, a row for each element of the inputs. */
function onUnitVectors(linear: Graph): Tensor[] {
  const count = totalSize(linear.inputs);
  if (count === 0) return linear.outputs.map(({ shape }) => zeros([0, ...shape]));
  const perRow = countNumbers([...linear.inputs, ...dependentNodes(linear)]);
  const batches = Math.ceil(count / Math.max(1, Math.floor(mostNumbers / perRow)));
  const size = Math.ceil(count / batches);
  const onBatch = (positions: Tensor): Tensor[] => {
    const units = withStarts(linear.inputs).map(([input, start]) => {
      const isOwn = elementwise("equal", positions.expandDims(-1), range(start, start + input.size));
      return { value: isOwn.reshape([size, ...input.shape]), batched: true };
    });
    return mapGraph(linear, units, size).map((output) => rowsOf(output, size));
  };
  if (batches === 1) return onBatch(range(count));
  // A loop, so that compiled code too uses the same memory for each batch. The last is padded with zero vectors.
  const [, stacks] = scan(
    (_, positions) => [null, onBatch(positions)],
    null,
    range(batches * size).reshape([-1, size]),
  );
  return stacks.map((rows) => sliceAxis(rows.reshape([batches * size, ...rows.shape.slice(2)]), 0, 0, count));
}

/**
 * Every first derivative. The result has the structure of `f`'s, with that of the argument at each leaf, and each block
 * has the result's axes and then the argument's. It uses reverse mode if the result is the smaller, and else forward.
 */
export function jacobian<Out extends Tree, In extends Tree = Tensor>(
  f: (x: In) => Out,
): (x: TensorsLike<NoInfer<In>>) => Blocks<Tensors<Out>, Tensors<NoInfer<In>>> {
  checkNoMore("jacobian(f)", 1, arguments.length);
  checkDifferentiable(f);
  return ofOneArgument((x) => {
    const { argument, result, forward, backward } = traceCall<In, Out>(f, x);
    const isForward = totalSize(argument.leaves) <= totalSize(result.leaves);
    const seeded = isForward ? argument.leaves : result.leaves;
    const shapes = seeded.map(({ shape }) => shape);
    const rows = onUnitVectors(
      traceGraph(shapes, "a row of a Jacobian", (seeds) =>
        isForward ? forward(seeds).slice(result.leaves.length) : backward(seeds, false),
      ),
    );
    const blocks = withStarts(result.leaves).map(([output, outputStart], i) =>
      withStarts(argument.leaves).map(([input, inputStart], j) => {
        const block = isForward
          ? sliceAxis(rows[i], 0, inputStart, input.size).reshape([input.size, output.size]).transpose()
          : sliceAxis(rows[j], 0, outputStart, output.size);
        return block.reshape([...output.shape, ...input.shape]);
      }),
    );
    return result.rebuild(blocks.map((row) => argument.rebuild(row) as Tensor)) as never;
  });
}
