import * as Plot from "@observablehq/plot";
import { describeValue, EffigyError } from "../common/errors.js";
import { groupBy } from "../common/group.js";
import { checkBoolean } from "../common/options.js";
import { count, formatCount, listWorst } from "../common/phrases.js";
import { quantileOfSorted } from "../diagnostics/order.js";
import { Fit } from "../infer/fit/fit.js";
import { extent, type Range, sortedDrawable } from "./axes.js";
import { colors, seriesColors } from "./colors.js";
import { type Figure, type LegendEntry, panelSize } from "./figure.js";
import { chart, chartTrim, rowMargin } from "./panel.js";
import {
  allScalars,
  checkFit,
  drawsOf,
  named,
  namesOfScalar,
  type PlotOptions,
  type Scalar,
  spread,
  undrawableNote,
  worstFirst,
} from "./scalars.js";

/** What `forestPlot` shows, and its size. */
export interface ForestOptions extends PlotOptions {
  /** Orders the elements of each site by their medians. */
  readonly sort?: boolean;
}

/** The quantiles at 5, 25, 50, 75 and 95%. */
export type Interval = readonly number[];

interface Row {
  readonly name: string;
  /** For each fit. NaN where it lacks the scalar. */
  readonly intervals: readonly Interval[];
}

interface Block {
  readonly name: string;
  readonly rows: readonly Row[];
  readonly aside?: string;
}

const rowsPerPanel = 30;
const symbols = ["circle", "square", "triangle", "diamond2", "star", "cross"] as const;

export function intervalOf(values: ArrayLike<number>): Interval {
  const sorted = sortedDrawable(values);
  return [0.05, 0.25, 0.5, 0.75, 0.95].map((level) => quantileOfSorted(sorted, level) ?? NaN);
}

export function intervalLegend(color: string): LegendEntry[] {
  return [
    { label: "50%", color, symbol: "band" },
    { label: "90% interval", color, symbol: "line" },
  ];
}

/** @internal A thin rule for 90% and a thick one for 50%, along the row at each of `y`. */
export function intervalMarks(intervals: readonly Interval[], y: readonly number[], stroke: string): Plot.Markish {
  return [
    Plot.ruleY(intervals, { y, x1: "0", x2: "4", stroke, strokeWidth: 1.2, className: "outer" }),
    Plot.ruleY(intervals, { y, x1: "1", x2: "3", stroke, strokeWidth: 4, className: "inner" }),
  ];
}

function fitsOf(source: unknown): [string, Fit][] {
  if (source instanceof Fit) return [["", source]];
  const isRecord = typeof source === "object" && source !== null && !Array.isArray(source);
  const fits = isRecord ? Object.entries(source) : [];
  if (fits.length === 0 || fits.length > seriesColors.length) {
    throw new EffigyError(
      `forestPlot takes a Fit, or up to ${seriesColors.length} by name, as in { pooled: a, separate: b }, ` +
        `but got ${fits.length > 0 ? fits.length : describeValue(source)}.`,
    );
  }
  for (const [label, fit] of fits) checkFit(`For ${describeValue(label)}, forestPlot`, fit);
  return fits;
}

function rangeOf(rows: readonly Row[]): Range {
  return extent(rows.flatMap(({ intervals }) => intervals.flat()));
}

/** Whether one axis would leave every interval wide enough to see. */
function shareAnAxis(rows: readonly Row[]): boolean {
  const length = ([low, high]: Range): number => high - low;
  const whole = length(rangeOf(rows));
  return rows.every((row) => length(rangeOf([row])) === 0 || length(rangeOf([row])) > whole / 12);
}

/** Sites of one scalar join an earlier such site of like scale. */
function joinSingles(sites: readonly Block[]): Block[] {
  const groups: Block[][] = [];
  const isSingle = ({ name, rows }: Block): boolean => rows[0].name === name;
  const rowsOf = (group: readonly Block[]): Row[] => group.flatMap(({ rows }) => rows);
  for (const site of sites) {
    const group = isSingle(site) && groups.find((group) => isSingle(group[0]) && shareAnAxis(rowsOf([...group, site])));
    if (group) group.push(site);
    else groups.push([site]);
  }
  return groups.map((group) => ({ ...group[0], name: listWorst(group), rows: rowsOf(group) }));
}

