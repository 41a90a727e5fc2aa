// Warnings that apply to the draws of any Markov chain. The limits are those of Vehtari et al. (2021).
import type { Warning } from "../../common/warning.js";
import { rhatLimit, rhatsAreAlarming } from "../../diagnostics/rhat-alarm.js";
import type { SiteSummary, SummaryRow } from "./contents.js";
import { count, listWorst } from "./phrases.js";

const leastEssPerChain = 100;

export function mixingWarnings(summaries: readonly SiteSummary[], chains: number, drawsPerChain: number): Warning[] {
  if (drawsPerChain < leastEssPerChain) {
    const message =
      `With ${count(drawsPerChain, "draw")} per chain, there are too few to judge whether the chains have converged. ` +
      `Raise draws to at least ${leastEssPerChain}; 1,000 is usual.`;
    return [{ code: "few-draws", message, variables: [] }];
  }
  // R-hat is NaN for a constant and for NaN draws. Stuck chains and NaN draws have warnings of their own.
  const rows = summaries.flatMap(({ rows }) => rows).filter((row) => !Number.isNaN(row.rhat));
  return [...highRhat(rows, chains), ...lowEss(rows, chains)];
}

function highRhat(rows: readonly SummaryRow[], chains: number): Warning[] {
  const rhats = rows.map((row) => row.rhat);
  if (!rhatsAreAlarming(rhats, chains)) return [];
  const worst = rows.filter((row) => row.rhat > rhatLimit).sort((a, b) => b.rhat - a.rhat || 0);
  const advice =
    worst[0].rhat > 1.1
      ? "Do not use these draws. Compare the chains: if each keeps to its own region, the posterior has several modes " +
        "or is not identified, so add a constraint (such as an ordering) or firmer priors. Otherwise raise warmup and draws."
      : "Raise warmup and draws; if that does not help, reparameterize the model or use firmer priors.";
  const message =
    `The ${chains === 1 ? "halves of the chain" : "chains"} disagree: R-hat is above ${rhatLimit} for ` +
    `${listWorst(worst, (row) => row.rhat.toFixed(3))}. ${advice}`;
  return [{ code: "high-rhat", message, variables: worst.map((row) => row.name) }];
}

function lowEss(rows: readonly SummaryRow[], chains: number): Warning[] {
  const needed = leastEssPerChain * chains;
  const least = (row: SummaryRow): number => Math.min(row.essBulk, row.essTail);
  const worst = rows.filter((row) => least(row) < needed).sort((a, b) => least(a) - least(b));
  if (worst.length === 0) return [];
  const detail = (row: SummaryRow): string =>
    `${row.essTail < row.essBulk ? "tail" : "bulk"} ${Math.floor(least(row))}`;
  const factor = Math.ceil((1.5 * needed) / least(worst[0]));
  const advice =
    factor <= 20
      ? `Try ${factor} times as many draws.`
      : "More draws are unlikely to be enough: reparameterize the model or use firmer priors.";
  const message =
    `The effective sample size is under ${needed} (${leastEssPerChain} per chain) for ${listWorst(worst, detail)}, ` +
    `so the estimates and their errors are unreliable. ${advice}`;
  return [{ code: "low-ess", message, variables: worst.map((row) => row.name) }];
}
