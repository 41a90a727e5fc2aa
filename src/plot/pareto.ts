import * as Plot from "@observablehq/plot";
import { count, formatCount, listWorst } from "../common/phrases.js";
import type { ElpdEstimate } from "../infer/checking/assessment.js";
import { paretoLimitFor } from "../infer/checking/elpd-warnings.js";
import type { Fit } from "../infer/fit/fit.js";
import { formatPlain } from "../infer/fit/digits.js";
import { extent } from "./axes.js";
import { colors } from "./colors.js";
import { type Figure, type LegendEntry, panelSize, type SizeOptions } from "./figure.js";
import { chart } from "./panel.js";
import { envelope } from "./trace.js";

const mostDots = 1500;

export function paretoFigure(
  fit: Fit,
  { paretoK = new Float64Array(), warnings }: ElpdEstimate,
  options: SizeOptions,
): Figure {
  const limit = Math.max(0, paretoLimitFor(fit.chains * fit.drawsPerChain));
  const [low, high] = extent([...paretoK, 0, 1]);
  // An infinite k is drawn at the top.
  const values = paretoK.map((k) => Math.min(k, high));
  const points = envelope(values, values.length > mostDots ? mostDots / 2 : values.length);
  const bad = Array.from(paretoK.keys())
    .filter((i) => paretoK[i] > limit)
    .sort((a, b) => paretoK[b] - paretoK[a] || 0);
  const marked = bad.slice(0, mostDots).map((i) => [i, values[i]]);
  const panel = chart({
    ...{ ...panelSize(options, 1, 220), name: "Pareto k" },
    aside: `${formatCount(bad.length)} of ${formatCount(paretoK.length)} above ${formatPlain(limit, 2)}`,
    x: { domain: [0, paretoK.length - 1], whole: true, label: "observation" },
    y: { domain: [low, high] },
    marks: [
      Plot.ruleY([limit], { stroke: colors.alarm, strokeDasharray: "4,2", className: "limit" }),
      Plot.dot(
        points.filter(([, k]) => k <= limit),
        {
          ...{ r: points.length > 100 ? 1.6 : 3, fill: colors.main, fillOpacity: 0.7, className: "good" },
        },
      ),
      Plot.dot(marked, { r: marked.length > 100 ? 2 : 3.5, symbol: "diamond2", fill: colors.alarm, className: "bad" }),
    ],
  });
  const legend: LegendEntry[] = [{ label: "reliable", color: colors.main, symbol: "dot" }];
  if (bad.length > 0) legend.push({ label: "too influential to leave out", color: colors.alarm, symbol: "diamond" });
  const names = warnings.find(({ code }) => code === "loo-pareto-k")?.variables ?? [];
  const worst = bad.map((i, place) => ({ name: names[place] ?? `observation ${i}`, k: paretoK[i] }));
  const unknown = paretoK.filter(Number.isNaN).length;
  const notes = [
    bad.length > 0 && `Highest: ${listWorst(worst, ({ k }) => formatPlain(k, 2))}.`,
    points.length < values.length &&
      `Of ${count(values.length, "observation")}, the extremes of each stretch are shown.`,
    bad.length > mostDots && `Only the ${formatCount(mostDots)} highest are marked.`,
    unknown > 0 && `Not drawn: ${count(unknown, "observation")} whose k could not be estimated.`,
  ].filter((note) => note !== false);
  return { title: "Influence of each observation", panels: [panel], legend, notes };
}
