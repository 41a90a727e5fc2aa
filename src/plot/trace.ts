import * as Plot from "@observablehq/plot";
import { quantileOfSorted } from "../diagnostics/order.js";
import type { Fit } from "../infer/fit/fit.js";
import { isDrawable, sortedDrawable } from "./axes.js";
import { chainOf, chooseChains } from "./chains.js";
import { colors, seriesColors } from "./colors.js";
import { type Figure, type LegendEntry, panelSize } from "./figure.js";
import { blankChart, chart } from "./panel.js";
import {
  axisOf,
  chooseScalars,
  divergentDraws,
  drawsOf,
  mixingOf,
  type PlotOptions,
  spread,
  undrawableNote,
} from "./scalars.js";

/** Points `[index, value]`: the lowest and the highest of each stretch, so that thinning hides no excursion. */
export function envelope(values: Float64Array, stretches: number): [number, number][] {
  const length = Math.ceil(values.length / stretches);
  const points: [number, number][] = [];
  for (let start = 0; start < values.length; start += length) {
    let [low, high] = [start, start];
    for (let i = start; i < Math.min(values.length, start + length); i++) {
      if (!isDrawable(values[i])) continue;
      if (!isDrawable(values[low]) || values[i] < values[low]) low = i;
      if (!isDrawable(values[high]) || values[i] > values[high]) high = i;
    }
    for (const i of new Set([Math.min(low, high), Math.max(low, high)])) {
      points.push([i, isDrawable(values[i]) ? values[i] : NaN]);
    }
  }
  return points;
}

/** At each draw, the range and the central 90% of all chains. */
function bands(fit: Fit, draws: Float64Array): Plot.Markish {
  const steps = spread(fit.drawsPerChain, 100).map((draw) => {
    const across = sortedDrawable(Array.from({ length: fit.chains }, (_, i) => draws[i * fit.drawsPerChain + draw]));
    return { draw, across };
  });
  const level = (probability: number): number[] => steps.map(({ across }) => quantileOfSorted(across, probability));
  return [0, 0.05].map((tail) =>
    Plot.areaY(steps, {
      x: "draw",
      y1: level(tail),
      y2: level(1 - tail),
      fill: colors.faint,
      fillOpacity: 0.4 + 12 * tail,
    }),
  );
}

export function traceFigure(fit: Fit, options: PlotOptions): Figure {
  const { scalars, notes } = chooseScalars(fit, options, 12);
  const size = panelSize(options, scalars.length, 170);
  const shown = chooseChains(fit);
  const isCrowd = shown.chains.length < fit.chains;
  const divergent = divergentDraws(fit).flatMap((flag, i) => (flag ? [i % fit.drawsPerChain] : []));
  const ticks = [
    ...new Map(divergent.map((draw) => [Math.floor((draw * size.width) / fit.drawsPerChain), draw])).values(),
  ];
  const panels = scalars.map((scalar) => {
    const draws = drawsOf(scalar);
    const frame = { ...size, name: scalar.row.name };
    if (!draws.some(isDrawable)) return blankChart(frame, "no finite draws");
    const y = axisOf(scalar, draws);
    const lines = shown.chains.map((chain, i) =>
      Plot.line(envelope(chainOf(fit, draws, chain), size.width / 2.5), {
        ...{ stroke: seriesColors[i], strokeWidth: 0.8, strokeOpacity: 0.7, className: "chain" },
        curve: scalar.site.discrete ? "step" : "linear",
        marker: fit.drawsPerChain === 1 ? "dot" : undefined,
      }),
    );
    const rug = {
      x: Plot.identity,
      frameAnchor: "bottom",
      anchor: "start",
      length: 8,
      shape: "spike",
      r: 0.4,
    } as const;
    return chart({
      ...frame,
      aside: mixingOf(scalar),
      x: { domain: [0, fit.drawsPerChain], whole: true, label: "draw" },
      y: { ...y, label: y.log ? "log scale" : undefined },
      marks: [
        isCrowd ? bands(fit, draws) : null,
        lines,
        Plot.vector(ticks, { ...rug, stroke: colors.alarm, className: "divergent" }),
      ],
    });
  });
  const legend: LegendEntry[] = [...shown.legend];
  if (isCrowd) legend.push({ label: "90% and range of all chains", color: colors.faint, symbol: "band" });
  if (ticks.length > 0) legend.push({ label: "divergence", color: colors.alarm, symbol: "tick" });
  return { title: "Traces", panels, legend, notes: [...notes, ...shown.notes, ...undrawableNote(scalars)] };
}
