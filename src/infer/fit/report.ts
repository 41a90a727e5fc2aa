import { count } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import type { FitContents, SiteSummary } from "./contents.js";
import { formatTable } from "./table.js";

const lineWidth = 100;

/** A line about the run, the table, then the warnings. */
export function formatReport(contents: FitContents, summaries: readonly SiteSummary[], whereAllAre: string): string {
  const warnings = contents.diagnostics.warnings.map(formatWarning);
  return [describeRun(contents), formatTable(summaries, whereAllAre), ...warnings].join("\n\n");
}

export function describeRun(contents: FitContents): string {
  const { seed, diagnostics, logEvidence, sampler } = contents;
  const facts = [...originOfDraws(contents), `seed ${seed}`];
  if (diagnostics.method === "sgdEnsemble") {
    const { bestStep, bound, boundError } = diagnostics;
    facts.push(`bound ${bound[bestStep].toFixed(2)} ± ${boundError[bestStep].toFixed(2)}`);
  }
  if ("paretoK" in diagnostics && !Number.isNaN(diagnostics.paretoK))
    facts.push(`Pareto k-hat ${diagnostics.paretoK.toFixed(2)}`);
  if (sampler !== undefined) facts.push(count(diagnostics.divergences, "divergence"));
  const error = contents.logEvidenceError ? ` ± ${contents.logEvidenceError.toPrecision(2)}` : "";
  if (logEvidence !== undefined) facts.push(`log evidence ${logEvidence.toFixed(2)}${error}`);
  return `${diagnostics.method}: ${facts.join(", ")}`;
}

function originOfDraws({ chains, drawsPerChain, superchains, diagnostics }: FitContents): string[] {
  const draws = count(drawsPerChain, "draw");
  const inChains = `${count(chains, "chain")} of ${draws}`;
  switch (diagnostics.method) {
    case "svi":
    case "laplace":
    case "pathfinder":
      return [`${draws} from an approximation`];
    case "importance":
    case "particleFilter":
      return [`${draws} from ${count(diagnostics.particles, "particle")}`];
    case "smc":
      if (diagnostics.stages.length === 0) return [inChains];
      return [
        `${chains > 1 ? inChains : draws} from ${count(diagnostics.particles, "particle")}`,
        count(diagnostics.stages[0].length, "temperature"),
      ];
    case "sgdEnsemble":
      return [`${count(drawsPerChain, "restart")} at step ${diagnostics.bestStep} of ${diagnostics.stepSizes.length}`];
    default:
      return superchains === undefined ? [inChains] : [inChains, `nested R-hat over ${superchains} superchains`];
  }
}

export function formatWarning({ code, message }: Warning): string {
  return wrap(`Warning (${code}): ${message}`);
}

/** Breaks a paragraph between words, and indents the lines after the first. */
export function wrap(text: string, indent: string = "  "): string {
  const [first, ...words] = text.split(" ");
  const lines = [first];
  for (const word of words) {
    if (lines[lines.length - 1].length + word.length < lineWidth) lines[lines.length - 1] += ` ${word}`;
    else lines.push(indent + word);
  }
  return lines.join("\n");
}
