// A vector grows and shrinks at its end, so a component in the middle could never die, and one at the end would never
// settle. Swapping two components, in every site that counts them, lets any take its turn at the end.
import type { Model, SampleEffect } from "../../handlers/effect.js";
import { valueShapeOf } from "../../handlers/site-shape.js";
import { range } from "../../tensor/convert.js";
import type { Rng } from "../../tensor/random/rng.js";
import { sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { execute, type Execution } from "./execution.js";
import { FreshValues } from "./proposals.js";
import { sameMeasure } from "./reuse.js";

/**
 * Swaps two rows of each latent that `resizes` and has `length` of them. That is its own inverse and keeps volume, so
 * the ratio of densities decides. If it would change which sites there are, there is no proposal.
 */
export function relabel<Data>(
  { model, data, state }: { model: Model<Data>; data: Data; state: Execution },
  length: number,
  resizes: (name: string) => boolean,
  rng: Rng,
): Execution | undefined {
  const first = rng.below(length);
  const second = (first + 1 + rng.below(length - 1)) % length;
  const order = range(length).values.with(first, second).with(second, first);
  let isAlike = true;
  function choose(effect: SampleEffect): Tensor {
    const old = state.latents.get(effect.name);
    if (!old || !sameShape(old.value.shape, valueShapeOf(effect)) || !sameMeasure(old.effect.dist, effect.dist)) {
      isAlike = false;
      return new FreshValues(effect).draw(rng);
    }
    const swaps = old.value.shape[0] === length && resizes(effect.name) && !effect.dist.support.hasAtoms;
    return swaps ? old.value.gather(order) : old.value;
  }
  const proposed = execute(model, data, choose);
  return isAlike && proposed.latents.size === state.latents.size ? proposed : undefined;
}
