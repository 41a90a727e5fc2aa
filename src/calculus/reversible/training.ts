// The user's functions, traced and compiled once for a form of the hyperparameters. The weights are one vector here.
import { orZeros } from "../../autodiff/forward.js";
import { pullBack } from "../../autodiff/reverse.js";
import { gradientNodes } from "../../autodiff/transforms.js";
import { EffigyError, withContext } from "../../common/errors.js";
import { simplify } from "../../compiler/simplify.js";
import { constant, variable } from "../../tensor/apply.js";
import { tensor, type TensorLike } from "../../tensor/convert.js";
import { callGraph, type Graph, tracing } from "../../tensor/graph.js";
import { UnknownValueError } from "../../tensor/read.js";
import { formatShape, totalSize } from "../../tensor/shape.js";
import { Tensor } from "../../tensor/tensor.js";
import { type FlatTree, flattenTree } from "../../tensor/tree.js";
import { compileAtOnce } from "../compile-at-once.js";

export interface Functions {
  init(hyper: unknown): unknown;
  train(weights: unknown, hyper: unknown, step: Tensor): unknown;
  learningRate(hyper: unknown, step: Tensor): unknown;
  validate(weights: unknown, hyper: unknown): unknown;
}

/** Takes its inputs in order. The outputs lie end to end, and the next call overwrites them. */
type Compiled = (...inputs: (Float64Array | number)[]) => Float64Array;

export interface Training {
  readonly weights: FlatTree<unknown>;
  /** From the hyperparameters, the first weights. */
  readonly init: Compiled;
  /** From the hyperparameters and the step, each weight's learning rate. */
  readonly rates: Compiled;
  /** From the weights, the hyperparameters and the step: the training loss's gradient in the weights, then its value. */
  readonly gradient: Compiled;
  /** From the weights and the hyperparameters: the held-out loss's gradient in both, then its value. */
  readonly validate: Compiled;
  /** From the inputs of `gradient`, and cotangents of the gradient and the rates: those of weights and hyperparameters. */
  readonly pullStep: Compiled;
  /** From the hyperparameters and a cotangent of the first weights: that of the hyperparameters. */
  readonly pullInit: Compiled;
}

function compiled(inputs: readonly Tensor[], outputs: readonly Tensor[]): Compiled {
  const { input, output, run } = compileAtOnce("hypergrad", { inputs, outputs });
  return (...parts) => {
    let end = 0;
    for (const part of parts) {
      if (typeof part === "number") input[end++] = part;
      else input.set(part, (end += part.length) - part.length);
    }
    run();
    return output;
  };
}

function traced<T>(name: keyof Functions, action: () => T): T {
  try {
    return withContext(`hypergrad's "${name}"`, () => tracing(action));
  } catch (error) {
    if (!(error instanceof UnknownValueError)) throw error;
    throw new EffigyError(
      `hypergrad compiles "${name}" once, so it cannot read the weights, the hyperparameters or the step in ` +
        "JavaScript. Branch with cond or where, and pick a minibatch with batches.gather(step.mod(count)).",
      { cause: error },
    );
  }
}

function lossOf(returned: unknown): Tensor {
  if (returned === undefined || returned === null || (typeof returned === "object" && "next" in returned)) {
    throw new EffigyError(
      "It must be a plain function that returns a loss. For a model, return run(logProb(model, weights), data).neg().",
    );
  }
  const loss = tensor(returned as TensorLike);
  if (loss.rank === 0) return loss;
  throw new EffigyError(`It must return a scalar loss, not shape ${formatShape(loss.shape)}. Sum or average it.`);
}

/** One rate for all, or a tree like the weights. */
function ratesOf(returned: unknown, weights: FlatTree<unknown>): Tensor[] {
  const isShared = typeof returned === "number" || (returned instanceof Tensor && returned.rank === 0);
  const rates = isShared
    ? weights.leaves.map(() => tensor(returned))
    : weights.leavesOf(returned, "A rate for each weight");
  return rates.map((rate, i) => rate.broadcastTo(weights.leaves[i].shape));
}

function unknowns(like: readonly Tensor[], label: string): Tensor[] {
  return like.map(({ shape }) => variable(shape, label));
}

/** The cotangents of a graph's inputs, as a function of `others` too, and of unknown cotangents of its outputs. */
function compilePullback(graph: Graph, ...others: Tensor[]): Compiled {
  const cotangents = unknowns(graph.outputs, "a cotangent");
  const pulled = orZeros(pullBack(graph, cotangents), graph.inputs);
  return compiled([...graph.inputs, ...others, ...cotangents], pulled);
}

/** Simplifying keeps terms that cancel, such as log(exp x), out of the derivatives. */
function simplified(inputs: readonly Tensor[], loss: Tensor): Tensor {
  return callGraph(simplify({ inputs, outputs: [loss] }), inputs)[0];
}

export function compileTraining(functions: Functions, form: FlatTree<unknown>): Training {
  const hypers = unknowns(form.leaves, "the hyperparameters");
  const hyper = (): unknown => form.rebuild(hypers);
  const first = traced("init", () => flattenTree(functions.init(hyper())));
  if (first.leaves.every(({ size }) => size === 0))
    throw new EffigyError('hypergrad has no weights to train. Give the first ones as "init", such as zeros([10]).');
  const weights = unknowns(first.leaves, "the weights");
  const step = variable([], "the step");
  const both = [...weights, ...hypers];

  const rates = traced("learningRate", () => ratesOf(functions.learningRate(hyper(), step), first));
  const written = traced("train", () => lossOf(functions.train(first.rebuild(weights), hyper(), step)));
  const heldOut = traced("validate", () => lossOf(functions.validate(first.rebuild(weights), hyper())));
  const loss = simplified([...both, step], written);
  const gradient = gradientNodes({ inputs: weights, outputs: [loss] });
  return {
    weights: first,
    init: compiled(hypers, first.leaves),
    rates: compiled([...hypers, step], rates),
    gradient: compiled([...both, step], [...gradient, loss]),
    validate: compiled(both, [...gradientNodes({ inputs: both, outputs: [heldOut] }), heldOut]),
    pullStep: compilePullback({ inputs: both, outputs: [...gradient, ...rates] }, step),
    pullInit: compilePullback({ inputs: hypers, outputs: first.leaves }),
  };
}

/** A tree's leaves, end to end. */
export function pack({ leaves }: FlatTree<unknown>): Float64Array {
  const values = new Float64Array(totalSize(leaves));
  let end = 0;
  for (const leaf of leaves) values.set(leaf.values, (end += leaf.size) - leaf.size);
  return values;
}

export function unpack(values: Float64Array, like: FlatTree<unknown>): unknown {
  let end = 0;
  return like.rebuild(like.leaves.map(({ shape, size }) => constant(values.slice(end, (end += size)), shape)));
}
