// Derivatives of functions. Each call traces the function on fresh variables, transforms the graph, and calls the
// result on the real argument. Fresh variables are what keep nested derivatives from being confused. A function
// that reads its argument in JavaScript cannot be traced, and runs on a tape instead.
import { EffigyError } from "../common/errors.js";
import { checkFunctions } from "../common/options.js";
import { scalar, variable } from "../tensor/apply.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import { callGraph, type Graph, tracing } from "../tensor/graph.js";
import { UnknownValueError } from "../tensor/read.js";
import { formatShape, sameShape } from "../tensor/shape.js";
import { hasValue } from "../tensor/taped.js";
import type { Tensor } from "../tensor/tensor.js";
import { type FlatTree, flattenTree, type Tensors, type TensorsLike, type Tree } from "../tensor/tree.js";
import { checkDifferentiable, checkNoMore, ofOneArgument } from "./arity.js";
import { orZeros, pushForward } from "./forward.js";
import { pullBack } from "./reverse.js";
import { Tape, untaped } from "./tape.js";
import { graphOfTape } from "./tape-graph.js";
import { sweep } from "./tape-sweep.js";
import { type GradOptions, readTies, settleTies } from "./ties.js";

/** A function at one point. Each list holds the leaves of a tree. */
interface Derivatives {
  /** For a function that reads its argument, the path that it took at this point. */
  graph(): Graph;
  values(): Tensor[];
  /** The values, and then their tangents. */
  forward(tangents: readonly Tensor[]): Tensor[];
  /** The values if they are asked for, and then the cotangents of the argument. */
  backward(cotangents: readonly Tensor[], withValues: boolean): Tensor[];
}

interface TracedCall<In, Out> extends Derivatives {
  readonly argument: FlatTree<In>;
  readonly result: FlatTree<Out>;
}

/** The functions that have been found to read their argument, which need not be traced again. */
const readers = new WeakSet<object>();

/** Calls `f` on unknowns; or, if it reads them, on a tape. `convert` is applied to what it returns. */
export function traceCall<In, Out>(
  f: (x: In) => unknown,
  x: unknown,
  convert: (returned: never) => Out = (returned) => returned,
): TracedCall<In, Out> {
  checkDifferentiable(f);
  if (x === undefined) throw new EffigyError("A derivative needs the point at which to take it: grad(f)(x).");
  const argument = flattenTree(x as In);
  const call = (inputs: readonly Tensor[]): FlatTree<Out> =>
    flattenTree(convert(tracing(() => f(argument.rebuild(inputs) as In)) as never));
  const isReadable = argument.leaves.every(hasValue);
  if (!(isReadable && readers.has(f))) {
    try {
      const inputs = argument.leaves.map(({ shape }) => variable(shape, "the argument being differentiated"));
      const result = call(inputs);
      return { argument, result, ...onGraph(() => ({ inputs, outputs: result.leaves }), argument.leaves) };
    } catch (error) {
      if (!(error instanceof UnknownValueError && isReadable)) throw error;
      readers.add(f);
    }
  }
  const tape = new Tape();
  const inputs = argument.leaves.map((leaf) => tape.input(leaf));
  const result = call(inputs);
  return { argument, result, ...onTape(tape, { inputs, outputs: result.leaves }, argument.leaves) };
}

function onGraph(graphOf: () => Graph, point: readonly Tensor[]): Derivatives {
  let made: Graph | undefined;
  function at(nodesOf: (graph: Graph) => readonly Tensor[]): Tensor[] {
    const graph = (made ??= graphOf());
    return callGraph({ inputs: graph.inputs, outputs: nodesOf(graph) }, point);
  }
  return {
    graph: () => (made ??= graphOf()),
    values: () => at(({ outputs }) => outputs),
    forward: (tangents) => at((graph) => [...graph.outputs, ...orZeros(pushForward(graph, tangents), graph.outputs)]),
    backward: (cotangents, withValues) =>
      at((graph) => [...(withValues ? graph.outputs : []), ...orZeros(pullBack(graph, cotangents), graph.inputs)]),
  };
}

