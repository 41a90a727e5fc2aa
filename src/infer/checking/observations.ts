// Which sites of a run are the likelihood, and which of their elements are observations.
import { describeValue, EffigyError, withContext } from "../../common/errors.js";
import { suggestName } from "../../common/names.js";
import type { ObserveEffect } from "../../handlers/effect.js";
import { pointwiseLogDensity } from "../../handlers/site-density.js";
import { batchShapeOf } from "../../handlers/site-shape.js";
import { wholeName } from "../../handlers/step-names.js";
import { fill } from "../../tensor/convert.js";
import { inlineDefinitions, sortNodes } from "../../tensor/graph.js";
import { type Shape, sizeOf } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { axesOf, type Visit } from "../model/simulate.js";

/** A site whose batch elements are observations. A vector that is one value of its distribution is one observation. */
export interface ObservedSite extends Pick<SiteDraws, "name" | "shape" | "labels" | "plates"> {
  /** The flat indices of those that count. */
  readonly elements: Int32Array;
  /** With the site's event axes. NaN where latents decide the value. Absent if the model gave only the log likelihood. */
  readonly values?: Float64Array;
  /** For each element, if `scale` has changed any. */
  readonly weights?: Float64Array;
}

/** Where a Stan program, or a model whose likelihood is a factor, records its pointwise log likelihood. */
export const recordedName = "log_lik";

export function isObservation(visit: Visit): visit is Visit & { effect: ObserveEffect } {
  return visit.effect.kind === "observe";
}

function defaultSites(visits: readonly Visit[]): Visit[] {
  const observed = visits.filter(isObservation);
  const recorded = visits.filter(
    ({ effect }) => effect.kind === "deterministic" && wholeName(effect.name) === recordedName,
  );
  if (visits.some(({ effect }) => effect.oneBased)) {
    if (recorded.length > 0) return recorded;
    throw new EffigyError(
      `The Stan program has no ${recordedName}. Declare it in generated quantities, with the log density of each ` +
        `observation: ${recordedName}[n] = normal_lpdf(y[n] | mu[n], sigma).`,
    );
  }
  if (observed.length + recorded.length > 0) return observed.length > 0 ? observed : recorded;
  throw new EffigyError(
    "The model observes nothing, so it has no likelihood. If a factor stands for one, record its term for each " +
      `observation with deterministic("${recordedName}", …).`,
  );
}

/** The sites that `names` picks, in program order. `y` picks all of `y[0]`, `y[1]`, …. */
export function likelihoodSites(visits: readonly Visit[], names: readonly string[] | undefined): Visit[] {
  if (names === undefined) return defaultSites(visits);
  if (!Array.isArray(names) || names.length === 0 || names.some((name) => typeof name !== "string"))
    throw new EffigyError(`The option "sites" must be a list of names, such as ["y"], but is ${describeValue(names)}.`);
  const eligible = visits.filter(({ effect }) => effect.kind === "observe" || effect.kind === "deterministic");
  const known = new Set(eligible.flatMap(({ effect }) => [wholeName(effect.name), effect.name]));
  const stray = names.find((name) => !known.has(name));
  if (stray !== undefined) {
    const choices = new Set(eligible.map(({ effect }) => wholeName(effect.name)));
    throw new EffigyError(`The model has no observed site "${stray}". ${suggestName(stray, choices)}`);
  }
  const asked = new Set(names);
  return eligible.filter(({ effect }) => asked.has(effect.name) || asked.has(wholeName(effect.name)));
}

/** For each batch element of a site. */
export function logLikelihoodOf(visit: Visit): Tensor {
  return isObservation(visit) ? pointwiseLogDensity(visit.effect, visit.value) : visit.value;
}

/** The value with every unknown set to one number. */
function probe(value: Tensor, setting: number): Float64Array {
  const unknowns = sortNodes([value]).filter(({ op }) => op.kind === "variable");
  try {
    return inlineDefinitions([value], new Map(unknowns.map((node) => [node, fill(node.shape, setting)])))[0].values;
  } catch (error) {
    // An unknown may be an index, or be refused in another way. Nothing is then known of the value.
    if (error instanceof EffigyError) return new Float64Array(value.size).fill(NaN);
    throw error;
  }
}

/** The parts of an observed value that are data, with NaN elsewhere, and the parts that are simply a latent's. */
function splitValue(value: Tensor): { values: Float64Array; isImputed(at: number): boolean } {
  if (value.isConcrete) return { values: value.values, isImputed: () => false };
  const [first, second] = [probe(value, Math.SQRT1_2), probe(value, -Math.PI)];
  return {
    values: first.map((x, i) => (x === second[i] ? x : NaN)),
    isImputed: (at) => first[at] === Math.SQRT1_2 && second[at] === -Math.PI,
  };
}

function spread(what: string, given: Tensor | undefined, shape: Shape): Float64Array | undefined {
  if (!given || given.isConcrete) return given?.broadcastTo(shape).values;
  throw new EffigyError(
    `Its ${what} depends on a latent, so the draws do not share one set of observations. Choose other sites with ` +
      'the option "sites".',
  );
}

export function describeObserved(visit: Visit): ObservedSite {
  const { name } = visit.effect;
  const shape = isObservation(visit) ? batchShapeOf(visit.effect) : visit.value.shape;
  const header = { name, shape, ...axesOf(visit.effect, shape) };
  const all = new Int32Array(sizeOf(shape)).map((_, i) => i);
  if (!isObservation(visit)) return { ...header, elements: all };
  return withContext(`Site "${name}"`, () => {
    const { effect, value } = visit;
    if (!effect.value)
      throw new EffigyError(
        "The observed value is undefined, so it has no likelihood. Check that the data has this field.",
      );
    const [mask, weights] = [spread("mask", effect.mask, shape), spread("scale", effect.scale, shape)];
    const { values, isImputed } = splitValue(value);
    const width = sizeOf(effect.dist.eventShape);
    const isMissing = (i: number): boolean => {
      for (let k = 0; k < width; k++) if (!isImputed(i * width + k)) return false;
      return true;
    };
    const elements = all.filter((i) => mask?.[i] !== 0 && weights?.[i] !== 0 && !isMissing(i));
    return { ...header, elements, values, ...(weights && elements.some((i) => weights[i] !== 1) && { weights }) };
  });
}
