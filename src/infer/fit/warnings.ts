// The reasons to doubt a fit. docs/diagnostics.md lists the codes.
import { count, listWorst } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import type { FitContents, SiteSummary } from "./contents.js";
import { mixingWarnings } from "./mixing-warnings.js";
import { samplerWarnings } from "./sampler-warnings.js";
import { mapScalars, type SiteDraws } from "./site-draws.js";
import { smcWarnings } from "./smc-warnings.js";

type Summarize = (site: SiteDraws) => SiteSummary;

export function warningsAbout(contents: FitContents, summarize: Summarize): Warning[] {
  return [...contents.diagnostics.warnings, ...nonFiniteDraws(contents.sites), ...checksOfMethod(contents, summarize)];
}

function checksOfMethod(contents: FitContents, summarize: Summarize): Warning[] {
  const { diagnostics, sampler, sites } = contents;
  // Sites drawn afterwards add only independent noise, which says nothing about the chains.
  const judged = (): SiteSummary[] => sites.filter((site) => site.role !== "drawn").map(summarize);
  switch (diagnostics.method) {
    case "nuts":
    case "hmc":
    case "gist":
    case "meads":
    case "chees":
    case "gibbs": {
      const steps = diagnostics.method === "gibbs" ? diagnostics.updates : diagnostics.chains;
      if (steps.length === 0) return [];
      const noted = sampler ? samplerWarnings(diagnostics, sampler, judged()) : [];
      return [...noted, ...mixingWarnings(judged(), contents)];
    }
    case "metropolis":
    case "firefly":
      return diagnostics.chains.length === 0 ? [] : mixingWarnings(judged(), contents);
    case "smc":
      return smcWarnings(diagnostics, judged());
    // These have no chains to judge, and give their own warnings as they run.
    case "svi":
    case "laplace":
    case "pathfinder":
    case "sgdEnsemble":
    case "importance":
    case "particleFilter":
    case "enumerate":
    case "predict":
    case "priorPredict":
    case "logLikelihood":
      return [];
  }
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
