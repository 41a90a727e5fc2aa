// Warnings about the draws of `smc`. Relatives lie side by side in them, so their effective size allows for kinship.
import { listWorst } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import type { SiteSummary, SmcDiagnostics } from "./contents.js";

const leastEss = 100;
const highestRhat = 1.05;

export function smcWarnings({ particles }: SmcDiagnostics, summaries: readonly SiteSummary[]): Warning[] {
  const rows = summaries.flatMap(({ rows }) => rows);
  const scarce = rows.filter(({ essBulk }) => essBulk < leastEss).sort((a, b) => a.essBulk - b.essBulk);
  const apart = rows.filter(({ rhat }) => rhat > highestRhat).sort((a, b) => b.rhat - a.rhat);
  const advice = `Try particles: ${4 * particles}, and as many draws.`;
  const warnings = [
    {
      code: "high-rhat",
      found: apart,
      message:
        `The runs disagree: R-hat is above ${highestRhat} for ${listWorst(apart, ({ rhat }) => rhat.toFixed(3))}. ` +
        `They may have weighed separate modes differently. ${advice}`,
    },
    {
      code: "low-ess",
      found: scarce,
      message:
        `The effective sample size is under ${leastEss} for ${listWorst(scarce, ({ essBulk }) => essBulk.toFixed(0))}: ` +
        `the draws are few, or descend from few particles, so the weights of separate modes are unreliable. ${advice}`,
    },
  ];
  return warnings
    .filter(({ found }) => found.length > 0)
    .map(({ code, message, found }) => ({ code, message, variables: found.map(({ name }) => name) }));
}
