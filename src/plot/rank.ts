// If the chains agree, each has its fair share of the low, the middle and the high ranks (Vehtari et al. 2021).
import * as Plot from "@observablehq/plot";
import { EffigyError } from "../common/errors.js";
import { count } from "../common/phrases.js";
import type { Fit } from "../infer/fit/fit.js";
import { isDrawable } from "./axes.js";
import { colors, seriesColors } from "./colors.js";
import { type Figure, panelSize } from "./figure.js";
import { blankChart, chart, chartTrim, labelHeight } from "./panel.js";
import { chooseScalars, drawsOf, mixingOf, type PlotOptions, undrawableNote } from "./scalars.js";

/**
 * For each of `groups` equal runs of draws, its share of each bin of ranks, where 1 is fair. Tied draws are spread
 * over all the ranks that they span, or a discrete scalar would look as if it had not mixed.
 */
function rankShares(draws: Float64Array, groups: number, bins: number): number[][] {
  const order = Array.from(draws.keys())
    .filter((i) => isDrawable(draws[i]))
    .sort((a, b) => draws[a] - draws[b]);
  const shares = Array.from({ length: groups }, () => new Array<number>(bins).fill(0));
  const groupOf = (draw: number): number => Math.floor((draw * groups) / draws.length);
  for (let first = 0, end = 0; first < order.length; first = end) {
    while (end < order.length && draws[order[end]] === draws[order[first]]) end++;
    const [from, to] = [first, end].map((rank) => (rank * bins) / order.length);
    for (let bin = Math.floor(from); bin < to; bin++) {
      const part = (Math.min(to, bin + 1) - Math.max(from, bin)) / (end - first);
      for (let i = first; i < end; i++) shares[groupOf(order[i])][bin] += part * groups;
    }
  }
  return shares;
}

export function rankFigure(fit: Fit, options: PlotOptions): Figure {
  if (fit.chains < 2) {
    throw new EffigyError("Ranks compare chains with each other, but the fit has one. Use tracePlot or densityPlot.");
  }
  const { scalars, notes } = chooseScalars(fit, options, 12);
  const [groups, noun] = fit.superchains ? [fit.superchains, "superchain"] : [fit.chains, "chain"];
  const rows = Math.min(groups, seriesColors.length);
  const bins = Math.max(4, Math.min(20, Math.floor((fit.chains * fit.drawsPerChain) / groups / 10)));
  const size = panelSize(options, scalars.length, chartTrim + labelHeight + 28 * rows);
  const panels = scalars.map((scalar) => {
    const draws = drawsOf(scalar);
    const frame = { ...size, name: scalar.row.name };
    if (!draws.some(isDrawable)) return blankChart(frame, "no finite draws");
    const shown = rankShares(draws, groups, bins)
      .map((shares, group) => ({ shares, group, unfairness: shares.reduce((sum, x) => sum + (x - 1) ** 2, 0) }))
      .sort((a, b) => b.unfairness - a.unfairness)
      .slice(0, rows)
      .sort((a, b) => a.group - b.group);
    const unit = 0.92 / Math.max(1.6, ...shown.flatMap(({ shares }) => shares));
    const [x1, x2] = [0.04, 0.96].map((part) => shown[0].shares.map((_, bin) => (100 * (bin + part)) / bins));
    return chart({
      ...{ ...frame, aside: mixingOf(scalar) },
      x: { domain: [0, 100], ticks: [0, 25, 50, 75, 100], label: "rank among all draws, %" },
      y: { rows: shown.map(({ group }) => `${noun} ${group}`) },
      marks: shown.map(({ shares }, row) => [
        Plot.rect(shares, {
          ...{ x1, x2, y1: row + 0.5, y2: (share: number) => row + 0.5 - share * unit, className: "bars" },
          ...{ fill: rows === groups ? seriesColors[row] : colors.main, fillOpacity: 0.75 },
        }),
        Plot.ruleY([row + 0.5 - unit], { strokeDasharray: "4,2", strokeWidth: 0.8 }),
      ]),
    });
  });
  if (rows < groups) notes.push(`Each panel shows the ${rows} least even of ${count(groups, noun)}.`);
  const legend = [{ label: "expected if the chains agree", color: colors.ink, symbol: "dashes" } as const];
  return { title: "Ranks", panels, legend, notes: [...notes, ...undrawableNote(scalars)] };
}
