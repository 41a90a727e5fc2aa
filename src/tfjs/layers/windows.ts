// Convolution and pooling, in any number of dimensions. A table of indices says which places each window covers, so
// that a convolution is a gather and a matrix product, and a transposed one is a product and a scatter.
import { EffigyError } from "../../common/errors.js";
import { constant } from "../../tensor/apply.js";
import { fill } from "../../tensor/convert.js";
import { scatterAdd, sliceAxis } from "../../tensor/indexing.js";
import { moveAxis } from "../../tensor/layout.js";
import { formatShape, type Shape, sizeOf, unravel } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { activate } from "./activations.js";
import { affine } from "./core.js";
import { type LayerRule, unsupported, type Weights } from "./layer.js";

type PerAxis = number | readonly number[];

interface WindowConfig {
  readonly kernelSize?: PerAxis;
  readonly poolSize?: PerAxis;
  readonly strides: PerAxis;
  readonly dilationRate?: PerAxis;
  readonly padding: string;
  readonly dataFormat?: string;
  readonly activation?: string;
}

const onAxis = (setting: PerAxis, axis: number): number => (typeof setting === "number" ? setting : setting[axis]);

/** `places` has a row for each window. The padding is one place, just past the end of the flattened `extent`. */
function windowsOver(extent: Shape, config: WindowConfig): { counts: Shape; places: Tensor } {
  const { kernelSize, poolSize, strides, dilationRate = 1, padding } = config;
  if (padding !== "valid" && padding !== "same") throw unsupported("padding", padding);
  const axes = extent.map((length, axis) => {
    const [size, stride, gap] = [(kernelSize ?? poolSize)!, strides, dilationRate].map((each) => onAxis(each, axis));
    const span = (size - 1) * gap + 1;
    const count = Math.ceil((padding === "same" ? length : length - span + 1) / stride);
    if (count < 1) throw new EffigyError(`Its window does not fit in an input of extent ${formatShape(extent)}.`);
    return { length, size, stride, gap, count, before: Math.max(0, (count - 1) * stride + span - length) >> 1 };
  });
  const [counts, sizes] = [axes.map(({ count }) => count), axes.map(({ size }) => size)];
  const width = sizeOf(sizes);
  const places = new Float64Array(sizeOf(counts) * width).map((_, i) => {
    const [window, offset] = [unravel(Math.floor(i / width), counts), unravel(i % width, sizes)];
    let place = 0;
    for (const [axis, { length, stride, gap, before }] of axes.entries()) {
      const index = window[axis] * stride + offset[axis] * gap - before;
      if (index < 0 || index >= length) return sizeOf(extent);
      place = place * length + index;
    }
    return place;
  });
  return { counts, places: constant(places, [sizeOf(counts), width]) };
}

/** From [batch, …extent, channels] to [batch, …windows, places in a window, channels]. */
function patches(x: Tensor, config: WindowConfig, padValue: number): Tensor {
  const [batch, extent, channels] = [x.length, x.shape.slice(1, -1), x.shape[x.rank - 1]];
  const { counts, places } = windowsOver(extent, config);
  const flat = x.reshape([batch, sizeOf(extent), channels]);
  const padded = config.padding === "same" ? flat.concat(fill([batch, 1, channels], padValue), 1) : flat;
  return padded.gather(places, 1).reshape([batch, ...counts, places.shape[1], channels]);
}

function convolve(x: Tensor, config: WindowConfig, { kernel, bias }: Weights): Tensor {
  const seen = patches(x, config, 0);
  const width = sizeOf(seen.shape.slice(-2));
  return affine(seen.reshape([...seen.shape.slice(0, -2), width]), kernel.reshape([width, -1]), bias);
}

function convolveTransposed(x: Tensor, config: WindowConfig, { kernel, bias }: Weights): Tensor {
  if ([config.dilationRate ?? 1].flat().some((gap) => gap !== 1))
    throw unsupported("dilationRate", config.dilationRate);
  const [filters, channels] = kernel.shape.slice(-2);
  const extent = x.shape.slice(1, -1).map((length, axis) => {
    const stride = onAxis(config.strides, axis);
    return length * stride + (config.padding === "valid" ? Math.max(0, kernel.shape[axis] - stride) : 0);
  });
  const { places } = windowsOver(extent, config);
  const spread = affine(x, kernel.reshape([-1, channels]).transpose()).reshape([x.length, places.size, filters]);
  const summed = scatterAdd(moveAxis(spread, 1, 0), places.flatten(), sizeOf(extent) + 1);
  const image = moveAxis(sliceAxis(summed, 0, 0, sizeOf(extent)), 0, 1).reshape([x.length, ...extent, filters]);
  return bias ? image.add(bias) : image;
}

/** Runs `rule` with the channels last, and then any activation. */
function spatial(rule: (x: Tensor, config: WindowConfig, weights: Weights) => Tensor): LayerRule<WindowConfig> {
  return ([x], config, weights) => {
    const isFirst = config.dataFormat === "channelsFirst";
    const result = rule(isFirst ? moveAxis(x, 1, -1) : x, config, weights);
    return activate(isFirst ? moveAxis(result, -1, 1) : result, config.activation);
  };
}

const spatialAxes = (x: Tensor): number[] => [...x.shape.keys()].slice(1, -1);

const convolution = spatial(convolve);
const maxPooling = spatial((x, config) => patches(x, config, -Infinity).max(-2));
/** The padding is no part of a mean. */
const averagePooling = spatial((x, config) => {
  const counts = patches(fill([1, ...x.shape.slice(1, -1), 1], 1), config, 0).sum(-2);
  return patches(x, config, 0).sum(-2).div(counts);
});
const globalMax = spatial((x) => x.max(spatialAxes(x)));
const globalAverage = spatial((x) => x.mean(spatialAxes(x)));

export const windowRules = {
  Conv1D: convolution,
  Conv2D: convolution,
  Conv3D: convolution,
  Conv2DTranspose: spatial(convolveTransposed),
  MaxPooling1D: maxPooling,
  MaxPooling2D: maxPooling,
  MaxPooling3D: maxPooling,
  AveragePooling1D: averagePooling,
  AveragePooling2D: averagePooling,
  AveragePooling3D: averagePooling,
  GlobalMaxPooling1D: globalMax,
  GlobalMaxPooling2D: globalMax,
  GlobalAveragePooling1D: globalAverage,
  GlobalAveragePooling2D: globalAverage,
} satisfies Record<string, LayerRule>;
