// The reasons to doubt weighted particles. docs/filtering.md lists the codes.
import { count, listWorst } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { sizeOf } from "../../tensor/shape.js";
import { formatPlain } from "../fit/digits.js";
import type { SiteDraws } from "../fit/site-draws.js";

/** With fewer independent values than this, a mean is off by a fifth of a standard deviation, and tails are unknown. */
export const fewestEffective = 25;
const leastMobility = 0.05;
const largestEvidenceError = 1;

interface Named {
  readonly name: string;
}

function warning(code: string, message: string, sites: readonly Named[] = []): Warning[] {
  return [{ code, message, variables: sites.map(({ name }) => name) }];
}

export function undefinedWeights(found: number): Warning[] {
  if (found === 0) return [];
  return warning(
    "undefined-weights",
    `The weight of ${count(found, "particle")} was NaN, and was taken as 0. Look for an invalid parameter, such as a ` +
      "negative scale, and give its latent a prior with the right support.",
  );
}

export function degenerateWeights(low: readonly { name: string; ess: number }[], advice: string): Warning[] {
  if (low.length === 0) return [];
  const worst = low.toSorted((a, b) => a.ess - b.ess);
  return warning(
    "degenerate-weights",
    `A few particles held nearly all the weight. Their effective number was least at ` +
      `${listWorst(worst, ({ ess }) => formatPlain(ess, 2))}. The draws and the evidence, and its standard error too, ` +
      `are unreliable. ${advice}`,
    worst,
  );
}

export function uncertainEvidence(error: number): Warning[] {
  if (error <= largestEvidenceError) return [];
  return warning(
    "uncertain-evidence",
    `The log evidence has a standard error of ${formatPlain(error, 2)}, and so tends to be too low. Use more ` +
      "particles, or a proposal that looks at the data.",
  );
}

/** The effective number of different values among a site's draws. */
function effectiveValues({ values, shape }: SiteDraws): number {
  const width = sizeOf(shape);
  const copies = new Map<number, number>();
  let present = 0;
  for (let at = 0; at < values.length; at += width) {
    if (Number.isNaN(values[at])) continue;
    copies.set(values[at], (copies.get(values[at]) ?? 0) + 1);
    present++;
  }
  let squares = 0;
  for (const number of copies.values()) squares += number * number;
  // A site that few draws have is rare, which is not the filter's fault.
  return present < 4 * fewestEffective ? Infinity : (present * present) / squares;
}

interface Descent {
  /** The effective number of first particles that have descendants. */
  readonly ancestors: number;
  /** Of the statics at the last rejuvenation: 1 if it drew them afresh, and 0 if there was none. */
  readonly mobility: number;
}

/** Moves make up for few ancestors if they go far. But they keep each particle's path, and so what the paths share. */
export function doubtsStatics({ ancestors, mobility }: Descent, hasPaths: boolean): boolean {
  return ancestors < fewestEffective && (hasPaths || mobility < leastMobility);
}

function describeDescent({ ancestors }: Descent): string {
  return `The particles descend from about ${count(Math.round(ancestors), "ancestor")}`;
}

export function degenerateStatics(sites: readonly Named[], descent: Descent): Warning[] {
  if (sites.length === 0) return [];
  return warning(
    "degenerate-statics",
    `${describeDescent(descent)}, so the posterior of ${listWorst(sites)} may be too narrow and in the wrong place. ` +
      "Use more particles or moves, or nuts.",
    sites,
  );
}

export function degeneratePaths(
  sites: readonly SiteDraws[],
  run: Descent & { readonly statics: ReadonlySet<string>; readonly isAncestral: boolean },
): Warning[] {
  const latents = sites.filter(({ role }) => role === "sampled");
  const paths = latents.filter(({ name }) => !run.statics.has(name));
  // Equal values of a discrete site need not be copies, so it is judged by descent.
  const isThin = (site: SiteDraws): boolean =>
    site.discrete
      ? run.isAncestral && run.ancestors < fewestEffective && site === paths[0]
      : effectiveValues(site) < fewestEffective;
  const thin = paths.filter(isThin);
  const doubtful = latents.filter(
    (site) => run.statics.has(site.name) && (isThin(site) || doubtsStatics(run, paths.length > 0)),
  );
  const copies =
    `${describeDescent(run)}, and the smoothed draws of ${listWorst(thin)} are copies of a few values. Filtered ` +
    "results do not suffer from this. For smoothing use more particles, or nuts.";
  return [...(thin.length > 0 ? warning("degenerate-paths", copies, thin) : []), ...degenerateStatics(doubtful, run)];
}
