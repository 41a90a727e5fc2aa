// The reasons to doubt a fit. docs/diagnostics.md lists the codes.
import type { Warning } from "../../common/warning.js";
import type { FitContents, HamiltonianDiagnostics, SiteSummary } from "./contents.js";
import { mixingWarnings } from "./mixing-warnings.js";
import { count, listWorst } from "./phrases.js";
import { samplerWarnings } from "./sampler-warnings.js";
import { mapScalars, type SiteDraws } from "./site-draws.js";
import { smcWarnings } from "./smc-warnings.js";

export function warningsAbout(contents: FitContents, summarize: (site: SiteDraws) => SiteSummary): Warning[] {
  const { diagnostics, sampler, sites } = contents;
  const warnings = [...diagnostics.warnings, ...nonFiniteDraws(sites)];
  const steps = "updates" in diagnostics ? diagnostics.updates : "chains" in diagnostics ? diagnostics.chains : [];
  if (steps.length === 0 && diagnostics.method !== "smc") return warnings;
  // Sites drawn afterwards add only independent noise, which says nothing about the chains.
  const judged = sites.filter((site) => site.role !== "drawn").map(summarize);
  if (diagnostics.method === "smc") return [...warnings, ...smcWarnings(diagnostics, judged)];
  const noted = sampler ? samplerWarnings(diagnostics as HamiltonianDiagnostics, sampler, judged) : [];
  return [...warnings, ...noted, ...mixingWarnings(judged, contents)];
}

/** In a site that varies, NaN stands for absence. */
function countNonFinite(values: Float64Array, { varies }: SiteDraws): number {
  let found = 0;
  for (let i = 0; i < values.length; i++)
    if (!Number.isFinite(values[i]) && !(varies && Number.isNaN(values[i]))) found++;
  return found;
}

function nonFiniteDraws(sites: readonly SiteDraws[]): Warning[] {
  const worst = sites
    .filter((site) => countNonFinite(site.values, site) > 0)
    .flatMap((site) => mapScalars(site, (name, draws) => ({ name, found: countNonFinite(draws, site) })))
    .filter(({ found }) => found > 0)
    .sort((a, b) => b.found - a.found);
  if (worst.length === 0) return [];
  const message =
    `Some draws are NaN or infinite: ${listWorst(worst, ({ found }) => count(found, "draw"))}. ` +
    "Look for an overflow, a division by zero, or the logarithm or root of a negative number; " +
    "a very wide prior is a common cause.";
  return [{ code: "non-finite", message, variables: worst.map(({ name }) => name) }];
}
