import { describeValue, EffigyError } from "../../common/errors.js";
import { type Container, isContainer, roleOf, type Weight } from "./layer.js";
import { ruleOf } from "./translate.js";

export interface NamedWeight {
  readonly site: string;
  readonly weight: Weight;
  readonly isTrainable: boolean;
}

export function checkLayersModel(owner: string, model: unknown): Container {
  if (isContainer(model) && model.outputs.length > 0) return model;
  const got = isContainer(model) ? "a model with no layers" : describeValue(model);
  throw new EffigyError(`${owner} takes a name and then what tf.sequential or tf.model gives, but got ${got}.`);
}

/**
 * Each weight once, named by its layer's place in `model.layers`, as in "decoder.0.kernel". The layers' own names would
 * not do, since by default they depend on how many layers the program has made before.
 */
export function namedWeights(name: string, model: Container): NamedWeight[] {
  const trainable = new Set(model.trainableWeights);
  const found = new Map<Weight, NamedWeight>();
  function visit(prefix: string, { layers }: Container): void {
    for (const [place, layer] of layers.entries()) {
      if (isContainer(layer)) visit(`${prefix}.${place}`, layer);
      if (isContainer(layer) || layer.getClassName() === "InputLayer") continue;
      ruleOf(layer);
      for (const weight of layer.weights.filter((each) => !found.has(each)))
        found.set(weight, { site: `${prefix}.${place}.${roleOf(weight)}`, weight, isTrainable: trainable.has(weight) });
    }
  }
  visit(name, model);
  return [...found.values()];
}
