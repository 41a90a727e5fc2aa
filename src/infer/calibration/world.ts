// A simulated world: latents from the prior, and data from the likelihood given those.
import { EffigyError } from "../../common/errors.js";
import { listNames } from "../../common/names.js";
import { asFamily } from "../../distributions/custom.js";
import type { Effect, Model, RandomEffect } from "../../handlers/effect.js";
import { handle } from "../../handlers/handle.js";
import { perform } from "../../handlers/perform.js";
import { drawSite } from "../../handlers/site-default.js";
import { checkSite, logDensityOf } from "../../handlers/site-density.js";
import { batchShapeOf } from "../../handlers/site-shape.js";
import { uniformValue } from "../../tensor/apply.js";
import { sortNodes } from "../../tensor/graph.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { UnknownValueError } from "../../tensor/read.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import { driveWhileAnswered, fixedValue, isLatentEffect } from "../dynamic/execution.js";
import { traceModel } from "../model/traced-model.js";

export interface World {
  readonly latents: ReadonlyMap<string, Tensor>;
  readonly observed: ReadonlyMap<string, Tensor>;
}

const mostAttempts = 5000;

/** The model with other values for its observations. */
export function observing<Data>(model: Model<Data>, observed: World["observed"]): Model<Data> {
  function replace(site: RandomEffect): ReturnType<typeof perform> {
    if (isLatentEffect(site)) return perform(site);
    if (observed.has(site.name)) return perform({ ...site, value: observed.get(site.name) });
    throw new EffigyError(
      `Site "${site.name}" is observed in only some runs of the model, so there is no simulated value for it. ` +
        "Observe the same sites whatever the latents are.",
    );
  }
  return handle(model, { observe: replace, sample: replace });
}

/** Sites whose priors depend on no other latent. Drawing one within its constraint changes the joint by a constant. */
function rootSites<Data>(model: Model<Data>, data: Data): Set<string> {
  try {
    const roots = traceModel(model, data).latents.filter(({ effect, term, value, support: { low, high } }) => {
      const read = (): Tensor[] => sortNodes([term, low ?? term, high ?? term]);
      return effect.constraint && read().every((node) => node.op.kind !== "variable" || node === value);
    });
    return new Set(roots.map(({ effect }) => effect.name));
  } catch (error) {
    // The model is dynamic, or its data are yet to be simulated. Any other fault shows again when it runs.
    if (error instanceof UnknownValueError || error instanceof EffigyError) return new Set();
    throw error;
  }
}

function refuseUnsimulable(site: RandomEffect): void {
  const family = asFamily(site.dist);
  const isWeighted = (weight?: Tensor): boolean => weight !== undefined && uniformValue(weight) !== 1;
  const reason = !family.has("sample")
    ? `${family.name} ${family.formulas.improper ? "is improper" : "has no sampler"}`
    : isWeighted(site.scale)
      ? "its density is scaled"
      : isLatentEffect(site) && isWeighted(site.mask) && "its prior is masked";
  if (reason) throw new EffigyError(`calibrate must simulate it, but ${reason}. Give it a proper distribution.`);
}

/**
 * Returns a function that simulates the model's joint distribution. Constraints and factors are not normalized, so they
 * are met by rejecting the whole run: redrawing one site would leave its parents with the wrong distribution.
 */
export function worldsOf<Data>(model: Model<Data>, data: Data): (key: Key) => World {
  const roots = rootSites(model, data);
  return (key) => {
    const obstacles = new Set<string>();
    for (let attempt = 0; attempt < mostAttempts; attempt++) {
      const world = { latents: new Map<string, Tensor>(), observed: new Map<string, Tensor>() };
      const answer = (effect: Effect): Tensor | undefined => {
        const own = foldKey(foldKey(key, attempt), effect.name);
        const value = "dist" in effect ? drawn(effect, own, roots.has(effect.name)) : fixedValue(effect);
        if (!survives(effect, value, own)) return void obstacles.add(effect.name);
        if ("dist" in effect) (isLatentEffect(effect) ? world.latents : world.observed).set(effect.name, value);
        return value;
      };
      if (driveWhileAnswered(model, data, answer)) return world;
    }
    throw new EffigyError(
      `None of ${mostAttempts} runs from the prior got past ${listNames(obstacles)}, so calibrate cannot simulate the ` +
        "model. Write a likelihood with observe, not factor, and a bound that is seldom met with Truncated.",
    );
  };
}

function drawn(site: RandomEffect, key: Key, isRoot: boolean): Tensor {
  refuseUnsimulable(site);
  checkSite({ ...site, kind: "sample", shape: batchShapeOf(site) });
  const value = drawSite(isRoot ? site : { ...site, constraint: undefined }, key);
  const { mask, dist } = site;
  // What a mask hides is not data, and stays as the user gave it.
  return mask && site.value
    ? where(mask.reshape([...mask.shape, ...dist.eventShape.map(() => 1)]), value, site.value)
    : value;
}

function survives(effect: Effect, value: Tensor, key: Key): boolean {
  if ("dist" in effect) return !effect.constraint || effect.constraint.check(value).all().item() === 1;
  if (effect.kind !== "factor") return true;
  const logWeight = logDensityOf(effect, value).item();
  if (!(logWeight > 0)) return Math.log(Rng.from(key.words).uniform()) < logWeight;
  throw new EffigyError(
    "calibrate simulates a factor by rejection, so it must never be above 0. Write a likelihood with observe, or " +
      "subtract the factor's largest value.",
  );
}
