// A dynamic model cannot be read off one trace, so what is known of it comes from a few dozen runs. Whatever relies on
// these must still check each later run.
import { EffigyError, withContext } from "../../common/errors.js";
import { sharedWarnings, type Warning } from "../../common/warning.js";
import type { Model, SampleEffect } from "../../handlers/effect.js";
import { checkSite, supportOf } from "../../handlers/site-density.js";
import { constant } from "../../tensor/apply.js";
import { randomKey } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import { FreeSite } from "../model/free-site.js";
import { driveWhileAnswered, fixedValue, isLatentEffect, type VisitedSite } from "./execution.js";
import { FreshValues } from "./proposals.js";

export type SurveyedSite = Pick<VisitedSite, "effect" | "value">;

export interface Survey {
  /** The sites of each run, in program order. */
  readonly runs: readonly (readonly SurveyedSite[])[];
  readonly warnings: readonly Warning[];
}

/** A continuous latent from the box in which chains start. */
function nearOrigin(effect: SampleEffect, rng: Rng): Tensor {
  const site = new FreeSite(effect);
  const free = new Float64Array(sizeOf(site.freeShape)).map(() => 4 * rng.uniform() - 2);
  return site.constrain(constant(free, site.freeShape)).value;
}

/** Half of the runs are from the prior. The key is not the user's, so that no seed decides how a model is treated. */
export function surveyModel<Data>(model: Model<Data>, data: Data, count: number = 48): Survey {
  const rng = Rng.from(randomKey(0).words);
  const runs: SurveyedSite[][] = [];
  let warnings: readonly Warning[] | undefined;
  let invalid: SampleEffect | undefined;
  for (let attempt = 0; attempt < 10 * count && runs.length < count; attempt++) {
    const sites: SurveyedSite[] = [];
    const ended = driveWhileAnswered(model, data, (effect) => {
      if (!isLatentEffect(effect)) {
        const value = fixedValue(effect);
        if (effect.kind !== "plate") sites.push({ effect, value });
        return value;
      }
      const fromBox = attempt % 2 === 0 && supportOf(effect).bijector;
      const value = fromBox ? nearOrigin(effect, rng) : new FreshValues(effect).draw(rng);
      sites.push({ effect, value });
      if (value.values.every(Number.isFinite)) return value;
      invalid ??= effect;
      return undefined;
    });
    if (!ended) continue;
    runs.push(sites);
    warnings = sharedWarnings(warnings, ended);
  }
  if (warnings) return { runs, warnings };
  withContext(`Site "${invalid!.name}"`, () => checkSite(invalid!));
  throw new EffigyError(`Site "${invalid!.name}": its draws are not finite. Check its parameters.`);
}

/** The sites that have no one value at a mode of the continuous latents: the discrete ones, and what may depend on them. */
export function unvaluedSites({ runs }: Survey): string[] {
  const isDiscreteLatent = ({ effect }: SurveyedSite): boolean => isLatentEffect(effect) && !supportOf(effect).bijector;
  const sites = runs.flatMap((run) => {
    const first = run.findIndex(isDiscreteLatent);
    return first < 0
      ? []
      : run.slice(first).filter((site) => isDiscreteLatent(site) || site.effect.kind === "deterministic");
  });
  return [...new Set(sites.map(({ effect }) => effect.name))];
}
