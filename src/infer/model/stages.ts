// Decides which latents the sampler must move. The rest are forward simulation given those, and are drawn afterwards.
import { EffigyError } from "../../common/errors.js";
import { firstDependents } from "../../compiler/staging.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import { asFamily } from "../../distributions/custom.js";
import { uniformValue } from "../../tensor/apply.js";
import type { Tensor } from "../../tensor/tensor.js";
import { isLatent, type Latent, type TracedModel, type TracedSite } from "./traced-model.js";

export interface Stages {
  /** The latents in the sampler, in program order, each with the reason. */
  readonly sampled: ReadonlyMap<Latent, string>;
  /** Those that the model itself puts there, whatever the options. `predict` keeps their draws. */
  readonly held: ReadonlySet<Latent>;
  /** The sites that would be held had `reparameterize` not made them deterministic. */
  readonly heldValues: ReadonlySet<string>;
}

export interface StagingRequest {
  /** False keeps every continuous latent in the sampler. */
  readonly staging: boolean;
  /** Sites that were given starting values, which only the sampler can use. */
  readonly initialized?: ReadonlySet<string>;
}

/** Why drawing a latent from its distribution would not be the same as integrating it out. */
export function whyNotDrawable({ effect }: Pick<Latent, "effect">): string | undefined {
  const family = asFamily(effect.dist);
  if (family.formulas.improper) return "its prior is improper";
  if (effect.constraint) return "its constraint is not normalized";
  if (effect.mask && uniformValue(effect.mask) !== 1) return "its prior is masked";
  if (effect.scale && uniformValue(effect.scale) !== 1) return "its prior is scaled";
  return family.has("sample") ? undefined : "its prior has no sampler";
}

function describeTerm({ effect: { kind, name } }: TracedSite): string {
  return `${kind === "observe" ? "observation" : kind === "factor" ? "factor" : "site"} "${name}"`;
}

/** What the sampler must know to score a site. A flat prior reads its bounds only through its support. */
function readBy(site: TracedSite): Tensor[] {
  const bounds = isLatent(site) ? [site.value, site.support.low, site.support.high] : [];
  return [site.term, ...bounds].filter((node) => node !== undefined);
}

export function stage({ sites, latents }: TracedModel, { staging, initialized }: StagingRequest): Stages {
  const byValue = new Map(latents.map((latent) => [latent.value, latent]));
  const whyAsked = ({ effect, support }: Latent): string | undefined =>
    initialized?.has(effect.name)
      ? "init gives it a start"
      : !staging && support.bijector && !effect.collapsed
        ? "staging is off"
        : undefined;
  const required = new Set([...sites.filter((site) => !isLatent(site)), ...latents.filter(whyNotDrawable)]);
  const roots = [...required, ...latents.filter(whyAsked)].map((site) => [site, readBy(site)] as const);
  const dependents = firstDependents(roots, (variable) =>
    byValue.has(variable) ? readBy(byValue.get(variable)!) : [],
  );

  const sampled = new Map<Latent, string>();
  const held = new Set<Latent>();
  for (const latent of latents) {
    const root = dependents.get(latent.value);
    if (!root) continue;
    sampled.set(
      latent,
      root === latent ? (whyNotDrawable(latent) ?? whyAsked(latent)!) : `${describeTerm(root)} depends on it`,
    );
    if (required.has(root)) held.add(latent);
  }
  const isHeldValue = ({ effect, value }: TracedSite): boolean =>
    effect.kind === "deterministic" && effect.reparameterized === true && required.has(dependents.get(value)!);
  return { sampled, held, heldValues: new Set(sites.filter(isHeldValue).map(({ effect }) => effect.name)) };
}

export function refuseDiscreteStarts({ latents }: TracedModel, { initialized }: StagingRequest): void {
  const started = latents.find(({ effect, support }) => isDiscrete(support) && initialized?.has(effect.name));
  if (!started) return;
  throw new EffigyError(
    `init names "${started.effect.name}", which is discrete, so gradients do not move it and it has no start. Leave it out.`,
  );
}

/** Refuses a latent that a gradient-based method would have to move but cannot. */
export function checkContinuous({ sampled }: Stages): void {
  for (const [{ effect, support }, reason] of sampled) {
    if (support.bijector) continue;
    throw new EffigyError(
      `Site "${effect.name}" (${effect.dist.name}) is not continuous, so gradients cannot move it, and it cannot be ` +
        `drawn afterwards because ${reason}. Use deterministic for a fixed value, or sample the continuous ` +
        "quantity behind it.",
    );
  }
}
