// Dense layers, and those that reshape, merge or normalize.
import { concat } from "../../tensor/join.js";
import { moveAxis } from "../../tensor/layout.js";
import { replaceAxes, resolveAxis, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { activate } from "./activations.js";
import { type LayerRule, unsupported, type Weights } from "./layer.js";

/** Along the last axis, as one tall product. */
export function affine(x: Tensor, kernel: Tensor, bias?: Tensor): Tensor {
  const batch = x.shape.slice(0, -1);
  const product = x.reshape([sizeOf(batch), kernel.shape[0]]).matMul(kernel);
  return (bias ? product.add(bias) : product).reshape([...batch, kernel.shape[1]]);
}

/** An input with fewer axes gains them after the batch axis. */
function merge(inputs: Tensor[], combine: (a: Tensor, b: Tensor) => Tensor): Tensor {
  const rank = Math.max(...inputs.map((x) => x.rank));
  const padded = inputs.map((x) => x.reshape(replaceAxes(x.shape, 1, 0, Array<number>(rank - x.rank).fill(1))));
  return padded.reduce((a, b) => combine(a, b));
}

/** Lines up a weight with the `axes` of `x`. */
function along(weight: Tensor, x: Tensor, axes: number[]): Tensor {
  const own = axes.map((axis) => resolveAxis(axis, x.shape));
  return weight.reshape(x.shape.map((length, axis) => (own.includes(axis) ? length : 1)));
}

function standardize(
  centered: Tensor,
  variance: Tensor,
  axes: number[],
  epsilon: number,
  { gamma, beta }: Weights,
): Tensor {
  const unit = centered.mul(variance.add(epsilon).rsqrt());
  const scaled = gamma ? unit.mul(along(gamma, unit, axes)) : unit;
  return beta ? scaled.add(along(beta, unit, axes)) : scaled;
}

const identity: LayerRule = ([x]) => x;

export const coreRules = {
  Dense: ([x], { activation }: { activation: string }, { kernel, bias }) =>
    activate(affine(x, kernel, bias), activation),
  Embedding([indices], { maskZero }: { maskZero?: boolean }, { embeddings }) {
    if (maskZero) throw unsupported("maskZero", maskZero);
    return embeddings.gather(indices);
  },

  Dropout: identity,
  SpatialDropout1D: identity,
  AlphaDropout: identity,
  GaussianDropout: identity,
  GaussianNoise: identity,

  Flatten: ([x], { dataFormat }: { dataFormat?: string }) =>
    (dataFormat === "channelsFirst" ? moveAxis(x, 1, -1) : x).reshape([x.length, sizeOf(x.shape.slice(1))]),
  Reshape([x], { targetShape }: { targetShape: (number | null)[] }) {
    const rest = sizeOf(x.shape.slice(1)) / Math.abs(sizeOf(targetShape.map((length) => length ?? -1)));
    return x.reshape([x.length, ...targetShape.map((length) => (length === null || length < 0 ? rest : length))]);
  },
  Permute: ([x], { dims }: { dims: number[] }) => x.transpose([0, ...dims]),
  RepeatVector: ([x], { n }: { n: number }) => x.expandDims(1).broadcastTo([x.length, n, x.shape[1]]),

  Add: (inputs) => merge(inputs, (a, b) => a.add(b)),
  Average: (inputs) => merge(inputs, (a, b) => a.add(b)).div(inputs.length),
  Multiply: (inputs) => merge(inputs, (a, b) => a.mul(b)),
  Maximum: (inputs) => merge(inputs, (a, b) => a.maximum(b)),
  Minimum: (inputs) => merge(inputs, (a, b) => a.minimum(b)),
  Concatenate: (inputs, { axis }: { axis: number }) => concat(inputs, axis),

  LayerNormalization([x], { axis, epsilon }: { axis: number | number[]; epsilon: number }, weights) {
    const centered = x.sub(x.mean(axis, true));
    return standardize(centered, centered.square().mean(axis, true), [axis].flat(), epsilon, weights);
  },
  BatchNormalization([x], { axis, epsilon }: { axis: number; epsilon: number }, weights) {
    const [mean, variance] = [weights.moving_mean, weights.moving_variance].map((moment) => along(moment, x, [axis]));
    return standardize(x.sub(mean), variance, [axis], epsilon, weights);
  },
} satisfies Record<string, LayerRule>;
