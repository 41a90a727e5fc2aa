import * as Plot from "@observablehq/plot";
import { describeValue, EffigyError } from "../common/errors.js";
import { checkOptions } from "../common/options.js";
import { count, formatCount } from "../common/phrases.js";
import type { Fit } from "../infer/fit/fit.js";
import { type Axis, extent, isDrawable, type Range, sortedDrawable, ticksOf, widen, widestTick } from "./axes.js";
import { colors } from "./colors.js";
import { areWhole } from "./density.js";
import { type Figure, type LegendEntry, place } from "./figure.js";
import { markup } from "./markup.js";
import { chart } from "./panel.js";
import {
  axisOf,
  chooseScalars,
  divergentDraws,
  drawsOf,
  type PlotOptions,
  type Scalar,
  spread,
  undrawableNote,
} from "./scalars.js";

/** The options of `pairsPlot`. */
export interface PairsOptions extends PlotOptions {
  /** Fixed linear axes, by scalar, as in `{ tau: [0, 20] }`, so that two fits can be compared by eye. */
  readonly ranges?: Readonly<Record<string, readonly [low: number, high: number]>>;
}

const mostScalars = 12;
/** In all panels together, divergent draws aside. */
const mostDots = 6000;

interface Coordinate {
  readonly axis: Axis;
  readonly values: Float64Array;
}

function coordinateOf(scalar: Scalar, index: number): Coordinate {
  const draws = drawsOf(scalar).map((value) => (isDrawable(value) ? value : NaN));
  const axis = axisOf(scalar, draws);
  const label = axis.log ? `${scalar.row.name} (log scale)` : scalar.row.name;
  const sorted = sortedDrawable(draws);
  if (sorted[0] === sorted.at(-1) || !areWhole(sorted)) return { axis: { ...axis, label }, values: draws };
  // Multiples of an irrational number scatter whole numbers evenly, with no random state.
  const step = [0.7548776662, 0.569840291, 0.4142135624, 0.7320508076][index % 4];
  const values = draws.map((value, i) => value + 0.6 * (((i * step) % 1) - 0.5));
  return { axis: { domain: extent(values), whole: true, label: scalar.row.name }, values };
}

function coordinateWithin(scalar: Scalar, range: Range): Coordinate {
  const label = scalar.row.name;
  if (!Array.isArray(range) || range.length !== 2 || !range.every(Number.isFinite) || range[0] >= range[1]) {
    throw new EffigyError(
      `The range of "${label}" must be two finite numbers, rising, but is ${describeValue(range)}.`,
    );
  }
  const values = drawsOf(scalar).map((value) => (value >= range[0] && value <= range[1] ? value : NaN));
  return { axis: { domain: range, label }, values };
}

/** Of the draws that would be drawn on the same two pixels, one. */
function distinct(draws: readonly number[], x: Coordinate, y: Coordinate, pixels: number): number[] {
  const cell = ({ axis, values }: Coordinate, draw: number): number => {
    const [low, high, value] = [...widen(axis.domain), values[draw]].map((v) => (axis.log ? Math.log(v) : v));
    return Math.round(((value - low) / (high - low)) * (pixels / 2));
  };
  return [...new Map(draws.map((draw) => [cell(x, draw) * pixels + cell(y, draw), draw])).values()];
}

export function pairsFigure(fit: Fit, options: PairsOptions): Figure {
  const { width = 720, variables, limit = variables ? mostScalars : width < 500 ? 3 : 5 } = options;
  const { scalars, notes } = chooseScalars(fit, { variables, limit: Math.min(limit, mostScalars) }, limit);
  if (scalars.length < 2)
    throw new EffigyError(`Pairs need two scalars or more, but there is only ${scalars[0].row.name}.`);
  const { ranges = {} } = options;
  const names = scalars.map(({ row }) => row.name);
  checkOptions('The option "ranges"', ranges, names);
  const coordinates = scalars.map((scalar, i) => {
    if (!Object.hasOwn(ranges, names[i])) return coordinateOf(scalar, i);
    const within = coordinateWithin(scalar, ranges[names[i]]);
    const beyond = drawsOf(scalar).filter((value, draw) => isDrawable(value) && value !== within.values[draw]).length;
    if (beyond > 0) notes.push(`Beyond the range of ${names[i]}: ${count(beyond, "draw")}.`);
    return within;
  });
  const side = scalars.length - 1;
  const ticks = coordinates.slice(1).flatMap(({ axis }) => ticksOf(axis, 200, "y"));
  const [left, bottom, gap] = [Math.ceil(32 + widestTick(ticks)), 40, 14];
  const across = Math.max(70, Math.floor((width - left) / side));
  const down = options.panelHeight ?? Math.min(across, 340);

  const flags = divergentDraws(fit);
  const all = Array.from(coordinates[0].values.keys());
  const [divergent, sound] = [all.filter((draw) => flags[draw]), all.filter((draw) => !flags[draw])];
  const budget = Math.max(300, Math.min(2000, Math.floor(mostDots / ((side * (side + 1)) / 2))));
  const kept = spread(sound.length, budget).map((i) => sound[i]);

  const cells = coordinates.slice(1).flatMap((y, row) =>
    coordinates.slice(0, row + 1).map((x, column) => {
      const at = { x: (draw: number) => x.values[draw], y: (draw: number) => y.values[draw] };
      const margins = { left: column === 0 ? left : 0, right: gap, bottom: row === side - 1 ? bottom : 6 };
      const panel = chart({
        ...{ name: `${scalars[row + 1].row.name} against ${scalars[column].row.name}`, untitled: true, margins },
        ...{ width: across + margins.left, height: down - 6 + margins.bottom },
        x: { ...x.axis, hidden: row < side - 1 },
        y: { ...y.axis, hidden: column > 0, grid: false },
        marks: [
          Plot.frame({ stroke: colors.faint }),
          Plot.dot(kept, { ...at, r: 1.6, fill: colors.main, fillOpacity: 0.3, className: "draws" }),
          Plot.dot(distinct(divergent, x, y, across), {
            ...{ ...at, r: 2.8, symbol: "diamond2", fill: colors.alarm, stroke: "white", strokeWidth: 0.4 },
            className: "divergent",
          }),
        ],
      });
      return place(panel, column === 0 ? 0 : left + column * across, row * down);
    }),
  );
  const legend: LegendEntry[] = [{ label: "draw", color: colors.main, symbol: "dot" }];
  if (divergent.length > 0)
    legend.push({ label: count(divergent.length, "divergence"), color: colors.alarm, symbol: "diamond" });
  if (kept.length < sound.length) {
    const also = divergent.length > 0 ? ", and every divergent one" : "";
    notes.push(`Showing ${formatCount(kept.length)} of ${count(sound.length, "draw")}${also}.`);
  }
  if (coordinates.some(({ axis }) => axis.whole)) notes.push("Whole numbers are jittered.");
  const panel = {
    name: "Pairs",
    width: left + side * across,
    height: side * down - 6 + bottom,
    body: markup`${cells}`,
  };
  return { title: "Pairs", panels: [panel], legend, notes: [...notes, ...undrawableNote(scalars)] };
}
