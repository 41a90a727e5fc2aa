// What the fit's warnings add up to. Each warning's own message says what to do.
import type { Warning } from "../../common/warning.js";
import type { Fit } from "../../infer/fit/fit.js";
import { type Markup, markup } from "../markup.js";
import { allScalars, hasChains } from "../scalars.js";
import { clip } from "../text.js";

const levels = ["bad", "doubtful", "good"] as const;
export type Level = (typeof levels)[number];

/** The draws are not from the posterior, or are worth a handful. */
const grave =
  /^(stuck-.*|degenerate-.*|.*-mode|high-pareto-k|impossible-draws|trapped|low-acceptance|rarely-accepted)$/;
/** These are about cost, or about how the method went to work. A code on neither list is a doubt. */
const harmless = /^(dynamic|hidden-gradient|loose-bound|not-tempered|not-collapsed)$/;
/** A stray divergence calls for a look. At this share they mark a region that the chains cannot enter. */
const graveDivergences = 0.0025;
const graveRhat = 1.1;
const graveEss = 30;

function levelOf(fit: Fit, { code, variables: [worst] }: Warning): Level {
  const { diagnostics } = fit;
  const row = allScalars(fit).find(({ row }) => row.name === worst)?.row;
  const transitions = ("chains" in diagnostics ? [...diagnostics.chains] : []).reduce(
    (sum, chain) => sum + ("transitions" in chain ? chain.transitions : 0),
    0,
  );
  const isGrave =
    grave.test(code) ||
    (code === "divergences" && diagnostics.divergences >= graveDivergences * transitions) ||
    (code === "high-rhat" && row !== undefined && row.rhat > graveRhat) ||
    (code === "low-ess" && row !== undefined && row.essBulk / (row.present ?? 1) < graveEss);
  return isGrave ? "bad" : harmless.test(code) ? "good" : "doubtful";
}

/** What the absence of warnings does and does not show. */
function reassurance(fit: Fit): { level: Level; headline: string; text: string } {
  const { diagnostics } = fit;
  const good = (text: string, headline = "No problems found"): ReturnType<typeof reassurance> => ({
    ...{ level: "good", headline },
    text: `${text} That speaks for the computation, not for whether the model suits the data.`,
  });
  if (diagnostics.method === "enumerate") return good("The posterior was computed exactly.");
  if ("paretoK" in diagnostics && Number.isNaN(diagnostics.paretoK)) {
    const text =
      "Pareto k-hat could not be estimated, so nothing shows how close these draws are to the posterior. Compare them with those of nuts.";
    return { level: "doubtful", headline: "This fit could not be checked", text };
  }
  if ("paretoK" in diagnostics && diagnostics.method !== "importance") {
    const text = `Pareto k-hat is ${diagnostics.paretoK.toFixed(2)}, so it covers the part of the posterior that it found, though its spreads may be off. Confirm a result that matters with nuts.`;
    return good(text, "No problems found, but this is an approximation");
  }
  if (hasChains(fit)) {
    const agree = fit.chains > 1 ? "The chains agree" : "The halves of the one chain agree";
    return good(
      `${agree}, ${fit.drawStatistics.length > 0 ? "no transition diverged, " : ""}and there are enough effective draws.`,
    );
  }
  return good(
    "particles" in diagnostics
      ? "The particles gave no cause for a warning."
      : "The draws were simulated directly, so there are no chains to check.",
  );
}

function warningItem({ code, message }: Warning): Markup {
  // A message's first sentence says what was seen.
  const [, finding, advice] = /^(.*?\.(?= [A-Z]|$)|.*)(.*)$/s.exec(clip(message, 1500))!;
  return markup`<li><strong>${finding}</strong>${advice} <code>${code}</code></li>`;
}

/** `aboutModel` are the warnings of the checks, which leave the fit's own standing as it is. */
export function verdict(fit: Fit, aboutModel: readonly Warning[]): { level: Level; body: Markup } {
  const judged = fit.diagnostics.warnings
    .map((warning) => ({ warning, level: levelOf(fit, warning) }))
    .sort((a, b) => levels.indexOf(a.level) - levels.indexOf(b.level));
  const { level, headline, text } = {
    bad: () => ({
      level: "bad" as const,
      headline: "Do not trust this fit",
      text: "The figures below may be wrong by more than their stated errors. Mend these, first to last, and fit again.",
    }),
    doubtful: () => ({
      level: "doubtful" as const,
      headline: "Treat this fit with caution",
      text: "Look into these before you rely on the figures below.",
    }),
    good: () => reassurance(fit),
  }[judged[0]?.level ?? "good"]();
  const body = markup`<section class="verdict ${level}"><h2>${headline}</h2><p>${text}</p>${
    judged.length > 0 && markup`<ol>${judged.map(({ warning }) => warningItem(warning))}</ol>`
  }${aboutModel.length > 0 && markup`<p>A separate matter is the estimate of how well the model predicts new data:</p><ul>${aboutModel.map(warningItem)}</ul>`}</section>`;
  return { level, body };
}
