// A `tf.layers` model as part of a model or a guide.
import { EffigyError, withContext } from "../common/errors.js";
import { checkOptions } from "../common/options.js";
import type { DistributionLike } from "../distributions/distribution.js";
import { readValues } from "../handlers/by-name.js";
import type { Effect, ParamEffect, Program, SampleEffect } from "../handlers/effect.js";
import { checkName } from "../handlers/effects.js";
import { lift } from "../handlers/lift.js";
import { perform, tracked } from "../handlers/perform.js";
import { tensor, type TensorLike } from "../tensor/convert.js";
import { fetchForeign } from "../tensor/foreign.js";
import { broadcastShapes, formatShape, sameShape, type Shape, sizeOf } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { type Container, type LayersModel, roleOf, type Weight, type Wire } from "./layers/layer.js";
import { callModel } from "./layers/translate.js";
import { checkLayersModel, namedWeights } from "./layers/weights.js";
import { toTf } from "./to-tf.js";

/** A network at this run's weights. It takes a tensor for each input, with any leading batch axes or none. */
export interface Network {
  (...inputs: TensorLike[]): Tensor;
  /** For a network with several. */
  outputs(...inputs: TensorLike[]): Tensor[];
}

/** One for all the weights, or one for each from its site's name, its role (such as "kernel" or "bias") and its shape. */
export type WeightPrior =
  | DistributionLike
  | ((weight: { readonly name: string; readonly role: string; readonly shape: Shape }) => DistributionLike);

function batchShapeOf(x: Tensor, { shape: [, ...wanted] }: Wire): Shape {
  const rank = x.rank - wanted.length;
  if (rank >= 0 && wanted.every((length, axis) => length === null || length === x.shape[rank + axis]))
    return x.shape.slice(0, rank);
  const ending = wanted.map((length) => length ?? "any").join(", ");
  throw new EffigyError(`The shape of an input must end in [${ending}], but is ${formatShape(x.shape)}. Reshape it.`);
}

function call(model: Container, given: TensorLike[], values: ReadonlyMap<Weight, Tensor>): Tensor[] {
  if (given.length !== model.inputs.length)
    throw new EffigyError(
      `It takes one argument for each input, ${model.inputs.length} in all, but got ${given.length}.`,
    );
  const inputs = given.map((x) => tensor(x));
  const batches = inputs.map((x, i) => batchShapeOf(x, model.inputs[i]));
  const batch = broadcastShapes(...batches);
  const rows = inputs.map((x, i) => {
    const row = x.shape.slice(batches[i].length);
    return x.broadcastTo([...batch, ...row]).reshape([sizeOf(batch), ...row]);
  });
  return callModel(model, rows, values).map((y) => y.reshape([...batch, ...y.shape.slice(1)]));
}

function networkOf(name: string, model: Container, values: ReadonlyMap<Weight, Tensor>): Network {
  const outputs = (...inputs: TensorLike[]): Tensor[] =>
    withContext(`Network "${name}"`, () => call(model, inputs, values));
  function only(...inputs: TensorLike[]): Tensor {
    if (model.outputs.length === 1) return outputs(...inputs)[0];
    throw new EffigyError(`Network "${name}" has ${model.outputs.length} outputs. Write net.outputs(x) for net(x).`);
  }
  return Object.assign(only, { outputs });
}

function declare(site: string, weight: Weight, init: Tensor, prior: WeightPrior | undefined): Program {
  if (weight.constraint)
    throw new EffigyError(
      `The weight "${site}" has a constraint, which only model.fit applies. Remove it, or use a prior.`,
    );
  const learnt = (): Program => perform({ kind: "param", name: site, plates: [], init, inNetwork: true });
  if (prior === undefined) return learnt();
  const dist = typeof prior === "function" ? prior({ name: site, role: roleOf(weight), shape: init.shape }) : prior;
  return lift(learnt, { [site]: dist })();
}

/**
 * Declares each trainable weight of a layers model as a `param` that starts at its present value, or with `prior` as a
 * latent, and returns the network as a function. The layers model is only read.
 */
export function network<Name extends string>(
  name: Name,
  layers: LayersModel,
): Program<ParamEffect<`${Name}.${string}`>, Network>;
export function network<Name extends string>(
  name: Name,
  layers: LayersModel,
  options: { readonly prior?: WeightPrior },
): Program<ParamEffect<`${Name}.${string}`> | SampleEffect<`${Name}.${string}`>, Network>;
export function network(
  name: string,
  layers: LayersModel,
  options: { prior?: WeightPrior } = {},
): Program<Effect, Network> {
  checkName("network", name);
  checkOptions("network", options, ["prior"]);
  const model = checkLayersModel("network", layers);
  const weights = withContext(`Network "${name}"`, () => namedWeights(name, model));
  function* program(): Program<Effect, Network> {
    const values = new Map<Weight, Tensor>();
    for (const { site, weight, isTrainable } of weights) {
      const present = withContext(`The weight "${site}"`, () => tensor(weight.read()));
      values.set(weight, isTrainable ? yield* declare(site, weight, present, options.prior) : present);
    }
    return networkOf(name, model, values);
  }
  return tracked(`network("${name}", …)`, program());
}

/** Sets the trainable weights of a layers model to `values`, such as `fit.params`, under the name given to `network`. */
export async function writeWeights(
  name: string,
  layers: LayersModel,
  values: Readonly<Record<string, TensorLike>>,
): Promise<void> {
  checkName("writeWeights", name);
  const weights = namedWeights(name, checkLayersModel("writeWeights", layers)).filter(({ isTrainable }) => isTrainable);
  await fetchForeign(values);
  const given = readValues("writeWeights", values);
  for (const { site, weight } of weights) {
    const value = given.get(site);
    if (value && sameShape(value.shape, weight.shape)) continue;
    throw new EffigyError(
      `writeWeights needs "${site}" with shape ${formatShape(weight.shape)}, but ` +
        (value
          ? `it has shape ${formatShape(value.shape)}.`
          : "it is missing. Give the name that network was given, with any scope."),
    );
  }
  for (const { site, weight } of weights) {
    const value = await toTf(given.get(site)!);
    try {
      weight.write(value);
    } finally {
      value.dispose();
    }
  }
}
