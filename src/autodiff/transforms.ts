// Derivatives of functions. Each call traces the function on fresh variables, transforms the graph, and calls the
// result on the real argument. Fresh variables are what keep nested derivatives from being confused.
import { EffigyError } from "../common/errors.js";
import { checkFunctions } from "../common/options.js";
import { scalar } from "../tensor/apply.js";
import { eye, tensor, type TensorLike, zeros } from "../tensor/convert.js";
import { scan } from "../tensor/control.js";
import { callGraph, type Graph, traceGraph } from "../tensor/graph.js";
import { formatShape, sameShape } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { type FlatTree, flattenTree, type Tensors, type TensorsLike, type Tree } from "../tensor/tree.js";
import { type Change, pushForward } from "./forward.js";
import { pullBack } from "./reverse.js";

interface TracedCall<In, Out> {
  readonly graph: Graph;
  readonly argument: FlatTree<In>;
  readonly result: FlatTree<Out>;
  /** Computes nodes of the graph at the real argument. */
  at(nodes: readonly Tensor[]): Tensor[];
}

function checkDifferentiable(f: (x: never) => unknown): void {
  checkFunctions("grad((x) => x.square())(3)", f);
  if (f.length <= 1) return;
  throw new EffigyError(
    `A derivative is of a function of one argument, but this one has ${f.length}. Put them in a record: ` +
      "grad(({ a, b }) => a.mul(b))({ a: 2, b: 3 }).",
  );
}

function traceCall<In, Out>(f: (x: In) => Out, x: unknown): TracedCall<In, Out> {
  checkDifferentiable(f);
  if (x === undefined) throw new EffigyError("A derivative needs the point at which to take it: grad(f)(x).");
  const argument = flattenTree(x as In);
  let result!: FlatTree<Out>;
  const shapes = argument.leaves.map((leaf) => leaf.shape);
  const graph = traceGraph(shapes, "the argument being differentiated", (inputs) => {
    result = flattenTree(f(argument.rebuild(inputs) as In));
    return result.leaves;
  });
  return { graph, argument, result, at: (outputs) => callGraph({ inputs: graph.inputs, outputs }, argument.leaves) };
}

function filled(changes: readonly Change[], like: readonly Tensor[]): Tensor[] {
  return like.map((leaf, i) => changes[i] ?? zeros(leaf.shape));
}

function matching<T>(tree: FlatTree<T>, other: unknown, what: string): Tensor[] {
  return tree.leavesOf(other, what).map((leaf, i) => {
    if (sameShape(leaf.shape, tree.leaves[i].shape)) return leaf;
    throw new EffigyError(
      `${what} must have shape ${formatShape(tree.leaves[i].shape)}, not ${formatShape(leaf.shape)}.`,
    );
  });
}

/** Forward mode: `f(x)`, and its derivative in the direction `tangent`. */
export function jvp<Out extends Tree, In extends Tree = Tensor>(
  f: (x: In) => Out,
  x: TensorsLike<NoInfer<In>>,
  tangent: TensorsLike<NoInfer<In>>,
): [value: Tensors<Out>, tangent: Tensors<Out>] {
  const { graph, argument, result, at } = traceCall(f, x);
  const changes = filled(pushForward(graph, matching(argument, tangent, "The tangent")), graph.outputs);
  const values = at([...graph.outputs, ...changes]);
  return [result.rebuild(values), result.rebuild(values.slice(changes.length))];
}

/** Reverse mode: `f(x)`, and a function from a cotangent of the result to the cotangent of `x`. */
export function vjp<Out extends Tree, In extends Tree = Tensor>(
  f: (x: In) => Out,
  x: TensorsLike<NoInfer<In>>,
): [value: Tensors<Out>, pullback: (cotangent: TensorsLike<Out>) => Tensors<In>] {
  const { graph, argument, result, at } = traceCall(f, x);
  const pullback = (cotangent: unknown): Tensors<In> =>
    argument.rebuild(at(filled(pullBack(graph, matching(result, cotangent, "The cotangent")), graph.inputs)));
  return [result.rebuild(at(graph.outputs)), pullback];
}

/** The gradient of a graph's one scalar output in each of its inputs. */
export function gradientNodes(graph: Graph): Tensor[] {
  return filled(pullBack(graph, [scalar(1)]), graph.inputs);
}

/** For a function with a scalar result: its value and its gradient, which has the structure of the argument. */
export function valueAndGrad<In extends Tree = Tensor>(
  f: (x: In) => TensorLike,
): (x: TensorsLike<NoInfer<In>>) => [value: Tensor, gradient: Tensors<NoInfer<In>>] {
  checkDifferentiable(f);
  return (x) => {
    const { graph, argument, at } = traceCall((input: In) => tensor(f(input)), x);
    const [output] = graph.outputs;
    if (output.rank > 0) {
      throw new EffigyError(
        `A gradient needs a scalar result, not shape ${formatShape(output.shape)}. Sum it, or use jacobian.`,
      );
    }
    const [value, ...gradients] = at([output, ...gradientNodes(graph)]);
    return [value, argument.rebuild(gradients)];
  };
}

export function grad<In extends Tree = Tensor>(
  f: (x: In) => TensorLike,
): (x: TensorsLike<NoInfer<In>>) => Tensors<NoInfer<In>> {
  const both = valueAndGrad(f);
  return (x) => both(x)[1];
}

/** Every first derivative of a tensor function: the result's axes, then the argument's. */
export function jacobian(f: (x: Tensor) => TensorLike): (x: TensorLike) => Tensor {
  checkDifferentiable(f);
  return (x) => {
    const point = tensor(x);
    const [value, pullback] = vjp((input: Tensor) => tensor(f(input)), point);
    const [, rows] = scan((_, unit) => [null, pullback(unit.reshape(value.shape))], null, eye(value.size));
    return rows.reshape([...value.shape, ...point.shape]);
  };
}

/** Every second derivative of a function with a scalar result. */
export function hessian(f: (x: Tensor) => TensorLike): (x: TensorLike) => Tensor {
  return jacobian(grad(f));
}
