// Warnings that apply to the draws of any Markov chain. The limits are those of Vehtari et al. (2021).
import { count, listWorst } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { nestedRhatLimit, rhatLimit, rhatsAreAlarming } from "../../diagnostics/rhat-alarm.js";
import type { FitContents, SiteSummary, SummaryRow } from "./contents.js";

const leastEssPerChain = 100;
/** No chain of an ensemble is judged alone, so together they need only what four long chains would. */
const leastEnsembleEss = 400;
/** A deep recursion always has sites that hardly any draw reaches. */
const leastPresence = 0.1;

export function mixingWarnings(
  summaries: readonly SiteSummary[],
  { chains, drawsPerChain, superchains }: Pick<FitContents, "chains" | "drawsPerChain" | "superchains">,
): Warning[] {
  if (superchains === undefined && drawsPerChain < leastEssPerChain) {
    const message =
      `With ${count(drawsPerChain, "draw")} per chain, there are too few to judge whether the chains have converged. ` +
      `Raise draws to at least ${leastEssPerChain}; 1,000 is usual.`;
    return [{ code: "few-draws", message, variables: [] }];
  }
  // R-hat is NaN for a constant and for NaN draws. Stuck chains and NaN draws have warnings of their own.
  const rows = summaries
    .flatMap(({ rows }) => rows)
    .filter(({ rhat, present = 1 }) => !Number.isNaN(rhat) && present >= leastPresence);
  if (superchains !== undefined) {
    const high = rows.filter((row) => row.rhat > nestedRhatLimit(chains, superchains, leastEss(row), rows.length));
    const finding = "The superchains disagree: nested R-hat is above what noise explains";
    return [...highRhat(high, finding), ...lowEss(rows, leastEnsembleEss)];
  }
  const isAlarming = rhatsAreAlarming(
    rows.map((row) => row.rhat),
    chains,
  );
  const high = rows.filter((row) => isAlarming && row.rhat > rhatLimit);
  const finding = `The ${chains === 1 ? "halves of the chain" : "chains"} disagree: R-hat is above ${rhatLimit}`;
  return [...highRhat(high, finding), ...lowEss(rows, leastEssPerChain * chains, ` (${leastEssPerChain} per chain)`)];
}

/** A site that is often absent has fewer effective draws for that reason alone, which is no fault of the chains. */
function leastEss(row: SummaryRow): number {
  return Math.min(row.essBulk, row.essTail) / (row.present ?? 1);
}

function highRhat(high: readonly SummaryRow[], finding: string): Warning[] {
  if (high.length === 0) return [];
  const worst = high.toSorted((a, b) => b.rhat - a.rhat || 0);
  const advice =
    worst[0].rhat > 1.1
      ? "Do not use these draws. Compare the chains: if each keeps to its own region, the posterior has several modes " +
        "or is not identified, so add a constraint (such as an ordering) or firmer priors. Otherwise raise warmup and draws."
      : "Raise warmup and draws; if that does not help, reparameterize the model or use firmer priors.";
  const message = `${finding} for ${listWorst(worst, (row) => row.rhat.toFixed(3))}. ${advice}`;
  return [{ code: "high-rhat", message, variables: worst.map((row) => row.name) }];
}

function lowEss(rows: readonly SummaryRow[], needed: number, aside: string = ""): Warning[] {
  const worst = rows.filter((row) => leastEss(row) < needed).sort((a, b) => leastEss(a) - leastEss(b));
  if (worst.length === 0) return [];
  const detail = (row: SummaryRow): string =>
    `${row.essTail < row.essBulk ? "tail" : "bulk"} ${Math.floor(leastEss(row))}`;
  const factor = Math.ceil((1.5 * needed) / leastEss(worst[0]));
  const advice =
    factor <= 20
      ? `Try ${factor} times as many draws.`
      : "More draws are unlikely to be enough: reparameterize the model or use firmer priors.";
  const message =
    `The effective sample size is under ${needed}${aside} for ${listWorst(worst, detail)}, ` +
    `so the estimates and their errors are unreliable. ${advice}`;
  return [{ code: "low-ess", message, variables: worst.map((row) => row.name) }];
}
