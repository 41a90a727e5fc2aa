import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type LayerRule, unsupported } from "./layer.js";

const leaky = (x: Tensor, slope: Tensor | number): Tensor => where(x.greater(0), x, x.mul(slope));
const elu = (x: Tensor, depth: number = 1): Tensor => where(x.greater(0), x, x.minimum(0).expm1().mul(depth));

const activations: Record<string, (x: Tensor) => Tensor> = {
  linear: (x) => x,
  relu: (x) => x.relu(),
  relu6: (x) => x.relu().minimum(6),
  elu,
  // Klambauer et al. (2017).
  selu: (x) => elu(x, 1.6732632423543772).mul(1.0507009873554805),
  sigmoid: (x) => x.sigmoid(),
  hardSigmoid: (x) => x.mul(0.2).add(0.5).clipByValue(0, 1),
  softplus: (x) => x.softplus(),
  softsign: (x) => x.div(x.abs().add(1)),
  tanh: (x) => x.tanh(),
  softmax: (x) => x.softmax(),
  logSoftmax: (x) => x.logSoftmax(),
  swish: (x) => x.mul(x.sigmoid()),
  mish: (x) => x.mul(x.softplus().tanh()),
  gelu: (x) => x.mul(x.mul(-Math.SQRT1_2).erfc()).mul(0.5),
  // The approximation of Hendrycks and Gimpel (2016), with (1 + tanh u) / 2 written as a sigmoid.
  gelu_new: (x) =>
    x.mul(
      x
        .add(x.square().mul(x).mul(0.044715))
        .mul(Math.sqrt(8 / Math.PI))
        .sigmoid(),
    ),
};

export function activate(x: Tensor, name: string | null | undefined): Tensor {
  if (!Object.hasOwn(activations, name ?? "linear")) throw unsupported("activation", name);
  return activations[name ?? "linear"](x);
}

export const activationRules = {
  Activation: ([x], { activation }: { activation: string }) => activate(x, activation),
  ReLU: ([x], { maxValue }: { maxValue?: number | null }) => (maxValue == null ? x.relu() : x.relu().minimum(maxValue)),
  LeakyReLU: ([x], { alpha }: { alpha: number }) => leaky(x, alpha),
  PReLU: ([x], _, { alpha }) => leaky(x, alpha),
  ELU: ([x], { alpha }: { alpha: number }) => elu(x, alpha),
  ThresholdedReLU: ([x], { theta }: { theta: number }) => where(x.greater(theta), x, 0),
  Softmax: ([x], { axis }: { axis: number | number[] }) => x.sub(x.logSumExp(axis, true)).exp(),
} satisfies Record<string, LayerRule>;
