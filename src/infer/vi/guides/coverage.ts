// Which of a model's latents a guide must draw, found by tracing the model once.
import { EffigyError } from "../../../common/errors.js";
import type { Model } from "../../../handlers/effect.js";
import { handle } from "../../../handlers/handle.js";
import { perform } from "../../../handlers/perform.js";
import { variable } from "../../../tensor/apply.js";
import { range } from "../../../tensor/convert.js";
import { formatShape, sameShape } from "../../../tensor/shape.js";
import { discreteLatents, obstacleTo } from "../../exact/sum-out.js";
import type { CannotSumOut } from "../../exact/variables.js";
import { stage, type Stages } from "../../model/stages.js";
import { type Latent, type TracedModel, traceModel } from "../../model/traced-model.js";
import { takesLogits } from "./discrete.js";
import type { Settings } from "./settings.js";

export interface Coverage {
  /** The latents that the family draws, as traced. */
  readonly automatic: ReadonlyMap<string, Latent>;
  /** Those that the partial guide draws. */
  readonly byHand: ReadonlySet<string>;
  /** The discrete latents that it leaves to be summed out. */
  readonly summed: ReadonlySet<string>;
  /** Why discrete latents are among those that the family draws, if they were meant to be summed out. */
  readonly obstacle?: CannotSumOut;
}

/** Answers subsampled plates with unknown indices, so that nothing is done for each row of the data, or with all. */
export function withIndices(model: Model<void>, which: "unknown" | "all"): Model<void> {
  return handle(model, {
    plate(plate) {
      const { name, size, subsample } = plate;
      const value =
        subsample && which === "unknown" ? variable([subsample], `the indices of plate "${name}"`) : range(size);
      return perform({ ...plate, subsample: undefined, value });
    },
  });
}

export function isLocal({ effect }: Latent): boolean {
  return effect.plates.some(({ subsample }) => subsample);
}

function checkLatents(owner: string, names: Iterable<string>, model: TracedModel): void {
  const latents = new Set(model.latents.map(({ effect }) => effect.name));
  for (const name of names) {
    model.names.checkKnown(owner, [name], ["sample"]);
    if (!latents.has(name))
      throw new EffigyError(`${owner} names "${name}", which already has a value in the model. Leave it out.`);
  }
}

function sitesByHand(partial: Model<void>, model: TracedModel): Set<string> {
  const { sites } = traceModel(withIndices(partial, "unknown"), undefined);
  const drawn = sites.filter(({ effect }) => effect.kind === "sample" && !effect.auxiliary);
  const shapes = new Map(drawn.map(({ effect, value }) => [effect.name, value.shape]));
  checkLatents("The partial guide", shapes.keys(), model);
  for (const { effect, value } of model.latents) {
    const shape = shapes.get(effect.name);
    if (!shape || sameShape(shape, value.shape)) continue;
    throw new EffigyError(
      `Site "${effect.name}" has shape ${formatShape(shape)} in the partial guide, but ${formatShape(value.shape)} ` +
        "in the model. Give it the same shape and plates.",
    );
  }
  return new Set(shapes.keys());
}

function checkDrawable(latent: Latent, reason: string): void {
  const { effect, support, value } = latent;
  if (!support.bijector && !takesLogits(effect)) {
    throw new EffigyError(
      `Site "${effect.name}" (${effect.dist.name}) must be in the guide because ${reason}, but an automatic guide ` +
        "cannot draw it. Use deterministic for a fixed value, or sample the continuous quantity behind it.",
    );
  }
  const spanned = effect.plates.slice(value.rank - support.eventRank).find(({ subsample }) => subsample);
  if (!spanned) return;
  throw new EffigyError(
    `The constraint of site "${effect.name}" ties together the elements of plate "${spanned.name}", which therefore ` +
      "cannot be subsampled. Move the site out of the plate, and gather it with the indices.",
  );
}

/** Where the sum is out of reach, the guide draws the discrete latents after all, if it can. */
function toSumOut(
  traced: TracedModel,
  stages: Stages,
  drawn: ReadonlySet<string>,
): Pick<Coverage, "summed" | "obstacle"> {
  const left = discreteLatents(stages).filter(({ effect }) => !drawn.has(effect.name));
  const obstacle = obstacleTo(traced, stages, left);
  if (obstacle && !left.every(({ effect }) => takesLogits(effect))) {
    throw new EffigyError(`${obstacle.message} For svi, draw it in a hand-written guide given as the option partial.`);
  }
  return { summed: new Set(obstacle ? [] : left.map(({ effect }) => effect.name)), obstacle };
}

export function coverageOf(model: Model<void>, partial: Model<void> | undefined, settings: Settings): Coverage {
  const traced = traceModel(withIndices(model, "unknown"), undefined);
  const byHand = partial ? sitesByHand(partial, traced) : new Set<string>();
  const continuous = new Set(traced.latents.filter(({ support }) => support.bijector).map(({ effect }) => effect.name));
  for (const [option, values] of [
    ["init", settings.init],
    ["initScale", settings.initScales],
  ] as const) {
    checkLatents(option, values.keys(), traced);
    const misplaced = [...values.keys()].find((name) => byHand.has(name) || !continuous.has(name));
    if (misplaced === undefined) continue;
    const why = byHand.has(misplaced) ? "the partial guide draws" : "is not continuous";
    throw new EffigyError(`${option} names "${misplaced}", which ${why}. Leave it out.`);
  }

  // With nothing observed, the prior itself is what the guide is for.
  const staging =
    settings.staging && traced.sites.some(({ effect }) => effect.kind === "observe" || effect.kind === "factor");
  const discrete = staging
    ? []
    : traced.latents.filter(({ effect }) => takesLogits(effect)).map(({ effect }) => effect.name);
  const initialized = new Set([...byHand, ...discrete, ...settings.init.keys(), ...settings.initScales.keys()]);
  const automatic = new Map<string, Latent>();
  const stages = stage(traced, { staging, initialized });
  const { summed, obstacle } = toSumOut(traced, stages, new Set([...byHand, ...discrete]));
  for (const [latent, reason] of stages.sampled) {
    if (byHand.has(latent.effect.name) || summed.has(latent.effect.name)) continue;
    checkDrawable(latent, reason);
    automatic.set(latent.effect.name, latent);
  }
  return { automatic, byHand, summed, obstacle };
}
