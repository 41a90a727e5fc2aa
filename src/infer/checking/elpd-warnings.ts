// The reasons to doubt an estimate of predictive density. docs/checking.md lists the codes.
import { listNames } from "../../common/names.js";
import { count, formatCount, listWorst } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { paretoKLimit } from "../../diagnostics/pareto.js";
import { wholeName } from "../../handlers/step-names.js";
import type { Fit } from "../fit/fit.js";
import type { ObservedSite } from "./observations.js";

type Namer = (observation: number) => string;

/** Above this variance of an observation's log likelihood, WAIC starts to fail (Vehtari, Gelman and Gabry 2017). */
const varianceLimit = 0.4;

function warnAbove(
  code: string,
  figures: Float64Array,
  limit: number,
  nameOf: Namer,
  tell: (finding: string) => string,
): Warning[] {
  const over = [...figures.keys()].filter((i) => figures[i] > limit).sort((a, b) => figures[b] - figures[a] || 0);
  if (over.length === 0) return [];
  const worst = over.map((i) => ({ name: nameOf(i), figure: figures[i] }));
  const finding =
    `is above ${+limit.toFixed(2)} for ${formatCount(worst.length)} of ` +
    `${count(figures.length, "observation")}: ${listWorst(worst, ({ figure }) => figure.toFixed(2))}.`;
  return [{ code, message: tell(finding), variables: worst.map(({ name }) => name) }];
}

/** Few draws can be trusted only with a lighter tail. */
export function paretoLimitFor(draws: number): number {
  return Math.min(paretoKLimit, 1 - 1 / Math.log10(draws));
}

export function paretoWarnings(paretoK: Float64Array, draws: number, nameOf: Namer): Warning[] {
  const limit = paretoLimitFor(draws);
  const mend = paretoK.some((k) => k > paretoKLimit)
    ? "Check those rows, try a likelihood with heavier tails, or refit without each and score it with logLikelihood."
    : "More draws may be enough.";
  const tell = (finding: string): string =>
    `Pareto k ${finding} Leaving one of them out moves the posterior too far for reweighting, so the estimate is ` +
    `likely too high. ${mend}`;
  return warnAbove("loo-pareto-k", paretoK, limit, nameOf, tell);
}

export function varianceWarnings(variances: Float64Array, nameOf: Namer): Warning[] {
  const tell = (finding: string): string =>
    `The variance of the log likelihood ${finding} WAIC is unreliable for them. Use loo, whose Pareto k says more.`;
  return warnAbove("waic-variance", variances, varianceLimit, nameOf, tell);
}

/** Those that only advise on speed, or tell how a model was run. */
const harmless = ["dynamic", "tree-depth", "unused-comparison", "unused-discrete"];

/** What the fit and the sites themselves give reason to say. */
export function sourceWarnings(fit: Fit, sites: readonly ObservedSite[]): Warning[] {
  const warnings: Warning[] = [];
  const warn = (code: string, message: string, variables: string[] = []): void =>
    void warnings.push({ code, message, variables });
  const scaled = [...new Set(sites.filter(({ weights }) => weights).map(({ name }) => wholeName(name)))];
  if (scaled.length > 0) {
    const message =
      `The terms of ${listNames(scaled)} are scaled. An observation of weight w counts as w copies, which are left ` +
      "out and predicted together.";
    warn("scaled-likelihood", message, scaled);
  }
  const { method } = fit.diagnostics;
  if (["svi", "laplace", "pathfinder", "sgdEnsemble"].includes(method)) {
    const message =
      `The draws are ${method}'s approximation, and are taken for the posterior. If it is too narrow, the estimate is ` +
      "too high, and Pareto k will not show it. Settle a close comparison with nuts.";
    warn("approximate-fit", message);
  }
  const doubts = new Set(fit.diagnostics.warnings.map(({ code }) => code).filter((code) => !harmless.includes(code)));
  if (doubts.size > 0)
    warn("fit-warnings", `The fit has warnings of its own (${[...doubts].join(", ")}), and this estimate rests on it.`);
  return warnings;
}
