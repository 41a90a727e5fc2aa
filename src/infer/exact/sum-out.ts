// Takes the discrete latents out of a traced model. The terms that read them give way to one factor, their sum over
// every value, so each method sees an ordinary continuous model.
import type { Backend } from "../../backends/backend.js";
import { compiling } from "../../common/compiling.js";
import { groupBy } from "../../common/group.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import { asFamily } from "../../distributions/custom.js";
import { Family } from "../../distributions/family.js";
import type { Effect } from "../../handlers/effect.js";
import { batchShapeOf } from "../../handlers/site-shape.js";
import { scalar, variable } from "../../tensor/apply.js";
import { range, tensor } from "../../tensor/convert.js";
import { inlineDefinitions, sortNodes } from "../../tensor/graph.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { where } from "../../tensor/select.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { mapDraws } from "../model/map-draws.js";
import { outlineOf } from "../model/prior-outline.js";
import { axesOf } from "../model/simulate.js";
import type { Stages } from "../model/stages.js";
import { isLatent, type Latent, type TracedModel, type TracedSite } from "../model/traced-model.js";
import { Elimination } from "./elimination.js";
import { CannotSumOut } from "./variables.js";

/** Latents that lie in the same subsampled plates, most often none. */
export interface Sum {
  readonly latents: readonly Latent[];
  /** The sites whose terms went into it. */
  readonly sites: readonly TracedSite[];
  readonly elimination: Elimination;
}

export interface Marginal {
  readonly traced: TracedModel;
  readonly stages: Stages;
  readonly sums: readonly Sum[];
  /** Draws of the latents that were summed out, one for each draw of those that they depend on. */
  recover(given: readonly SiteDraws[], count: number, key: Key, backend: Backend): Promise<SiteDraws[]>;
}

const subsampledPlates = ({ plates }: Effect): Effect["plates"] => plates.filter(({ subsample }) => subsample);
const placeOf = ({ effect }: TracedSite): string => JSON.stringify(subsampledPlates(effect).map(({ name }) => name));
const weightOf = ({ effect }: TracedSite): number =>
  subsampledPlates(effect).reduce((weight, { size, subsample }) => (weight * size) / subsample!, 1);

/** For each node under the roots that reads any of the latents, one that it reads. */
function readers(roots: readonly Tensor[], latents: readonly Latent[]): Map<Tensor, Latent> {
  const reads = new Map(latents.map((latent) => [latent.value, latent]));
  for (const node of sortNodes(roots)) {
    const input = node.inputs.find((input) => reads.has(input));
    if (input) reads.set(node, reads.get(input)!);
  }
  return reads;
}

/** A subsample's weight belongs outside the sum. */
function termsOf(site: TracedSite, isSummed: boolean): Tensor[] {
  const { effect, term, value } = site;
  const own = weightOf(site) === 1 ? term! : term!.div(weightOf(site));
  const constraint = isSummed && effect.kind === "sample" && effect.constraint;
  return constraint ? [own, where(constraint.check(value), 0, -Infinity)] : [own];
}

function planSum(latents: readonly Latent[], scored: readonly TracedSite[]): Sum {
  const boundsOf = (site: TracedSite): Tensor[] =>
    isLatent(site) && site.support.bijector ? [site.support.low ?? [], site.support.high ?? []].flat() : [];
  const reads = readers([...scored.map(({ term }) => term!), ...scored.flatMap(boundsOf)], latents);
  const summed = new Set<TracedSite>(latents);
  for (const site of scored) {
    const { name } = site.effect;
    const bound = boundsOf(site).find((node) => reads.has(node));
    if (bound) throw new CannotSumOut(reads.get(bound)!, `the support of the continuous site "${name}" depends on it`);
    const read = reads.get(site.term!);
    if (read && placeOf(site) !== placeOf(read)) {
      throw new CannotSumOut(read, `site "${name}" reads it but is not in the same subsampled plates`);
    }
  }
  const sites = scored.filter((site) => summed.has(site) || reads.has(site.term!));
  const terms = sites.flatMap((site) => termsOf(site, summed.has(site)));
  return { latents, sites, elimination: new Elimination(latents, terms) };
}

/**
 * A latent whose prior has gone into a sum is not recentered, or drawn from that prior. It keeps its support, and rough
 * moments for methods to start from: those of an even mixture over the discrete values.
 */
function withoutPrior(latent: Latent, levels: () => readonly ReadonlyMap<Tensor, Tensor>[]): Latent {
  const prior = asFamily(latent.effect.dist);
  const at = (part: "centre" | "width"): Tensor[] =>
    levels().map((values) => inlineDefinitions([outlineOf(prior)[part]], values)[0]);
  const average = (parts: Tensor[]): Tensor => parts.reduce((sum, part) => sum.add(part)).div(parts.length);
  const meanSquare = (parts: Tensor[], around: Tensor): Tensor =>
    average(parts.map((part) => part.sub(around).square()));
  const dist = new Family(`mixed ${prior.name}`, {}, () => ({
    ...{ support: prior.support, eventShape: prior.eventShape, batchShape: batchShapeOf(latent.effect) },
    improper: prior.formulas.improper,
    logProb: () => scalar(0),
    mean: () => average(at("centre")),
    variance: () => meanSquare(at("width"), scalar(0)).add(meanSquare(at("centre"), average(at("centre")))),
  }));
  return { ...latent, effect: { ...latent.effect, dist, mask: undefined, scale: undefined }, term: scalar(0) };
}