export function forestFigure(source: Fit | Readonly<Record<string, Fit>>, options: ForestOptions): Figure {
  const fits = fitsOf(source);
  const sort = checkBoolean('The option "sort"', options.sort ?? false);
  const tables = fits.map(([, fit]) => groupBy(allScalars(fit), ({ row }) => row.name));
  const union = tables.flatMap((table, k) =>
    [...table].flatMap(([name, scalars]) => (tables.slice(0, k).some((earlier) => earlier.has(name)) ? [] : scalars)),
  );
  const scalars = named(union, options.variables, namesOfScalar);
  if (scalars.length === 0) throw new EffigyError("The fit has no scalars to draw.");
  const { limit = options.variables ? 500 : 120 } = options;
  const siteName = ({ site }: Scalar): string => site.name;
  const quotas = groupBy(worstFirst(fits[0][1], scalars).slice(0, limit), siteName);
  const drawn: Scalar[] = [];
  const sites = [...groupBy(scalars, siteName)].flatMap(([name, all]): Block[] => {
    const quota = quotas.get(name)?.length ?? 0;
    const isCut = quota < all.length;
    if (quota === 0) return [];
    const ordered = sort || isCut ? all.toSorted((a, b) => a.row.q50 - b.row.q50 || 0) : all;
    const rows = spread(all.length, quota).map((i) => {
      const own = ordered[i];
      const versions = tables.map((table) => (tables.length === 1 ? own : table.get(own.row.name)?.[0]));
      drawn.push(...versions.filter((scalar) => scalar !== undefined));
      return { name: own.row.name, intervals: versions.map((scalar) => intervalOf(scalar ? drawsOf(scalar) : [])) };
    });
    return [{ name, rows, aside: isCut ? `${quota} of ${formatCount(all.length)}, by median` : undefined }];
  });
  const blocks = joinSingles(sites);
  const partsOf = ({ rows }: Block): number => Math.ceil(rows.length / rowsPerPanel);
  const { width } = panelSize(
    options,
    blocks.reduce((sum, block) => sum + partsOf(block), 0),
    0,
  );
  const parts = blocks.flatMap((block) => {
    const length = Math.ceil(block.rows.length / partsOf(block));
    return Array.from({ length: Math.ceil(block.rows.length / length) }, (_, i) => ({
      ...{ ...block, domain: rangeOf(block.rows), rows: block.rows.slice(i * length, (i + 1) * length) },
      ...{
        startsRow: i === 0 && length < block.rows.length,
        left: rowMargin(
          block.rows.map(({ name }) => name),
          width,
        ),
      },
      ...(i > 0 && { aside: "continued" }),
    }));
  });
  const panels = parts.map(({ name, aside, rows, domain, startsRow, left }) => {
    const marks = fits.map((_, k) => {
      const intervals = rows.map((row) => row.intervals[k]);
      const y = rows.map((_, row) => row + (k + 1) / (fits.length + 1) - 0.5);
      const median = { x: "2", y, r: 2.8, symbol: symbols[k], fill: "white", strokeWidth: 1.3, className: "median" };
      return [
        intervalMarks(intervals, y, seriesColors[k]),
        Plot.dot(intervals, { ...median, stroke: seriesColors[k] }),
      ];
    });
    const zero = Plot.ruleX(domain[0] < 0 && domain[1] > 0 ? [0] : [], { stroke: "#999999", strokeDasharray: "2,2" });
    const panel = chart({
      margins: { left },
      ...{ name, aside, width, height: options.panelHeight ?? chartTrim + rows.length * (8 + 8 * fits.length) },
      ...{ x: { domain, grid: true }, y: { rows: rows.map((row) => row.name) }, marks: [zero, marks] },
    });
    return { ...panel, startsRow };
  });
  const color = fits.length > 1 ? colors.muted : colors.main;
  const legend: LegendEntry[] = [
    ...fits.flatMap(([label], k) =>
      source instanceof Fit ? [] : { label, color: seriesColors[k], symbol: "band" as const },
    ),
    { label: "median", color, symbol: "ring" },
    ...intervalLegend(color),
  ];
  const notes = undrawableNote(drawn);
  if (scalars.length > limit) {
    notes.unshift(
      `Showing ${limit} of ${count(scalars.length, "scalar")}. A site that is cut short is shown at even steps from its lowest median to its highest.`,
    );
  }
  return { title: "Intervals", panels, legend, notes };
}
