import { EffigyError } from "../common/errors.js";
import { tensor } from "../tensor/convert.js";
import { type Shape, sizeOf } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import { Family } from "./family.js";

/**
 * The distribution of some elements of a batch, given by their flat positions. `slots` has the batch's shape, and holds
 * each chosen element's place in `positions`, and 0 for the others.
 */
export function selectBatch(family: Family, positions: readonly number[], slots: Tensor): Family {
  if (family.batchShape.length === 0) return family;
  const batch = slots.shape;
  const select = (whole: Tensor, event: Shape): Tensor =>
    whole
      .broadcastTo([...batch, ...event])
      .reshape([sizeOf(batch), ...event])
      .gather(tensor(positions));
  const { parts, batchShape, support, eventShape = [], improper } = family.formulas;
  // Where the parameters are all there is, the same family serves, and keeps its conjugacy and its reparameterizations.
  if (!parts && !batchShape && family.domains.length > 0) {
    return family.withParameters((value, rank) =>
      value.rank === rank ? value : select(value, value.shape.slice(value.rank - rank)),
    );
  }
  if ([support.low, support.high].some((bound) => bound && bound.rank > 0)) {
    throw new EffigyError(
      `Values of ${family.name} cannot be imputed when its bounds differ between elements. Mask them, and sample the ` +
        "missing ones at a site of their own.",
    );
  }
  return new Family(`the missing part of ${family.name}`, {}, () => ({
    ...{ support, eventShape, improper, batchShape: [positions.length] },
    logProb: (value) => select(family.logProb(value.gather(slots)), []),
    sample: family.has("sample") ? (key) => select(family.sample(key, batch), eventShape) : undefined,
  }));
}
