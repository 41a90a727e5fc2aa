// The gradient of a held-out loss in what governs training, without a record of the training.
import { compiling } from "../../common/compiling.js";
import { describeValue, EffigyError } from "../../common/errors.js";
import { checkBetween, checkFunctions, checkInteger, checkOptions } from "../../common/options.js";
import { scalar } from "../../tensor/apply.js";
import type { TensorLike } from "../../tensor/convert.js";
import type { Tensor } from "../../tensor/tensor.js";
import { flattenTree, mapLeaves, type Tensors, type TensorsLike, type Tree } from "../../tensor/tree.js";
import { largestDenominator } from "./fixed-point.js";
import type { Ratio } from "./momentum.js";
import { trainBackwards, trainForwards } from "./passes.js";
import { compileTraining, type Functions, pack, type Training, unpack } from "./training.js";

/** The options of `hypergrad`. Its functions are traced once, so they must be pure. */
interface HypergradOptions<Weights extends Tree = Tensor, Hyper extends Tree = Tensor> {
  /** The first weights, or a function that gives them. */
  readonly init: Weights | ((hyper: Hyper) => Weights);
  /** The loss that training lowers. `step` counts from 0, and can pick a minibatch or be folded into a key. */
  readonly train: (weights: Tensors<NoInfer<Weights>>, hyper: Hyper, step: Tensor) => TensorLike;
  /** The loss at the last weights, whose gradient is wanted. */
  readonly validate: (weights: Tensors<NoInfer<Weights>>, hyper: Hyper) => TensorLike;
  readonly steps: number;
  /** A number, or a function that gives a scalar or a tree of rates that broadcast to the weights. */
  readonly learningRate: number | ((hyper: Hyper, step: Tensor) => TensorLike | TensorsLike<NoInfer<Weights>>);
  /** Between 0 and 1, as a ratio of whole numbers up to 4,096: `[49, 50]`, or 0.98. Default 0.9. */
  readonly momentum?: number | readonly [numerator: number, denominator: number];
}

/** What a function made by `hypergrad` returns. */
interface Hypergradient<Weights, Hyper> {
  /** Of `validate`, after training. */
  readonly value: Tensor;
  /** Of `value`, in the hyperparameters. */
  readonly gradient: Tensors<Hyper>;
  /** After training. */
  readonly weights: Tensors<Weights>;
}

function readMomentum(momentum: unknown): Ratio {
  if (Array.isArray(momentum) && momentum.length === 2) {
    const denominator = checkInteger('The denominator of "momentum"', momentum[1], 2, largestDenominator);
    return [checkInteger('The numerator of "momentum"', momentum[0], 1, denominator - 1), denominator];
  }
  const decay = checkBetween('The option "momentum"', momentum, 0, 1);
  for (let denominator = 2; denominator <= largestDenominator; denominator++) {
    const numerator = Math.round(decay * denominator);
    if (numerator > 0 && numerator < denominator && Math.abs(numerator / denominator - decay) < 1e-15)
      return [numerator, denominator];
  }
  throw new EffigyError(
    `To be reversed exactly, "momentum" must be a ratio of whole numbers up to ${largestDenominator}, and ${decay} ` +
      "is not. Round it to three decimals, or write a pair such as [49, 50].",
  );
}

function readFunctions({ init, train, validate, learningRate }: Record<keyof Functions, unknown>): Functions {
  checkFunctions("train: (weights, hyper, step) => loss", train);
  checkFunctions("validate: (weights, hyper) => loss", validate);
  if (typeof learningRate !== "function" && typeof learningRate !== "number") {
    throw new EffigyError(
      `The option "learningRate" must be a number or a function (hyper, step) => rate, but is ${describeValue(learningRate)}.`,
    );
  }
  if (typeof learningRate === "number") checkBetween('The option "learningRate"', learningRate, 0);
  const asFunction = (given: unknown): unknown => (typeof given === "function" ? given : () => given);
  return { init: asFunction(init), train, validate, learningRate: asFunction(learningRate) } as Functions;
}

/**
 * A function from hyperparameters to the gradient in them of a held-out loss, after training by gradient descent with
 * momentum. Training is then run backwards exactly, so its steps are not stored. The first weights and the learning
 * rates may depend on the hyperparameters too.
 */
export function hypergrad<Weights extends Tree = Tensor, Hyper extends Tree = Tensor>(
  options: HypergradOptions<Weights, Hyper>,
): (hyper: TensorsLike<NoInfer<Hyper>>) => Hypergradient<Weights, Hyper> {
  checkOptions("hypergrad", options, ["init", "train", "validate", "steps", "learningRate", "momentum"]);
  const functions = readFunctions(options);
  const steps = checkInteger('The option "steps"', options.steps, 1);
  const decay = readMomentum(options.momentum ?? 0.9);
  let latest: { form: string; training: Training } | undefined;

  return (given) => {
    const tree = flattenTree<unknown>(given);
    if (tree.leaves.length === 0)
      throw new EffigyError("hypergrad needs the hyperparameters at which to train: hypergrad(options)(hyper).");
    if (!tree.leaves.every((leaf) => leaf.isConcrete)) {
      throw new EffigyError(
        "hypergrad needs the values of its hyperparameters, so it cannot run inside grad, vmap, jit, a loop or a " +
          "model's density. Call it from plain JavaScript.",
      );
    }
    const form = JSON.stringify(mapLeaves(tree.rebuild(tree.leaves), (leaf) => (leaf as Tensor | null)?.shape.join()));
    if (latest?.form !== form) latest = { form, training: compiling(() => compileTraining(functions, tree)) };
    const { training } = latest;

    const hyper = pack(tree);
    const descent = trainForwards(training, hyper, steps, decay);
    const weights = unpack(descent.weights, training.weights);
    const heldOut = training.validate(descent.weights, hyper);
    if (!heldOut.every(Number.isFinite))
      throw new EffigyError(`hypergrad's "validate" or its gradient is NaN or infinite at the trained weights.`);
    const gradient = trainBackwards(training, hyper, steps, descent, heldOut.slice(0, -1));
    if (!gradient.every(Number.isFinite)) {
      throw new EffigyError(
        'The hypergradient is NaN or infinite. Either training is chaotic, so lower "learningRate"; or "train" has ' +
          "no second derivative on the way, as a norm has none at 0.",
      );
    }
    const value = scalar(heldOut[heldOut.length - 1]);
    return { value, gradient: unpack(gradient, tree), weights } as Hypergradient<Weights, Hyper>;
  };
}
