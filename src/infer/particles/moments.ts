import { describeValue, EffigyError } from "../../common/errors.js";
import { suggestName } from "../../common/names.js";
import { wholeName, splitName } from "../../handlers/step-names.js";
import { constant } from "../../tensor/apply.js";
import { type Shape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Column } from "./population.js";

/** The weighted mean and standard deviation of each element of a site, over the particles that have it. */
export interface Moments {
  readonly mean: Tensor;
  readonly sd: Tensor;
}

export interface SiteMoments extends Moments {
  readonly name: string;
}

export function momentsOf({ name, shape, values }: Column, weights: Float64Array): SiteMoments {
  const width = sizeOf(shape);
  const [means, sds] = [new Float64Array(width), new Float64Array(width)];
  for (let k = 0; k < width; k++) {
    let total = 0;
    let sum = 0;
    let squares = 0;
    let origin = NaN;
    for (let i = 0; i < weights.length; i++) {
      const value = values[i * width + k];
      if (weights[i] === 0 || Number.isNaN(value)) continue;
      // Measuring from one of the values keeps the digits of a small spread far from zero.
      if (total === 0) origin = value;
      const weighted = weights[i] * (value - origin);
      total += weights[i];
      sum += weighted;
      squares += weighted * (value - origin);
    }
    means[k] = origin + sum / total;
    sds[k] = Math.sqrt(Math.max(squares / total - (sum / total) ** 2, 0));
  }
  return { name, mean: constant(means, shape), sd: constant(sds, shape) };
}

export function refuseName(owner: string, name: unknown, known: readonly SiteMoments[]): never {
  const hint = suggestName(String(name), new Set(known.map((site) => wholeName(site.name))));
  throw new EffigyError(`${owner} has no site named ${describeValue(name)}. ${hint}`);
}

/** Joins the moments of `x[0]`, `x[1]`, … along leading axes. A step that lacks the site is NaN. */
export function stackMoments(steps: readonly SiteMoments[]): Moments {
  const places = steps.map(({ name }) => splitName(name)!.indices);
  const { shape, size } = steps[0].mean;
  if (steps.some(({ mean }, i) => mean.shape.join() !== shape.join() || places[i].length !== places[0].length))
    throw new EffigyError(
      `The steps of "${wholeName(steps[0].name)}" differ in shape. Ask for one, such as "${steps[0].name}".`,
    );
  const lengths: Shape = places[0].map((_, axis) => places.reduce((most, place) => Math.max(most, place[axis] + 1), 0));
  const join = (part: keyof Moments): Tensor => {
    const values = new Float64Array(sizeOf(lengths) * size).fill(NaN);
    const rowOf = (place: number[]): number => place.reduce((flat, index, axis) => flat * lengths[axis] + index, 0);
    steps.forEach((step, i) => values.set(step[part].values, rowOf(places[i]) * size));
    return constant(values, [...lengths, ...shape]);
  };
  return { mean: join("mean"), sd: join("sd") };
}
