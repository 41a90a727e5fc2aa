// As much of a `tf.layers` model as is read, so that TensorFlow.js need not be loaded, and what a layer turns into.
import { describeValue, EffigyError } from "../../common/errors.js";
import type { TensorLike } from "../../tensor/convert.js";
import type { Tensor } from "../../tensor/tensor.js";

/** What `tf.sequential`, `tf.model` and `tf.loadLayersModel` give. */
export interface LayersModel {
  readonly layers: readonly object[];
  readonly inputs: readonly object[];
  readonly outputs: readonly object[];
}

/** A tensor in the model's own graph. Its first axis is the batch, and null is any length. */
export interface Wire {
  readonly shape: readonly (number | null)[];
  readonly sourceLayer: Layer;
  readonly nodeIndex: number;
  readonly tensorIndex: number;
}

export interface Weight {
  readonly originalName: string;
  readonly shape: readonly number[];
  readonly constraint?: object | null;
  read(): TensorLike;
  write(value: object): unknown;
}

export interface Layer {
  readonly name: string;
  readonly weights: readonly Weight[];
  readonly trainableWeights: readonly Weight[];
  /** One for each time that the layer was applied. */
  readonly inboundNodes: readonly { readonly inputTensors: readonly Wire[] }[];
  getClassName(): string;
  getConfig(): object;
}

export interface Container extends Layer {
  readonly layers: readonly Layer[];
  readonly inputs: readonly Wire[];
  readonly outputs: readonly Wire[];
}

export function isContainer(layer: unknown): layer is Container {
  const { layers, outputs, getClassName } = (layer ?? {}) as Partial<Container>;
  return Array.isArray(layers) && Array.isArray(outputs) && typeof getClassName === "function";
}

/** Such as "kernel" or "bias". */
export function roleOf({ originalName }: Weight): string {
  return originalName.slice(originalName.lastIndexOf("/") + 1);
}

/** By role. */
export type Weights = Readonly<Record<string, Tensor>>;

/** What a layer computes in `predict`. Each input has one batch axis. */
export type LayerRule<Config = never> = (inputs: Tensor[], config: Config, weights: Weights) => Tensor | Tensor[];

export function unsupported(setting: string, value: unknown): EffigyError {
  return new EffigyError(`Its setting ${setting}, which is ${describeValue(value)}, is not supported.`);
}
