// The option `missing` of `observe`, written in the ordinary effects, so that no handler or method needs a rule for it.
import { EffigyError, withContext } from "../common/errors.js";
import { asFamily } from "../distributions/custom.js";
import { selectBatch } from "../distributions/select-batch.js";
import { constant } from "../tensor/apply.js";
import { where } from "../tensor/select.js";
import { broadcastsTo, formatShape, sizeOf, unravel } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Effect, ObserveEffect, Program, SampleEffect } from "./effect.js";
import { perform } from "./perform.js";
import { batchShapeOf } from "./site-shape.js";

/** The positions in the batch of the values that are missing, and that no mask hides already. */
function findGaps(site: ObserveEffect, value: Tensor): number[] {
  const batch = batchShapeOf(site);
  const size = sizeOf(site.dist.eventShape);
  const kept =
    site.mask?.isConcrete && broadcastsTo(site.mask.shape, batch) && site.mask.broadcastTo(batch).toFlatArray();
  const values = value.toFlatArray();
  const gaps: number[] = [];
  for (let i = 0; i < sizeOf(batch); i++) {
    let count = 0;
    for (let k = i * size; k < (i + 1) * size; k++) if (Number.isNaN(values[k])) count++;
    if (count === 0 || (kept && !kept[i])) continue;
    if (count < size) {
      throw new EffigyError(
        `The value of ${site.dist.name} at ${formatShape(unravel(i, batch))} is missing only in part. Leave it out whole ` +
          "with the option mask, or write its parts as sites of their own.",
      );
    }
    gaps.push(i);
  }
  return gaps;
}

/** Observes the values that are there. With `imputes`, a latent named `name.missing` stands for the others. */
export function* observeWithGaps(site: ObserveEffect, imputes: boolean): Program<Effect> {
  const { name, value, dist } = site;
  const inSite = <T>(action: () => T): T => withContext(`Site "${name}"`, action);
  if (value && !value.isConcrete) {
    if (imputes) {
      throw new EffigyError(
        `Site "${name}": to be imputed, its value must be data, but it depends on a latent or a subsample. ` +
          "Impute the data first, and compute with the result.",
      );
    }
    const isThere = dist.eventShape.reduce<Tensor>((flags) => flags.all(-1), value.isNaN().logicalNot());
    return yield* perform({ ...site, mask: site.mask?.mul(isThere) ?? isThere });
  }
  const gaps = value ? inSite(() => findGaps(site, value)) : [];
  if (!value || gaps.length === 0) return yield* perform(site);

  const batch = batchShapeOf(site);
  const [flags, slots] = [new Float64Array(sizeOf(batch)).fill(1), new Float64Array(sizeOf(batch))];
  gaps.forEach((gap, k) => ([flags[gap], slots[gap]] = [0, k]));
  const [isThere, slotOf] = [constant(flags, batch), constant(slots, batch)];
  const seen = yield* perform({ ...site, mask: site.mask?.mul(isThere) ?? isThere });
  if (!imputes) return seen;

  const labels = gaps.map((gap) => unravel(gap, batch).join() || "0");
  const imputed = yield* perform<SampleEffect>({
    kind: "sample",
    name: `${name}.missing`,
    dist: inSite(() => selectBatch(asFamily(dist), gaps, slotOf)),
    shape: [gaps.length],
    plates: [],
    joinedPlates: [{ name, size: gaps.length, labels }],
    fillsGaps: { data: value, answered: () => seen.reshape([sizeOf(batch), ...dist.eventShape]).gather(gaps) },
  });
  return where(isThere.reshape([...batch, ...dist.eventShape.map(() => 1)]), seen, imputed.gather(slotOf));
}