/** A sweep gives numbers. A derivative that will itself be differentiated or traced needs the tape as a graph. */
function onTape(tape: Tape, recorded: Graph, point: readonly Tensor[]): Derivatives {
  const { inputs, outputs } = recorded;
  const general = onGraph(() => graphOfTape(tape, recorded), point);
  if (tape.isNested || !outputs.every((output) => output.isConcrete || tape.owns(output))) return general;
  const values = (): Tensor[] => outputs.map(untaped);
  return {
    graph: general.graph,
    values,
    forward: general.forward,
    backward(cotangents, withValues) {
      if (!cotangents.every(({ isConcrete }) => isConcrete)) return general.backward(cotangents, withValues);
      const seeds = outputs.map((output, i) => [output, cotangents[i]] as const);
      return [...(withValues ? values() : []), ...sweep(tape, seeds, inputs)];
    },
  };
}

function matching<T>(tree: FlatTree<T>, other: unknown, what: string): Tensor[] {
  if (other === undefined && tree.leaves.length > 0)
    throw new EffigyError(`${what} is missing. It is the last argument.`);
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
  checkNoMore("jvp(f, x, tangent)", 3, arguments.length);
  const { argument, result, forward } = traceCall<In, Out>(f, x);
  const values = forward(matching(argument, tangent, "The tangent"));
  return [result.rebuild(values), result.rebuild(values.slice(result.leaves.length))];
}

/** Reverse mode: `f(x)`, and a function from a cotangent of the result to the cotangent of `x`. */
export function vjp<Out extends Tree, In extends Tree = Tensor>(
  f: (x: In) => Out,
  x: TensorsLike<NoInfer<In>>,
): [value: Tensors<Out>, pullback: (cotangent: TensorsLike<Out>) => Tensors<In>] {
  checkNoMore("vjp(f, x)", 2, arguments.length);
  const { argument, result, values, backward } = traceCall<In, Out>(f, x);
  const pullback = (cotangent: unknown): Tensors<In> =>
    argument.rebuild(backward(matching(result, cotangent, "The cotangent"), false));
  return [result.rebuild(values()), pullback];
}

/** The gradient of a graph's one scalar output in each of its inputs. */
export function gradientNodes(graph: Graph): Tensor[] {
  return orZeros(pullBack(graph, [scalar(1)]), graph.inputs);
}

/** For a function with a scalar result: its value and its gradient, which has the structure of the argument. */
export function valueAndGrad<In extends Tree = Tensor>(
  f: (x: In) => TensorLike,
  options: GradOptions = {},
): (x: TensorsLike<NoInfer<In>>) => [value: Tensor, gradient: Tensors<NoInfer<In>>] {
  checkDifferentiable(f);
  const tieKey = readTies("a gradient", options);
  return ofOneArgument((x) => {
    const call = traceCall<In, Tensor>(f, x, tensor);
    const { argument, result } = call;
    const { backward } = tieKey ? onGraph(() => settleTies(call.graph(), tieKey), argument.leaves) : call;
    const [output] = result.leaves;
    if (output.rank > 0) {
      throw new EffigyError(
        `A gradient needs a scalar result, not shape ${formatShape(output.shape)}. Sum it, or use jacobian.`,
      );
    }
    const [value, ...gradients] = backward([scalar(1)], true);
    return [value, argument.rebuild(gradients)];
  });
}

/** The gradient of a scalar function, as a function. Its result has the structure of the argument. */
export function grad<In extends Tree = Tensor>(
  f: (x: In) => TensorLike,
  options: GradOptions = {},
): (x: TensorsLike<NoInfer<In>>) => Tensors<NoInfer<In>> {
  const both = valueAndGrad(f, options);
  return ofOneArgument((x) => both(x)[1]);
}

/** The Hessian of a scalar function at `x`, times `vector`, for the cost of a few gradients. */
export function hvp<In extends Tree = Tensor>(
  f: (x: In) => TensorLike,
  x: TensorsLike<NoInfer<In>>,
  vector: TensorsLike<NoInfer<In>>,
): Tensors<In> {
  checkNoMore("hvp(f, x, vector)", 3, arguments.length);
  checkFunctions("hvp(f, x, vector)", f);
  const { argument, result, forward } = traceCall<In, In>(grad(f) as (x: In) => unknown, x);
  return result.rebuild(forward(matching(argument, vector, "The vector")).slice(result.leaves.length));
}
