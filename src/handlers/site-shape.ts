// The shape of a site, from its plates, its `shape` option, its distribution and its data. Nothing is broadcast
// silently: whatever does not fit is an error.
import { EffigyError } from "../common/errors.js";
import { plural } from "../common/phrases.js";
import { broadcastShapes, broadcastsTo, formatShape, sameShape, type Shape, sizeOf } from "../tensor/shape.js";
import type { Tensor } from "../tensor/tensor.js";
import type { Effect, FactorEffect, Plate, RandomEffect } from "./effect.js";

export function plateShape(plates: readonly Plate[]): Shape {
  return plates.map(({ size, subsample }) => subsample ?? size);
}

function describePlates(plates: readonly Plate[]): string {
  const names = plates.map(({ name }) => `"${name}"`).join(", ");
  return `${plural(plates.length, "plate")} ${names} of shape ${formatShape(plateShape(plates))}`;
}

/** Whether `shape` would fit if it were lined up with the first axes of `batch` instead of the last. */
function fitsOuterAxes(shape: Shape, batch: Shape): boolean {
  return shape.length < batch.length && sizeOf(shape) > 1 && broadcastsTo(shape, batch.slice(0, shape.length));
}

function checkFits(what: string, shape: Shape, batch: Shape, source: string): void {
  if (broadcastsTo(shape, batch)) return;
  const mend =
    sizeOf(shape) === sizeOf(batch)
      ? "Reshape one to match the other."
      : fitsOuterAxes(shape, batch)
        ? "Axes are matched from the last one, so give a value that belongs to an outer axis a new last one: x.expandDims(-1)."
        : "Pick one value for each element with gather, or correct the shape.";
  throw new EffigyError(`${what} shape ${formatShape(shape)}, which does not broadcast to ${source}. ${mend}`);
}

function observedBatch({ dist, value }: RandomEffect): Shape {
  const { shape } = value!;
  const rank = shape.length - dist.eventShape.length;
  if (rank >= 0 && sameShape(shape.slice(rank), dist.eventShape)) return shape.slice(0, rank);
  throw new EffigyError(
    `The observed value has shape ${formatShape(shape)}, but must end in ${formatShape(dist.eventShape)}, ` +
      `the shape of one value of ${dist.name}.`,
  );
}

/** The batch shape that the site's parameters have by themselves. */
function ownBatch(site: RandomEffect | FactorEffect): Shape {
  if (site.kind === "factor") return site.value.shape;
  const { dist, constraint } = site;
  const bounds = constraint?.eventRank === 0 && dist.eventShape.length === 0 ? [constraint.low, constraint.high] : [];
  return broadcastShapes(dist.batchShape, ...bounds.map((bound) => bound?.shape ?? []));
}

export function batchShapeOf(site: RandomEffect | FactorEffect): Shape {
  const { plates } = site;
  const [own, lead] = [ownBatch(site), plateShape(plates)];
  const declared = site.kind === "factor" ? undefined : site.shape;
  const observed = site.kind === "observe" && site.value ? observedBatch(site) : undefined;
  if (observed && declared && !sameShape(observed, declared)) {
    throw new EffigyError(
      `The observed value has batch shape ${formatShape(observed)}, but the site has shape ${formatShape(declared)}.`,
    );
  }
  const batch = observed ?? declared ?? (plates.length === 0 ? own : [...lead, ...own.slice(lead.length)]);
  const source = observed
    ? `the observed shape ${formatShape(batch)}`
    : declared
      ? `the site's shape ${formatShape(batch)}`
      : describePlates(plates);
  if (!sameShape(batch.slice(0, lead.length), lead)) {
    const mend = !observed
      ? `The shape is that of the whole batch: write ${formatShape([...lead, ...batch])}, or leave it out.`
      : "Give one value for each element; in a subsampled plate, gather them with its indices.";
    throw new EffigyError(`It is inside ${describePlates(plates)}, so ${source} must start with that. ${mend}`);
  }
  const what = site.kind === "factor" ? "The log weight has" : `The parameters of ${site.dist.name} have`;
  checkFits(what, own, batch, source);
  if (!declared && own.length < lead.length && fitsOuterAxes(own, batch)) {
    throw new EffigyError(
      `${what} shape ${formatShape(own)}, which could belong to more than one of ${describePlates(plates)}. ` +
        "Say which: x.expandDims(-1) for the outer, x.expandDims(0) for the inner.",
    );
  }
  if (site.mask) checkFits("The mask has", site.mask.shape, batch, `the site's shape ${formatShape(batch)}`);
  if (site.scale) checkFits("The scale has", site.scale.shape, batch, `the site's shape ${formatShape(batch)}`);
  return batch;
}

/** The batch shape and then the event shape. */
export function valueShapeOf(site: RandomEffect): Shape {
  return [...batchShapeOf(site), ...site.dist.eventShape];
}

/** Checks a value that someone supplied for a site. One value may stand for a whole batch. */
export function fitValue(site: Effect, value: Tensor): Tensor {
  if (site.kind === "plate") return value;
  const shape = "dist" in site ? valueShapeOf(site) : site.kind === "param" ? site.init.shape : site.value.shape;
  if (broadcastsTo(value.shape, shape)) return value.broadcastTo(shape);
  throw new EffigyError(
    `The value given has shape ${formatShape(value.shape)}, but the site has shape ${formatShape(shape)}.`,
  );
}
