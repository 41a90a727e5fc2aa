// Finding a possible run of a model, from its prior.
import { EffigyError, withContext } from "../../common/errors.js";
import { suggestName } from "../../common/names.js";
import { findViolation } from "../../distributions/constraints/constraint.js";
import type { Model, SampleEffect } from "../../handlers/effect.js";
import { drawSite } from "../../handlers/site-default.js";
import { checkSite, supportOf } from "../../handlers/site-density.js";
import { fitValue } from "../../handlers/site-shape.js";
import type { Rng } from "../../tensor/random/rng.js";
import type { Tensor } from "../../tensor/tensor.js";
import { execute, type Execution, hasSampler, isLatentEffect, type VisitedSite } from "./execution.js";
import { FreshValues, keyFrom } from "./proposals.js";

const attempts = 2000;

/** Completes the sentence "At the first point tried, …", for a site whose values are all known. */
export function describeFailure({ effect, value, logDensity }: VisitedSite): string {
  let detail = "";
  try {
    if ("dist" in effect) checkSite(effect);
    const violation = isLatentEffect(effect) && findViolation(supportOf(effect), value);
    if (violation) detail = ` It must be ${supportOf(effect).description}, but ${violation}.`;
  } catch (error) {
    if (!(error instanceof EffigyError)) throw error;
    detail = ` ${error.message}`;
  }
  return `the log density of site "${effect.name}" is ${logDensity}.${detail}`;
}

/** A run with a finite log density, in which the latents that `init` names have those values. */
export function firstRun<Data>(model: Model<Data>, data: Data, init: ReadonlyMap<string, Tensor>, rng: Rng): Execution {
  const met = new Set<string>();
  function choose(effect: SampleEffect): Tensor {
    met.add(effect.name);
    const given = init.get(effect.name);
    if (given) return withContext("In init", () => fitValue(effect, given));
    return hasSampler(effect) && effect.constraint ? drawSite(effect, keyFrom(rng)) : new FreshValues(effect).draw(rng);
  }
  const names = [...init.keys()];
  let failure: VisitedSite | undefined;
  let partial: Execution | undefined;
  for (let attempt = 0; attempt < attempts; attempt++) {
    const run = execute(model, data, choose);
    if (!Number.isFinite(run.logDensity)) failure ??= run.sites[run.sites.length - 1];
    else if (names.every((name) => run.latents.has(name))) return run;
    else partial = run;
  }
  if (!partial) {
    throw new EffigyError(
      `None of ${attempts} runs from the prior was possible. In the first, ${describeFailure(failure!)} If the model ` +
        "is right, give a valid start with the init option.",
    );
  }
  const stray = names.find((name) => !met.has(name));
  throw new EffigyError(
    stray === undefined
      ? "No possible run has all the sites that init names. Give values for the latents of one run."
      : `init names "${stray}", but no run of the model had such a latent. ${suggestName(stray, met)}`,
  );
}
