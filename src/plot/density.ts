import * as Plot from "@observablehq/plot";
import { quantileOfSorted } from "../diagnostics/order.js";
import { formatEstimate } from "../infer/fit/digits.js";
import type { Fit } from "../infer/fit/fit.js";
import { extent, formatTick, isPoint, sortedDrawable } from "./axes.js";
import { chainOf, chooseChains } from "./chains.js";
import { colors, seriesColors } from "./colors.js";
import { type Figure, type LegendEntry, panelSize } from "./figure.js";
import { blankChart, type Chart, chart } from "./panel.js";
import { chooseScalars, drawsOf, hasChains, type PlotOptions, type Scalar, undrawableNote } from "./scalars.js";
import { bulkRange, chooseBandwidth, densityCurve, WholeBins } from "./smoothing.js";

/** A deterministic site is not marked as discrete, even if it is a count or an indicator. */
export function areWhole(sorted: Float64Array): boolean {
  return sorted.every((value) => Number.isInteger(value) && Math.abs(value) < 1e12);
}

function bars(bins: WholeBins, shares: readonly number[], fill: string): Plot.Markish {
  const [x1, x2] = [0.1, 0.9].map((fraction) => shares.map((_, bin) => bins.at(bin, fraction)));
  return Plot.rect(shares, { x1, x2, y1: 0, y2: shares, fill, className: "bars" });
}

/** The distribution of some sorted values, and in thin lines that of each of `parts`. */
function marginal(
  sorted: Float64Array,
  effectiveCount: number,
  parts: readonly Float64Array[] = [],
  range = bulkRange(sorted),
): Pick<Chart, "x" | "y" | "marks"> {
  if (isPoint(range)) {
    const spike = Plot.ruleX([range[0]], { y1: 0, y2: 1, stroke: colors.main, strokeWidth: 3 });
    return { x: { domain: range }, y: { domain: [0, 1], hidden: true }, marks: [spike] };
  }
  if (areWhole(sorted)) {
    const bins = new WholeBins([Math.floor(range[0]), Math.ceil(range[1])]);
    const [shares, ...own] = [sorted, ...parts].map((values) => bins.shares(values));
    const dots = own.map((y, i) => {
      const x = y.map((_, bin) => bins.at(bin, 0.2 + (0.6 * (i + 0.5)) / own.length));
      return Plot.dot(y, { x, y, r: 1.8, fill: seriesColors[i] });
    });
    return {
      x: { domain: bins.domain, whole: true },
      y: { domain: [0, Math.max(...shares, ...own.flat())] },
      marks: [bars(bins, shares, own.length > 0 ? colors.faint : colors.main), dots],
    };
  }
  const bandwidth = chooseBandwidth(sorted, range, effectiveCount);
  const curve = densityCurve(sorted, range, bandwidth);
  const own = parts.map((values) => densityCurve(values, range, bandwidth));
  const [low, high] = [0.05, 0.95].map((level) => quantileOfSorted(sorted, level));
  // Points outside the interval move to its ends, where they add no area.
  const inside = Plot.areaY(curve, {
    x: ([x]) => Math.min(high, Math.max(low, x)),
    y1: 0,
    y2: "1",
    fill: colors.pale,
  });
  return {
    x: { domain: range },
    y: { domain: [0, extent([curve, ...own].flat().map(([, y]) => y))[1]], hidden: true },
    marks: [
      inside,
      own.map((points, i) => Plot.line(points, { stroke: seriesColors[i], strokeWidth: 0.9 })),
      Plot.line(curve, { stroke: own.length > 0 ? colors.ink : colors.main, className: "density" }),
    ],
  };
}

/** Chains that disagree have hardly any, but their separate modes are then just what should be seen. */
function effectiveDraws({ row }: Scalar, count: number): number {
  return Math.min(count, Math.max(200, row.essBulk || count));
}

function estimateOf({ row }: Scalar, sorted: Float64Array): string {
  if (isPoint(extent(sorted))) return `always ${formatTick(Number(sorted[0].toPrecision(6)))}`;
  if (!Number.isFinite(row.sd)) return "";
  return `mean ${formatEstimate(row.mean, row.sd / 10)}, sd ${formatEstimate(row.sd, row.sd / 10)}`;
}

export function densityFigure(fit: Fit, options: PlotOptions): Figure {
  const { scalars, notes } = chooseScalars(fit, options, 12);
  const size = panelSize(options, scalars.length, 150);
  const shown = chooseChains(fit);
  // A short chain's own density is noise.
  const byChain = hasChains(fit) && fit.chains > 1 && fit.drawsPerChain >= 100 && shown.chains.length === fit.chains;
  let [isCut, isSmooth] = [false, false];
  const panels = scalars.map((scalar) => {
    const draws = drawsOf(scalar);
    const sorted = sortedDrawable(draws);
    const frame = { ...size, name: scalar.row.name };
    if (sorted.length === 0) return blankChart(frame, "no finite draws");
    const range = bulkRange(sorted);
    isCut ||= range[0] > sorted[0] || range[1] < sorted.at(-1)!;
    isSmooth ||= !isPoint(range) && !areWhole(sorted);
    const parts = byChain ? shown.chains.map((chain) => chainOf(fit, draws, chain)) : [];
    const drawn = marginal(sorted, effectiveDraws(scalar, sorted.length), parts);
    return chart({ ...frame, aside: estimateOf(scalar, sorted), ...drawn });
  });
  const legend: LegendEntry[] = byChain ? [...shown.legend] : [];
  if (isSmooth && byChain) legend.unshift({ label: "all chains", color: colors.ink, symbol: "line" });
  if (isSmooth) legend.push({ label: "central 90%", color: colors.pale, symbol: "band" });
  if (isCut) notes.push("Very long tails are cut off.");
  return { title: "Marginal distributions", panels, legend, notes: [...notes, ...undrawableNote(scalars)] };
}
