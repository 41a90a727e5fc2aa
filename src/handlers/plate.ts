import { describeValue, EffigyError, withContext } from "../common/errors.js";
import { checkInteger, checkOptions } from "../common/options.js";
import type { Tensor } from "../tensor/tensor.js";
import { refuseCollapsed } from "./collapsed-site.js";
import type { Effect, Plate, PlateEffect, Program } from "./effect.js";
import { checkName } from "./effects.js";
import { handle } from "./handle.js";
import { perform, tracked } from "./perform.js";
import { unguarded } from "./watched-data.js";
import { withScale } from "./weights.js";

function describePlate(name: string, extent: number | readonly string[], subsample: number | undefined): Plate {
  const labels = Array.isArray(extent) ? unguarded(extent).map(String) : undefined;
  if (labels && new Set(labels).size < labels.length) {
    const twice = labels.find((label, i) => labels.indexOf(label) < i);
    throw new EffigyError(`The label "${twice}" appears twice. Give each label once, or a size instead.`);
  }
  const size = labels?.length ?? checkInteger("The size", extent, 0);
  if (subsample !== undefined) checkInteger("The subsample", subsample, 1, size);
  return { name, size, labels, subsample: subsample === size ? undefined : subsample };
}

function placeIn(plate: Plate, effect: Effect): Effect {
  if (effect.kind === "plate" && effect.name === plate.name) {
    throw new EffigyError(`Plate "${plate.name}" is nested inside itself. Give the inner one another name.`);
  }
  if (effect.kind === "sample" && effect.fillsGaps) {
    if (!plate.subsample) return effect;
    throw new EffigyError(
      `Plate "${plate.name}" is subsampled, so "${effect.name}" cannot be imputed in it. Mask it instead.`,
    );
  }
  refuseCollapsed(effect, `Plate "${plate.name}"`);
  const placed = { ...effect, plates: [plate, ...effect.plates] };
  return plate.subsample ? withScale(placed, plate.size / plate.subsample) : placed;
}

/**
 * Conditionally independent repeats. The body runs once, with the indices as a tensor, and each site in it gains a
 * leading batch axis; nested plates give axes from outer to inner. With `subsample`, a run visits that many random
 * indices and scales the log density to match.
 */
export function plate<Yielded extends Effect, Result>(
  name: string,
  sizeOrLabels: number | readonly string[],
  body: (indices: Tensor) => Program<Yielded, Result>,
  options: { subsample?: number } = {},
): Program<Yielded | PlateEffect, Result> {
  checkName("plate", name);
  const own = withContext(`Plate "${name}"`, () => {
    checkOptions("plate", options, ["subsample"]);
    if (typeof body !== "function") {
      throw new EffigyError(
        `The body must be a generator function, function* (i) { … }, but is ${describeValue(body)}.`,
      );
    }
    return describePlate(name, sizeOrLabels, options.subsample);
  });
  function* program(): Program<Yielded | PlateEffect, Result> {
    const indices = yield* perform<PlateEffect>({ kind: "plate", plates: [], ...own });
    // A handler may have answered with more indices than were asked for, or fewer.
    const frame = { ...own, subsample: indices.size === own.size ? undefined : indices.size };
    return yield* handle(body, { otherwise: (effect) => perform(placeIn(frame, effect)) })(indices);
  }
  return tracked(`plate("${name}", …)`, program());
}
