// Follows a layers model's own graph, and does in our primitives what each layer would. The network is then part of
// the model's one graph: it is differentiated, batched and compiled with the rest, for any back end.
import { EffigyError, withContext } from "../../common/errors.js";
import type { Tensor } from "../../tensor/tensor.js";
import { activationRules } from "./activations.js";
import { coreRules } from "./core.js";
import { type Container, isContainer, type Layer, type LayerRule, roleOf, type Weight, type Wire } from "./layer.js";
import { recurrentRules } from "./recurrent.js";
import { windowRules } from "./windows.js";

export const layerRules: Record<string, LayerRule> = {
  ...coreRules,
  ...activationRules,
  ...windowRules,
  ...recurrentRules,
};

export function ruleOf(layer: Layer): LayerRule {
  // A subclass inherits its parent's class name, but may compute something else.
  const kind = Object.hasOwn(layer.constructor, "className") ? layer.getClassName() : undefined;
  if (kind !== undefined && Object.hasOwn(layerRules, kind)) return layerRules[kind];
  throw new EffigyError(
    `Layer "${layer.name}" is of class ${kind ?? layer.constructor.name}, which is not supported. Write that part ` +
      "with param and tensor methods, between networks of the layers that docs/neural.md lists.",
  );
}

function callLayer(layer: Layer, inputs: Tensor[], values: ReadonlyMap<Weight, Tensor>): Tensor[] {
  if (isContainer(layer)) return callModel(layer, inputs, values);
  const rule = ruleOf(layer);
  const weights = Object.fromEntries(layer.weights.map((weight) => [roleOf(weight), values.get(weight)!]));
  return withContext(`Layer "${layer.name}"`, () => [rule(inputs, layer.getConfig() as never, weights)].flat());
}

/** Each input has one batch axis. */
export function callModel(model: Container, inputs: Tensor[], values: ReadonlyMap<Weight, Tensor>): Tensor[] {
  const results = new Map<object, Tensor[]>();
  function valueOf(wire: Wire): Tensor {
    if (model.inputs.includes(wire)) return inputs[model.inputs.indexOf(wire)];
    const { sourceLayer, nodeIndex, tensorIndex } = wire;
    const call = sourceLayer.inboundNodes[nodeIndex];
    if (!results.has(call)) results.set(call, callLayer(sourceLayer, call.inputTensors.map(valueOf), values));
    return results.get(call)![tensorIndex];
  }
  return model.outputs.map(valueOf);
}
