// A fit that was saved with its model and data remembers what it observed, and how well it predicted that.
import { EffigyError } from "../../common/errors.js";
import { findStacks } from "../../handlers/step-names.js";
import { sameShape, sizeOf } from "../../tensor/shape.js";
import type { Fit } from "../fit/fit.js";
import { scalarName } from "../fit/site-draws.js";
import { differ } from "../model/digest.js";
import type { Visit } from "../model/simulate.js";
import type { ElpdEstimate } from "./assessment.js";
import { isObservation } from "./observations.js";

/** Proof that a call was given the wrong files, and so no mere reason to leave a part out. */
export class NotAsFitted extends EffigyError {
  constructor(finding: string) {
    super(`${finding} Give the model and data that were fitted. To score new data, use logLikelihood.`);
  }
}

export function checkSameObservations(fit: Fit, visits: readonly Visit[]): void {
  const checks = fit.contents.assessment?.predictive ?? [];
  const sites = visits.flatMap((visit) =>
    checks.length > 0 && isObservation(visit) && visit.effect.value
      ? { name: visit.effect.name, value: visit.value }
      : [],
  );
  const given = new Map(sites.map(({ name, value }) => [name, { shape: value.shape, parts: [value] }]));
  for (const { name, steps, parts } of findStacks(sites, ({ value }) => value.shape))
    given.set(name, { shape: [...steps, ...parts[0].value.shape], parts: parts.map(({ value }) => value) });
  for (const check of checks) {
    const { shape, parts = [] } = given.get(check.name) ?? {};
    if (!shape || !parts.every(({ isConcrete }) => isConcrete)) continue;
    if (shape.length === check.shape.length && !sameShape(shape, check.shape))
      throw new NotAsFitted(
        `The fit observed ${sizeOf(check.shape)} values of "${check.name}", but these data have ${sizeOf(shape)}.`,
      );
    if (!sameShape(shape, check.shape)) continue;
    const values = parts.flatMap((part) => [...part.values]);
    const at = check.observed.findIndex((then, i) => differ(then, values[i]));
    if (at >= 0)
      throw new NotAsFitted(
        `The fit observed ${scalarName(check, at)} = ${check.observed[at]}, but these data give ${values[at]}.`,
      );
  }
}

/** Another back end or release rounds in its own way. */
const tolerance = 1e-3;

/** Other predictors, or another likelihood, show only in the scores. `nameOf` names an observation. */
export function checkSameScores(fit: Fit, now: ElpdEstimate, nameOf: (observation: number) => string): void {
  const then = fit.contents.assessment?.waic;
  if (then?.sites.length !== now.sites.length || then.sites.some(({ name }, k) => name !== now.sites[k].name)) return;
  const [was, is] = [then.pointwise, now.pointwise];
  if (was.length !== is.length)
    throw new NotAsFitted(`The fit had ${was.length} observations, but this model and data have ${is.length}.`);
  const at = was.findIndex((score, i) => Math.abs(score - is[i]) > tolerance * (1 + Math.abs(score)));
  if (at >= 0) throw new NotAsFitted(`${nameOf(at)} has another likelihood than it had when the fit was saved.`);
}
