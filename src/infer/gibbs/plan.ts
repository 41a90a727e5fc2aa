// From the updates that were asked for, or none, to one sweep.
import { EffigyError } from "../../common/errors.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import { elementOf } from "../../distributions/constraints/independent.js";
import { chooseApart, type Conjugate, readConjugate } from "../conjugate/conjugacy.js";
import type { ChainSettings } from "../mcmc/settings.js";
import type { Latent } from "../model/traced-model.js";
import { conjugateUpdate } from "./conjugate-draw.js";
import { enumerationUpdate, jointEnumerationUpdate } from "./enumeration.js";
import { Footprints } from "./footprint.js";
import { hamiltonianUpdate } from "./hamiltonian.js";
import { labelUpdate } from "./labels.js";
import { proposalUpdate } from "./proposal.js";
import { randomWalkUpdate, transferUpdate } from "./random-walk.js";
import type { Request } from "./requests.js";
import { type Joint, limitsOf, sitesAround, termOf, type Update } from "./update.js";

/** Past these numbers of values a random walk is the better buy, unless the values are categories, which have no order. */
const mostValues = { ofScalar: 1024, ofArray: 32, whenAsked: 2 ** 20 };

const mostCombinations = 256;

function valueCount({ support }: Latent): number {
  const [low, high] = limitsOf(support);
  return high - low + 1;
}

function isElementwise({ support }: Latent): boolean {
  return elementOf(support).eventRank === 0;
}

function hasFixedTotal({ effect: { dist } }: Latent): boolean {
  return ["Multinomial", "DirichletMultinomial"].includes(dist.name) && dist.parameters.totalCount.isConcrete;
}

function isWorthEnumerating(latent: Latent): boolean {
  const most = latent.value.size === 1 ? mostValues.ofScalar : mostValues.ofArray;
  return isElementwise(latent) && (latent.effect.dist.name === "Categorical" || valueCount(latent) <= most);
}

/** The sites that a loop makes are alike, and are updated as one array. */
function groupAlike(latents: readonly Latent[]): Latent[][] {
  const groups = new Map<string, Latent[]>();
  for (const latent of latents) {
    const { effect, support } = latent;
    const likeness = [effect.name.replace(/\d+/g, "#"), isDiscrete(support), ...limitsOf(support)].join();
    if (!groups.has(likeness)) groups.set(likeness, []);
    groups.get(likeness)!.push(latent);
  }
  return [...groups.values()];
}

function refuse({ effect }: Latent, method: string, reason: string): never {
  throw new EffigyError(
    `Site "${effect.name}" (${effect.dist.name}) cannot be updated by ${method}, because ${reason}`,
  );
}

function checkMovable(latent: Latent): void {
  if (latent.support.hasAtoms)
    refuse(
      latent,
      "gibbs",
      "it is neither discrete nor continuous. Use deterministic for a fixed value, or sample the continuous quantity behind it.",
    );
}

function checkRequest({ method, sites }: Request): void {
  const auto = 'The method "auto" picks one that suits.';
  for (const latent of sites) {
    const isWhole = isDiscrete(latent.support);
    if (method === "nuts" && isWhole) refuse(latent, '"nuts"', `it is discrete. ${auto}`);
    if (method === "enumerate" && !(isWhole && isElementwise(latent) && valueCount(latent) <= mostValues.whenAsked))
      refuse(latent, '"enumerate"', `its values cannot be listed beforehand, or are too many. ${auto}`);
    if (method === "metropolis" && !isElementwise(latent) && !hasFixedTotal(latent)) {
      const mend = isWhole ? "Write a proposal, as in updates: [{ sites, propose }]." : auto;
      refuse(
        latent,
        "a random walk",
        `it must be ${latent.support.description}, so its elements cannot move alone. ${mend}`,
      );
    }
  }
}

/** The small discrete latents that terms tie together, if their values have few enough combinations to try them all. */
function fewTied(joint: Joint, sites: readonly Latent[]): Latent[] {
  const combinationsOf = (block: readonly Latent[]): number =>
    block.reduce((product, latent) => product * valueCount(latent) ** latent.value.size, 1);
  const listable = sites.filter((latent) => isDiscrete(latent.support) && isWorthEnumerating(latent));
  const small = groupAlike(listable)
    .filter((block) => combinationsOf(block) <= mostCombinations)
    .flat();
  const footprints = new Footprints(small);
  const owners = small.flatMap((latent) => Array.from({ length: latent.value.size }, () => latent));
  const tied = new Set<Latent>();
  for (const summand of footprints.summandsOf(sitesAround(joint, small).map(termOf))) {
    if (footprints.isSeparate(summand)) continue;
    for (const scope of new Set(footprints.scopesOf(summand)))
      if (scope.length > 1) for (const element of scope) tied.add(owners[element]);
  }
  const block = small.filter((latent) => tied.has(latent));
  return combinationsOf(block) <= mostCombinations ? block : [];
}

