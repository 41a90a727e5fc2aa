// A fit does not hold its model or data, but it shows much about them: its sites, and the values that they computed.
import { describeValue, EffigyError } from "../../common/errors.js";
import { listNames } from "../../common/names.js";
import { wholeName } from "../../handlers/step-names.js";
import { scalar } from "../../tensor/apply.js";
import { formatShape, sameShape } from "../../tensor/shape.js";
import { Fit } from "../fit/fit.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { drawOf } from "../fit/varying-draws.js";
import { fillsOtherGaps, forwardPass, type Simulation, type Visit } from "../model/simulate.js";
import { recordedName } from "./observations.js";
import { checkSameObservations, NotAsFitted } from "./same-data.js";

const mend = "Give the model and data that were fitted.";
/** A fit on a device computed its sites in float32. */
const tolerance = 1e-3;

export function checkFit(owner: string, fit: unknown): void {
  if (fit instanceof Fit) return;
  throw new EffigyError(
    `${owner} takes the model, a Fit and then the data, but in place of the Fit got ${describeValue(fit)}.`,
  );
}

export function checkPosterior(fit: Fit): void {
  const { method } = fit.diagnostics;
  if (method === "priorPredict" || method === "logLikelihood")
    throw new EffigyError(`The draws came from ${method}. Give a fit of the posterior, such as nuts returns.`);
}

/** The sites of one run with the given values of one draw. */
export function runAt<Data>(simulation: Simulation<Data>, draw: number, index: number = draw): readonly Visit[] {
  return forwardPass(simulation, (site, shape) => drawOf(site, draw, shape), scalar(index)).visits;
}

export function isLatent({ effect }: Visit): boolean {
  return effect.kind === "sample" && !effect.value;
}

/** The latents of `observe`'s option `missing`, which come and go with the gaps in the data. */
export function isImputed(name: string): boolean {
  return /\.missing(\[[\d,]+\])?$/.test(name);
}

/** Refuses a model that lacks some of the latents that the fit holds. */
export function checkLatentsUsed(fit: Fit, visits: readonly Visit[]): void {
  const held = fit.modelSites.filter((site) => site.held && !site.varies && !isImputed(site.name));
  const free = visits.filter((visit) => isLatent(visit) || visit.effect.kind === "param");
  const [used, met] = [free, visits].map((sites) => new Set(sites.map(({ effect }) => effect.name)));
  // A fit of a reparameterized model also serves the model as written, which lacks the auxiliary latents.
  const params = new Set(free.flatMap(({ effect }) => (effect.kind === "param" ? effect.name : [])));
  if (held.some(({ name, role }) => role === "deterministic" && met.has(name) && !params.has(name))) return;
  const unused = held.filter(({ name }) => !used.has(name)).map(({ name }) => wholeName(name));
  if (unused.length > 0)
    throw new EffigyError(
      `The fit has draws of ${listNames(new Set(unused))}, which this model does not sample. ${mend}`,
    );
}

function agree(a: Float64Array, b: Float64Array): boolean {
  const largest = a.reduce((most, x) => (Number.isFinite(x) ? Math.max(most, Math.abs(x)) : most), 1);
  return a.every((x, i) => !(Math.abs(x - b[i]) > tolerance * largest));
}

/** Refuses a model or data that cannot have made the fit. */
export function checkSameFit<Data>(fit: Fit, simulation: Simulation<Data>): void {
  checkPosterior(fit);
  const stored = new Map<string, SiteDraws>(fit.modelSites.map((site) => [site.name, site]));
  const whole = { ...simulation, given: fit.modelSites };
  const visits = runAt(whole, 0);
  checkSameObservations(fit, visits);
  const refilled = visits.find(({ effect }) => fillsOtherGaps(effect, stored.get(effect.name)));
  if (refilled) throw new NotAsFitted(`The fit's "${refilled.effect.name}" fills the gaps of other data than these.`);
  const unknown = visits.filter((visit) => isLatent(visit) && !stored.has(visit.effect.name));
  if (unknown.length > 0) {
    const names = new Set(unknown.map(({ effect }) => wholeName(effect.name)));
    throw new EffigyError(`The model samples ${listNames(names)}, of which the fit has no draws. ${mend}`);
  }
  checkLatentsUsed(fit, visits);
  for (const [i, { effect, value }] of visits.entries()) {
    const site = stored.get(effect.name);
    if (effect.kind !== "deterministic" || site?.role !== "deterministic" || site.varies) continue;
    if (!sameShape(site.shape, value.shape)) {
      throw new EffigyError(
        `The fit has "${site.name}" with shape ${formatShape(site.shape)}, but with this model and data it has shape ` +
          `${formatShape(value.shape)}. ${mend}`,
      );
    }
    // Stan's generated quantities may be random. Another key tells, for one that is continuous.
    if ((effect.oneBased && site.name !== recordedName) || agree(value.values, drawOf(site, 0).values)) continue;
    if (runAt(whole, 0, 1)[i].value.values.some((x, k) => !Object.is(x, value.values[k]))) continue;
    throw new EffigyError(`This model and data give "${site.name}" other values than the fit has. ${mend}`);
  }
}