/** Values of all the discrete latents, from their lowest to their highest in a few even steps. */
function levelsOf(sums: readonly Sum[]): Map<Tensor, Tensor>[] {
  const bySite = [
    ...groupBy(
      sums.flatMap(({ elimination }) => elimination.variables),
      ({ latent }) => latent.value,
    ),
  ];
  const widest = bySite.flatMap(([, own]) => own).reduce((most, { low, high }) => Math.max(most, high - low), 1);
  const steps = Math.min(widest, 15);
  return Array.from(
    { length: steps + 1 },
    (_, step) =>
      new Map(
        bySite.map(([value, own]) => [
          value,
          tensor(
            own.map(({ low, high }) => Math.round(low + ((high - low) * step) / steps)),
            value.shape,
          ),
        ]),
      ),
  );
}

function factorOf({ latents, elimination }: Sum): TracedSite {
  const term = elimination.logTotal().mul(weightOf(latents[0]));
  const name = `the sum over ${latents[0].effect.name}${latents.length > 1 ? " and others" : ""}`;
  return { effect: { kind: "factor", name, plates: [], value: term }, value: term, term, isSum: true };
}

async function drawSum(
  { latents, elimination }: Sum,
  inputs: readonly Tensor[],
  [given, count, key, backend]: Parameters<Marginal["recover"]>,
): Promise<Float64Array[]> {
  const index = variable([], "a random draw");
  const values = compiling(() => elimination.draw(foldKey(foldKey(key, latents[0].effect.name), index)));
  const columns = [...given.map(({ values }) => values), range(count).values];
  const [all] = await mapDraws({ inputs: [...inputs, index], outputs: [values] }, columns, count, backend);
  if (latents.length === 1) return [all];
  let end = 0;
  return latents.map(({ value: { size } }) => {
    const [start, own] = [(end += size) - size, new Float64Array(count * size)];
    for (let draw = 0; draw < count; draw++) {
      for (let i = 0; i < size; i++) own[draw * size + i] = all[draw * values.size + start + i];
    }
    return own;
  });
}

/** The discrete latents that a sampler would otherwise have to move. */
export function discreteLatents({ sampled }: Stages): Latent[] {
  return [...sampled.keys()].filter(({ support }) => isDiscrete(support));
}

export function planSums({ sites }: TracedModel, { sampled }: Stages, latents: readonly Latent[]): Sum[] {
  const scored = sites.filter((site) => (isLatent(site) ? sampled.has(site) : site.term));
  return [...groupBy(latents, placeOf).values()].map((group) => planSum(group, scored));
}

/** The refusal that `sumOut` would give, if any. */
export function obstacleTo(...args: Parameters<typeof planSums>): CannotSumOut | undefined {
  try {
    planSums(...args);
  } catch (error) {
    if (error instanceof CannotSumOut) return error;
    throw error;
  }
  return undefined;
}

/** Throws `CannotSumOut` before any large table is made. */
export function sumOut(
  written: TracedModel,
  stages: Stages,
  latents: readonly Latent[] = discreteLatents(stages),
): Marginal {
  if (latents.length === 0) return { traced: written, stages, sums: [], recover: async () => [] };
  const sums = planSums(written, stages, latents);
  let levels: Map<Tensor, Tensor>[] | undefined;
  const gone = new Set<TracedSite>(latents);
  const changed = new Map<TracedSite, TracedSite>();
  for (const site of sums.flatMap(({ sites }) => sites)) {
    if (!gone.has(site))
      changed.set(
        site,
        isLatent(site) ? withoutPrior(site, () => (levels ??= levelsOf(sums))) : { ...site, term: undefined },
      );
  }
  const now = <Site extends TracedSite>(site: Site): Site[] =>
    gone.has(site) ? [] : [(changed.get(site) ?? site) as Site];
  const sites = [...written.sites.flatMap(now), ...sums.map(factorOf)];
  return {
    sums,
    traced: { ...written, sites, latents: sites.filter(isLatent) },
    stages: {
      sampled: new Map([...stages.sampled].flatMap(([latent, reason]) => now(latent).map((own) => [own, reason]))),
      held: new Set([...stages.held].flatMap(now)),
      heldValues: stages.heldValues,
    },
    async recover(all, count, key, backend) {
      const values = new Map(written.latents.map(({ effect, value }) => [effect.name, value]));
      const given = all.filter(({ name }) => values.has(name));
      const inputs = given.map(({ name }) => values.get(name)!);
      const draws: SiteDraws[] = [];
      for (const sum of sums) {
        const columns = await drawSum(sum, inputs, [given, count, foldKey(key, "summed out"), backend]);
        sum.latents.forEach((latent, i) => {
          const [{ name }, { shape }] = [latent.effect, latent.value];
          const [axes, held] = [axesOf(latent.effect, shape), stages.held.has(latent)];
          draws.push({ name, shape, ...axes, role: "drawn", discrete: true, held, values: columns[i] });
        });
      }
      return draws;
    },
  };
}
