// The data beside replicates of them from the fit (Gabry, Simpson, Vehtari, Betancourt and Gelman 2019).
import * as Plot from "@observablehq/plot";
import { count } from "../common/phrases.js";
import { mean } from "../common/vectors.js";
import type { PredictiveCheck } from "../infer/checking/assessment.js";
import { scalarName } from "../infer/fit/site-draws.js";
import { extent, isDrawable, type Range, sortedDrawable, widen } from "./axes.js";
import { colors } from "./colors.js";
import { areWhole } from "./density.js";
import { type Figure, type LegendEntry, type Panel, panelSize } from "./figure.js";
import { type Interval, intervalLegend, intervalMarks, intervalOf } from "./forest.js";
import { blankChart, type Chart, chart, chartTrim } from "./panel.js";
import { named, type PlotOptions, spread } from "./scalars.js";
import { bulkRange, chooseBandwidth, densityCurve, WholeBins } from "./smoothing.js";

/** So few have no distribution to speak of, and each gets a row. */
const fewObservations = 24;
const mostCurves = 40;
const replicateColor = "#6aaed6";

/** A site without its masked elements. */
interface Sample {
  readonly observed: Float64Array;
  readonly replicates: readonly Float64Array[];
}

type Drawing = Pick<Chart, "x" | "y" | "marks">;

function observedDots(x: Iterable<number>, y: Iterable<number>): Plot.Markish {
  return Plot.dot(x, { x, y, r: 3, fill: colors.ink, stroke: "white", strokeWidth: 0.6, className: "observed" });
}

/** Upright intervals of replicates, with the observed value of each. */
function columns(x: readonly number[], intervals: readonly Interval[], observed: readonly number[]): Plot.Markish[] {
  return [
    Plot.ruleX(intervals, { x, y1: "0", y2: "4", stroke: replicateColor, strokeWidth: 1.5, className: "outer" }),
    Plot.ruleX(intervals, { x, y1: "1", y2: "3", stroke: replicateColor, strokeWidth: 6, className: "inner" }),
    observedDots(x, observed),
  ];
}

/** The bulk of the data, and of the replicates. */
function sharedRange({ observed, replicates }: Sample): Range {
  const ranges = replicates.map((values) => bulkRange(sortedDrawable(values)));
  const [low, high] = [0, 1].map((end) => intervalOf(ranges.map((range) => range[end]))[1 + 2 * end]);
  return extent([...bulkRange(sortedDrawable(observed)), low, high]);
}

function curves({ observed, replicates }: Sample): Drawing {
  const shown = spread(replicates.length, mostCurves).map((i) => replicates[i]);
  const range = widen(sharedRange({ observed, replicates: shown }));
  const [own, ...others] = [observed, ...shown].map((values) =>
    densityCurve(values, range, chooseBandwidth(values, range, values.length)),
  );
  return {
    x: { domain: range },
    y: { domain: [0, extent([own, ...others].flat().map(([, y]) => y))[1]], hidden: true },
    marks: [
      others.map((curve) => Plot.line(curve, { stroke: replicateColor, strokeWidth: 0.7, strokeOpacity: 0.5 })),
      Plot.line(own, { stroke: colors.ink, strokeWidth: 2, className: "observed" }),
    ],
  };
}

function frequencies(sample: Sample): Drawing {
  const [low, high] = sharedRange(sample);
  const bins = new WholeBins([Math.floor(low), Math.ceil(high)]);
  const [own, ...others] = [sample.observed, ...sample.replicates].map((values) => bins.shares(values));
  const intervals = own.map((_, bin) => intervalOf(others.map((shares) => shares[bin])));
  return {
    x: { domain: bins.domain, whole: true },
    y: { domain: [0, Math.max(...own, ...intervals.flat())], label: "share" },
    marks: columns(
      own.map((_, bin) => bins.at(bin, 0.5)),
      intervals,
      own,
    ),
  };
}

/**
 * Shows a trend that the model misses, which the distribution of all the data hides. Half of the replicates order the
 * observations and the other half are drawn: replicates ordered by their own noise would show a trend of their own.
 */
function groupMeans({ observed, replicates }: Sample): Drawing {
  const [ordering, shown] = [0, 1].map((half) => replicates.filter((_, i) => i % 2 === half));
  const predicted = observed.map((_, i) => mean(ordering.map((values) => values[i])));
  const order = Array.from(observed.keys()).sort((a, b) => predicted[a] - predicted[b] || 0);
  const edges = spread(order.length + 1, Math.min(21, Math.floor(order.length / 4) + 1));
  const groups = edges.slice(1).map((end, i) => order.slice(edges[i], end));
  const meanOf = (values: Float64Array, group: number[]): number => mean(group.map((i) => values[i]));
  const own = groups.map((group) => meanOf(observed, group));
  const intervals = groups.map((group) => intervalOf(shown.map((values) => meanOf(values, group))));
  return {
    x: { domain: [0.5, groups.length + 0.5], whole: true, label: "groups, from low prediction to high" },
    y: { domain: extent([...own, ...intervals.flat()]), label: "mean" },
    marks: columns(
      groups.map((_, i) => i + 1),
      intervals,
      own,
    ),
  };
}

export function predictiveFigure(checks: readonly PredictiveCheck[], options: PlotOptions): Figure {
  const sites = named(checks, options.variables, ({ name }) => [name], "There is no checked observed site");
  const shown = sites.slice(0, options.limit ?? 6).map((site) => {
    const size = site.observed.length;
    const kept = Array.from(site.observed.keys()).filter((i) => isDrawable(site.observed[i]));
    const pick = (values: Float64Array, start: number): Float64Array =>
      Float64Array.from(kept, (i) => values[start + i]);
    const replicates = Array.from({ length: site.replicates.length / size }, (_, i) => pick(site.replicates, i * size));
    return { site, kept, observed: pick(site.observed, 0), replicates };
  });
  const size = panelSize(options, shown.length + shown.filter(({ kept }) => kept.length > fewObservations).length, 220);
  const legend: LegendEntry[] = [];
  const panels = shown.flatMap((sample): Panel[] => {
    const { site, kept, observed, replicates } = sample;
    const frame = { ...size, name: site.name, aside: count(kept.length, "observation") };
    if (kept.length === 0) return [blankChart(frame, "nothing observed")];
    if (kept.length <= fewObservations) {
      const intervals = kept.map((_, i) => intervalOf(replicates.map((values) => values[i])));
      const y = kept.map((_, i) => i);
      const panel = chart({
        ...{ ...frame, height: options.panelHeight ?? chartTrim + 18 * kept.length },
        x: { domain: extent([...observed, ...intervals.flat()]), whole: site.discrete, grid: true },
        y: { rows: kept.map((element) => scalarName(site, element)) },
        marks: [intervalMarks(intervals, y, replicateColor), observedDots(observed, y)],
      });
      return [panel];
    }
    const isWhole = site.discrete && areWhole(observed);
    if (!isWhole && legend.length === 0) legend.push({ label: "observed density", color: colors.ink, symbol: "line" });
    return [
      chart({ ...frame, ...(isWhole ? frequencies(sample) : curves(sample)) }),
      chart({ ...frame, aside: "by prediction", ...groupMeans(sample) }),
    ];
  });
  const [inner, outer] = intervalLegend(replicateColor);
  legend.push({ label: "observed", color: colors.ink, symbol: "dot" }, { ...inner, label: "replicates: 50%" }, outer);
  const notes =
    shown.length < sites.length
      ? [`Showing the first ${shown.length} of ${count(sites.length, "observed site")}.`]
      : [];
  return { title: "Predictive check", panels, legend, notes };
}
