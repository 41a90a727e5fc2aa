import type { Warning } from "../../common/warning.js";
import type { FitContents, SiteSummary } from "./contents.js";
import { count } from "./phrases.js";
import { formatTable } from "./table.js";

const lineWidth = 100;

/** A line about the run, the table, then the warnings. */
export function formatReport(contents: FitContents, summaries: readonly SiteSummary[], whereAllAre: string): string {
  const warnings = contents.diagnostics.warnings.map(formatWarning);
  return [describeRun(contents), formatTable(summaries, whereAllAre), ...warnings].join("\n\n");
}

export function describeRun(contents: FitContents): string {
  const { chains, drawsPerChain, seed, diagnostics, logEvidence, sampler } = contents;
  const draws = count(drawsPerChain, "draw");
  const isApproximate = "paretoK" in diagnostics;
  const source =
    "compiled" in diagnostics ? count(diagnostics.particles, "particle") : isApproximate && "an approximation";
  const facts = [source ? `${draws} from ${source}` : `${count(chains, "chain")} of ${draws}`, `seed ${seed}`];
  if (diagnostics.method === "smc" && diagnostics.stages.length > 0) {
    const from = `${chains > 1 ? facts[0] : draws} from ${count(diagnostics.particles, "particle")}`;
    facts.splice(0, 1, from, count(diagnostics.stages[0].length, "temperature"));
  }
  if (diagnostics.method === "sgdEnsemble") {
    const { bestStep, stepSizes, bound, boundError } = diagnostics;
    facts[0] = `${count(drawsPerChain, "restart")} at step ${bestStep} of ${stepSizes.length}`;
    facts.push(`bound ${bound[bestStep].toFixed(2)} ± ${boundError[bestStep].toFixed(2)}`);
  }
  if (contents.superchains !== undefined) facts.splice(1, 0, `nested R-hat over ${contents.superchains} superchains`);
  if (isApproximate && !Number.isNaN(diagnostics.paretoK)) facts.push(`Pareto k-hat ${diagnostics.paretoK.toFixed(2)}`);
  if (sampler !== undefined) facts.push(count(diagnostics.divergences, "divergence"));
  const error = contents.logEvidenceError ? ` ± ${contents.logEvidenceError.toPrecision(2)}` : "";
  if (logEvidence !== undefined) facts.push(`log evidence ${logEvidence.toFixed(2)}${error}`);
  return `${diagnostics.method}: ${facts.join(", ")}`;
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
