// A user's scalar function as formulas, which are differentiated in forward mode, element by element, whatever mode
// the program around them is in (Revels et al. 2018, "Dynamic automatic differentiation of GPU broadcast kernels").
import { checkNoMore } from "../autodiff/arity.js";
import { EffigyError, withContext } from "../common/errors.js";
import { checkFunctions } from "../common/options.js";
import { mapGraph } from "../compiler/batch.js";
import { rowsOf } from "../compiler/batch-rules.js";
import { apply } from "../tensor/apply.js";
import { tensor, type TensorLike, zeros } from "../tensor/convert.js";
import { defineFamily, type Formula, isSameBody, isScalarBody } from "../tensor/formula.js";
import { type Graph, sortNodes, traceGraph } from "../tensor/graph.js";
import { closeBody } from "../tensor/loop.js";
import { broadcastShapes, formatShape, type Shape, sizeOf } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { FlatTree, Tensors, Tree } from "../tensor/tree.js";
import { flattenResult } from "./arguments.js";

function checkResult({ leaves }: FlatTree<unknown>): void {
  if (leaves.length === 0) throw new EffigyError("The function given to elementwise returned no tensor.");
  const wide = leaves.find(({ rank }) => rank > 0);
  if (!wide) return;
  throw new EffigyError(
    `The function given to elementwise sees one element of each argument and must return scalars, not shape ` +
      `${formatShape(wide.shape)}. Pass an array that it closes over as an argument, and return several results in a record.`,
  );
}

/** An argument beyond those that the function declares would change the shape of the result, and nothing else. */
function checkAllTaken({ inputs, outputs }: Graph, declared: number): void {
  if (declared === 0 || inputs.length === declared || sortNodes(outputs).includes(inputs.at(-1)!)) return;
  throw new EffigyError(
    `The function given to elementwise got ${inputs.length} arguments, but takes ${declared}. ` +
      "It maps over an array by itself: write f(xs), not xs.map(f).",
  );
}

/** For a body that no formula can hold. Each element is a row of a batch, so the values are the same. */
function batched(graph: Graph, args: readonly Tensor[], shape: Shape): Tensor[] {
  const size = sizeOf(shape);
  if (size === 0) return graph.outputs.map(() => zeros(shape));
  const rows = args.map((arg) =>
    arg.size > 1
      ? { value: arg.broadcastTo(shape).flatten(), batched: true }
      : { value: arg.reshape([]), batched: false },
  );
  return mapGraph(graph, rows, size).map((output) => rowsOf(output, size).reshape(shape));
}

/**
 * Applies a function of scalars to each element of its arguments, which broadcast. It may branch with `cond`, and
 * return a scalar or a record of them. Its derivatives are taken in the same pass and keep no intermediate arrays.
 */
export function elementwise<Out extends Tree, Args extends Tensor[] = Tensor[]>(
  f: (...args: Args) => Out,
): (...args: { [K in keyof Args]: TensorLike }) => Tensors<Out> {
  checkNoMore("elementwise(f)", 1, arguments.length);
  checkFunctions("elementwise((a, b) => a.mul(b))(xs, ys)", f);
  let last: { body: Graph; formulas: Formula[] } | undefined;
  return (...given) => {
    const least = Math.max(f.length, 1);
    if (given.length < least) {
      throw new EffigyError(`The function given to elementwise needs ${least} arguments, but got ${given.length}.`);
    }
    const args = given.map((arg, i) => withContext(`Argument ${i + 1} of elementwise`, () => tensor(arg)));
    const shape = withContext("The arguments of elementwise", () => broadcastShapes(...args.map((arg) => arg.shape)));
    let result!: FlatTree<unknown>;
    // Traced at each call, since what it closes over may have changed.
    const scalars = args.map(() => []);
    const graph = traceGraph(scalars, "an argument of elementwise", (inputs) => {
      checkResult((result = flattenResult("elementwise", f(...(inputs as Args)))));
      return result.leaves;
    });
    checkAllTaken(graph, f.length);
    const { body, captured } = closeBody(graph);
    if (!isScalarBody(body)) return result.rebuild(batched(graph, args, shape)) as Tensors<Out>;
    // Calls that share their formulas are differentiated once, and can be merged or vectorized.
    if (!last || !isSameBody(last.body, body)) last = { body, formulas: defineFamily("elementwise", body) };
    const leaves = last.formulas.map((formula) => apply({ kind: "formula", formula }, [...args, ...captured]));
    return result.rebuild(leaves) as Tensors<Out>;
  };
}