/** Replaces "auto" by particular methods. */
function chooseMethods(joint: Joint, { sites }: Request, collapsible: ReadonlySet<Latent>): Request[] {
  const together = fewTied(joint, sites);
  const rest = sites.filter((latent) => !together.includes(latent));
  const methodOf = (latent: Latent): Request["method"] => {
    if (isDiscrete(latent.support)) return isWorthEnumerating(latent) ? "enumerate" : "metropolis";
    return collapsible.has(latent) ? "conjugate" : "nuts";
  };
  const requests = (["metropolis", "enumerate", "nuts", "conjugate"] as const).map((method) => ({
    method,
    sites: rest.filter((latent) => methodOf(latent) === method),
  }));
  return [{ method: "enumerate", sites: together, isJoint: true } as const, ...requests].filter(
    ({ sites }) => sites.length > 0,
  );
}

function walks(joint: Joint, sites: readonly Latent[]): Promise<Update>[] {
  return [
    ...groupAlike(sites.filter(isElementwise)).map((block) => randomWalkUpdate(joint, block)),
    ...sites.filter((latent) => !isElementwise(latent)).map((latent) => transferUpdate(joint, latent)),
  ];
}

/** Updates of discrete latents that take every other value as it is, for mending a start. */
export function plainUpdates(joint: Joint, latents: readonly Latent[]): Promise<Update[]> {
  const walked = latents.filter(
    (latent) => !isWorthEnumerating(latent) && (isElementwise(latent) || hasFixedTotal(latent)),
  );
  const listed = groupAlike(latents.filter(isWorthEnumerating)).map((block) => enumerationUpdate(joint, block));
  return Promise.all([...walks(joint, walked), ...listed]);
}

/**
 * An update that integrates a latent out leaves its value out of date. Drawing it before it is next read makes the two
 * steps one update of both, so the sweep stays exact (van Dyk and Park 2008).
 */
async function withRedraws(joint: Joint, updates: readonly Update[]): Promise<Update[]> {
  const sweep: Update[] = [];
  const stale = new Map<Latent, Conjugate>();
  async function redraw(due: readonly Conjugate[]): Promise<void> {
    if (due.length > 0) sweep.push(await conjugateUpdate(joint, due));
    for (const { latent } of due) stale.delete(latent);
  }
  for (const update of updates) {
    const reads = new Set(update.reads);
    await redraw([...stale.values()].filter(({ latent }) => reads.has(latent.value)));
    sweep.push(update);
    if (update.method === "conjugate") for (const latent of update.sites) stale.delete(latent);
    for (const conjugate of update.integrated) stale.set(conjugate.latent, conjugate);
  }
  await redraw([...stale.values()]);
  return sweep;
}

export interface Plan {
  readonly sweep: readonly Update[];
  /** The latents that updates may integrate out. No two share a term. */
  readonly collapsible: readonly Conjugate[];
}

export async function planSweep(joint: Joint, asked: readonly Request[], settings: ChainSettings): Promise<Plan> {
  joint.latents.forEach(checkMovable);
  const conjugates = new Map<Latent, Conjugate>();
  for (const { method, sites } of asked) {
    for (const latent of method === "auto" || method === "conjugate" ? sites : []) {
      const found = readConjugate(latent, joint.readers.get(latent.value)!);
      if (!("reason" in found)) conjugates.set(latent, found);
      else if (method === "conjugate")
        refuse(latent, '"conjugate"', `${found.reason}. The method "auto" picks one that suits.`);
    }
  }
  const { chosen: collapsible } = chooseApart([...conjugates.values()]);
  const collapsed = new Set(collapsible.map(({ latent }) => latent));
  const requests = asked.flatMap((request) =>
    request.method === "auto" ? chooseMethods(joint, request, collapsed) : request,
  );
  requests.forEach(checkRequest);

  function build({ method, sites, propose, isJoint }: Request): Promise<Update>[] {
    if (isJoint) return [jointEnumerationUpdate(joint, sites)];
    if (propose) return [proposalUpdate(joint, sites, propose)];
    if (method === "nuts") return [hamiltonianUpdate(joint, sites, collapsible, settings)];
    if (method === "metropolis") return walks(joint, sites);
    if (method === "enumerate")
      return groupAlike(sites).map(
        async (block) => (await labelUpdate(joint, block, collapsible)) ?? enumerationUpdate(joint, block),
      );
    const apart = sites.filter((latent) => collapsed.has(latent));
    const alone = sites.filter((latent) => !collapsed.has(latent)).map((latent) => [latent]);
    return [...alone, ...(apart.length > 0 ? [apart] : [])].map((block) =>
      conjugateUpdate(
        joint,
        block.map((latent) => conjugates.get(latent)!),
      ),
    );
  }
  return { sweep: await withRedraws(joint, await Promise.all(requests.flatMap(build))), collapsible };
}
