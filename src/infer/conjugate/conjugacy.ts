// Finds the latents whose every use is a likelihood that their prior is conjugate to.
import type { Effect } from "../../handlers/effect.js";
import { batchShapeOf } from "../../handlers/site-shape.js";
import { uniformValue } from "../../tensor/apply.js";
import { sortNodes } from "../../tensor/graph.js";
import type { Tensor } from "../../tensor/tensor.js";
import { isLatent, type Latent, type TracedSite } from "../model/traced-model.js";
import { type Belief, type Pair, readPrior } from "./pairs.js";
import { dependsOn, readPick } from "./pick.js";
import type { Use } from "./rows.js";

export interface Conjugate {
  readonly latent: Latent;
  readonly pair: Pair;
  readonly prior: Belief;
  readonly uses: readonly (Use & { readonly site: TracedSite })[];
}

/** `reason` completes the sentence "It cannot be integrated out, because …". */
export interface Obstacle {
  readonly reason: string;
  /** Whether some of its uses are conjugate, so that the user may have expected more. */
  readonly isNearMiss: boolean;
}

/** Why a site's term is not simply the log density of its distribution. */
function whyAltered({ constraint, scale, mask, kind }: Extract<Effect, { dist: unknown }>): string | undefined {
  if (constraint) return "has a constraint";
  if (scale && uniformValue(scale) !== 1) return "is scaled or subsampled";
  return kind === "sample" && mask && uniformValue(mask) !== 1 ? "is a masked latent" : undefined;
}

/** Reads a site that depends on `source` as a likelihood of `pair`, or says why it is none. */
export function readUse(effect: Effect, source: Tensor, pair: Pair): Use | string {
  const site = `${effect.kind === "factor" ? "factor" : "site"} "${effect.name}"`;
  if (!("dist" in effect)) return `${site} depends on it`;
  const { name, parameters } = effect.dist;
  const likelihood = pair.likelihoods[name];
  if (!likelihood) return `${site} (${name}) depends on it, and is not ${Object.keys(pair.likelihoods).join(" or ")}`;
  const { [likelihood.parameter]: parameter, ...others } = parameters;
  if (!parameter || dependsOn(source, [...Object.values(others), effect.mask, effect.value]))
    return `${site} uses it other than as its ${likelihood.parameter}`;
  const altered = whyAltered(effect);
  if (altered) return `${site}, which depends on it, ${altered}`;
  const ofVectors = "Categorical" in pair.likelihoods;
  const picked = readPick(parameter, source, ofVectors);
  if (picked && (!picked.gain || likelihood.allows) && (!picked.offset || likelihood.allows === "offset")) {
    const { group } = picked;
    return { effect, likelihood, picked: ofVectors && group.rank > 0 ? { group: group.squeeze(-1) } : picked };
  }
  const form = { gain: "a multiple of ", offset: "a linear function of ", none: "" }[likelihood.allows ?? "none"];
  return `the ${likelihood.parameter} of ${site} is not ${form}one element of it, taken directly or by gather`;
}

/** The unknowns that some nodes read. */
export function variablesOf(nodes: readonly Tensor[]): Tensor[] {
  return sortNodes(nodes).filter(({ op }) => op.kind === "variable");
}

/** For each latent's value, the other sites whose density reads it. */
export function readersOf(sites: readonly TracedSite[]): Map<Tensor, TracedSite[]> {
  const readers = new Map<Tensor, TracedSite[]>(sites.filter(isLatent).map(({ value }) => [value, []]));
  for (const site of sites) {
    const bounds = isLatent(site) ? [site.support.low, site.support.high] : [];
    for (const variable of variablesOf([site.term, ...bounds].filter((node) => node !== undefined))) {
      if (!isLatent(site) || variable !== site.value) readers.get(variable)?.push(site);
    }
  }
  return readers;
}

export function readConjugate(latent: Latent, readers: readonly TracedSite[]): Conjugate | Obstacle {
  const { effect, value } = latent;
  const read = value.size > 0 ? readPrior(effect.dist, batchShapeOf(effect)) : undefined;
  if (!read) {
    const reason = `its prior, ${effect.dist.name}, is not Beta, Dirichlet, Gamma or Normal`;
    return { reason: value.size > 0 ? reason : "it is empty", isNearMiss: false };
  }
  const uses = readers.map((site) => readUse(site.effect, value, read.pair));
  const altered = whyAltered(effect);
  const reason = altered ? `it ${altered}` : uses.find((use) => typeof use === "string");
  if (reason) return { reason, isNearMiss: uses.some((use) => typeof use !== "string") };
  return { latent, ...read, uses: (uses as Use[]).map((use, i) => ({ ...use, site: readers[i] })) };
}

/**
 * Integrating a latent out merges its prior and its uses into one term, so no two may share a site. The larger latent
 * wins, and then the later. Returns those chosen, and for each of the others the one that it lost to.
 */
export function chooseApart(candidates: readonly Conjugate[]): {
  chosen: Conjugate[];
  lost: Map<Conjugate, Conjugate>;
} {
  const owners = new Map<TracedSite, Conjugate>();
  const lost = new Map<Conjugate, Conjugate>();
  for (const candidate of candidates.toReversed().sort((a, b) => b.latent.value.size - a.latent.value.size)) {
    const sites = sitesOf(candidate);
    const taken = sites.find((site) => owners.has(site));
    if (taken) lost.set(candidate, owners.get(taken)!);
    else for (const site of sites) owners.set(site, candidate);
  }
  return { chosen: candidates.filter((candidate) => !lost.has(candidate)), lost };
}

/** The sites whose terms read the latent, its own included. */
export function sitesOf({ latent, uses }: Conjugate): TracedSite[] {
  return [latent, ...uses.map(({ site }) => site)];
}
