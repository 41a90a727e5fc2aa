// A guide's parameters and where they start. The model is run once, with each latent at its starting value, so that a
// prior or a bound that depends on earlier latents sees theirs.
import { EffigyError, withContext } from "../../../common/errors.js";
import { findViolation } from "../../../distributions/constraints/constraint.js";
import { asFamily } from "../../../distributions/custom.js";
import { drive } from "../../../handlers/drive.js";
import type { Model, SampleEffect } from "../../../handlers/effect.js";
import { handle } from "../../../handlers/handle.js";
import { defaultValue } from "../../../handlers/site-default.js";
import { checkSite, supportOf } from "../../../handlers/site-density.js";
import { batchShapeOf, fitValue, valueShapeOf } from "../../../handlers/site-shape.js";
import { tensor } from "../../../tensor/convert.js";
import { sliceAxis } from "../../../tensor/indexing.js";
import { randomKey } from "../../../tensor/random/key.js";
import { broadcastsTo, formatShape, replaceAxes } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { type Latent, refuseHiddenDraw } from "../../model/traced-model.js";
import { outsideSupport } from "../../model/unconstrain.js";
import { type Coverage, isLocal, withIndices } from "./coverage.js";
import { initialLogits } from "./discrete.js";
import { FreeSite } from "../../model/free-site.js";
import { latentsOnly, leftOut, summedOut } from "./latents-only.js";
import type { Parts } from "./parameters.js";
import { priorOutline } from "../../model/prior-outline.js";
import type { Settings } from "./settings.js";
import { blendGiving } from "./structured.js";

function startingLoc(site: FreeSite, given: Tensor | undefined): Tensor {
  if (!given) return priorOutline(site).loc;
  const { effect, support } = site;
  const loc = withContext(`The value of "${effect.name}" given to init`, () => {
    const value = fitValue(effect, given);
    const violation = findViolation(support, value);
    if (violation) throw new EffigyError(`It must be ${support.description}, but ${violation}.`);
    return site.unconstrain(value);
  });
  if (loc.isConcrete && !loc.values.every(Number.isFinite)) throw outsideSupport(effect.name, "init");
  return loc;
}

/** By default it is narrow: one draw from a vague prior can overflow the likelihood. */
function startingScale(site: FreeSite, { initScale, initScales }: Settings): Tensor {
  const { effect, freeShape } = site;
  const scale = tensor(initScales.get(effect.name) ?? initScale ?? priorOutline(site).scale.minimum(1).mul(0.1));
  if (broadcastsTo(scale.shape, freeShape)) return scale.broadcastTo(freeShape);
  throw new EffigyError(
    `The initScale of "${effect.name}" has shape ${formatShape(scale.shape)}, but the site has shape ` +
      `${formatShape(freeShape)} in free space. Give one number, or one for each free value.`,
  );
}

function hasParents({ effect }: Latent): boolean {
  const { loc, scale } = priorOutline(new FreeSite(effect));
  return !loc.isConcrete || !scale.isConcrete;
}

/** With the parameters comes the `unit` in which the location is learnt. */
function continuousParts(site: FreeSite, loc: Tensor, latent: Latent, settings: Settings): Parts {
  const scale = startingScale(site, settings);
  if (settings.family === "delta") return { loc, unit: scale };
  if (settings.family !== "structured" || !hasParents(latent)) return { loc, scale, unit: scale };
  return { ...blendGiving(priorOutline(site), { loc, scale }), unit: scale };
}

/** Any value in the support will do for a site that has no location. */
function someValue(site: SampleEffect): Tensor {
  const prior = asFamily(site.dist);
  return prior.has("sample")
    ? prior.sample(randomKey(0), batchShapeOf(site))
    : (prior.support.low ?? tensor(0)).broadcastTo(valueShapeOf(site));
}

function partsBySite(
  model: Model<void>,
  { automatic, byHand, summed }: Coverage,
  settings: Settings,
): Map<string, Parts> {
  const bySite = new Map<string, Parts>();
  function start(effect: SampleEffect): Tensor {
    const { name } = effect;
    const latent = automatic.get(name);
    if (summed.has(name)) return summedOut(effect);
    if (!latent && !byHand.has(name)) return leftOut(effect);
    withContext(`Site "${name}", at the guide's start`, () => checkSite(effect));
    if (!supportOf(effect).bijector) {
      if (latent) bySite.set(name, { logits: initialLogits(effect) });
      return someValue(effect);
    }
    const site = new FreeSite(effect);
    const loc = startingLoc(site, settings.init.get(name));
    if (latent) bySite.set(name, continuousParts(site, loc, latent, settings));
    return site.constrain(loc).value;
  }
  const started = handle(
    model,
    latentsOnly(function* (site) {
      return start(site);
    }),
  );
  drive(started, undefined, {
    value: (effect) => defaultValue(effect, () => refuseHiddenDraw(effect.name)),
    key: refuseHiddenDraw,
  });
  return bySite;
}

/** Repeats what the first element of each subsampled plate has, for the whole plate. */
function forWholePlates(part: Tensor, { plates }: SampleEffect): Tensor {
  return plates.reduce(
    (rows, { size, subsample }, axis) =>
      subsample ? sliceAxis(rows, axis, 0, 1).broadcastTo(replaceAxes(rows.shape, axis, 1, [size])) : rows,
    part,
  );
}

/** The model runs on all its data only if local latents start differently from one another. */
export function initialParameters(model: Model<void>, coverage: Coverage, settings: Settings): Map<string, Parts> {
  const locals = [...coverage.automatic.values()].filter(isLocal).map(({ effect }) => effect);
  const byElement = locals.some(({ name }) => settings.init.get(name)?.rank || settings.initScales.get(name)?.rank);
  const bySite = byElement ? undefined : partsBySite(withIndices(model, "unknown"), coverage, settings);
  const known =
    bySite && [...bySite.values()].every((parts) => Object.values(parts).every(({ isConcrete }) => isConcrete));
  if (!known) return partsBySite(withIndices(model, "all"), coverage, settings);
  for (const local of locals) {
    const parts = bySite.get(local.name)!;
    for (const part of Object.keys(parts)) parts[part] = forWholePlates(parts[part], local);
  }
  return bySite;
}
