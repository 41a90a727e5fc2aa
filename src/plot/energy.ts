// Fresh momentum should move the energy as far as the posterior needs it to range (Betancourt 2016).
import * as Plot from "@observablehq/plot";
import { EffigyError } from "../common/errors.js";
import { energyFraction } from "../diagnostics/energy.js";
import type { Fit } from "../infer/fit/fit.js";
import { extent, sortedDrawable, widen } from "./axes.js";
import { colors } from "./colors.js";
import { type Figure, panelSize, type SizeOptions } from "./figure.js";
import { blankChart, chart } from "./panel.js";
import { bulkRange, chooseBandwidth, densityCurve } from "./smoothing.js";

export function whyNoEnergy({ diagnostics: { method }, drawStatistics, drawsPerChain }: Fit): string | undefined {
  if (method === "meads") return "meads never redraws the whole momentum, so its changes of energy say nothing";
  if (drawStatistics.length > 0) return drawsPerChain < 4 ? "its chains have under 4 draws" : undefined;
  return ["nuts", "hmc", "gist", "chees"].includes(method)
    ? "the model left nothing for the sampler to do"
    : `it comes from ${method}, and only nuts, hmc, gist and chees record the energy of Hamiltonian trajectories`;
}

export function energyFigure(fit: Fit, options: SizeOptions): Figure {
  const reason = whyNoEnergy(fit);
  const hint = fit.diagnostics.method === "svi" ? " To see how training went, use elboPlot." : "";
  if (reason !== undefined) throw new EffigyError(`The fit has no energy to draw: ${reason}.${hint}`);
  const chains = fit.drawStatistics.map(({ energy }) => [...energy]);
  const levels = chains.flatMap((energy) => {
    const mean = energy.reduce((sum, value) => sum + value) / energy.length;
    return energy.map((value) => value - mean);
  });
  const changes = chains.flatMap((energy) => energy.slice(1).map((value, i) => value - energy[i]));
  const both = [levels, changes].map(sortedDrawable);
  const frame = { ...panelSize(options, 1, 220), name: "energy" };
  if (both.some(({ length }) => length === 0)) {
    return { title: "Energy", panels: [blankChart(frame, "no finite energies")], legend: [], notes: [] };
  }
  const range = widen(extent(both.flatMap(bulkRange)));
  const curves = both.map((values) => densityCurve(values, range, chooseBandwidth(values, range, values.length / 4)));
  const [lowest, highest] = extent(fit.drawStatistics.map(({ energy }) => energyFraction(energy)));
  const panel = chart({
    ...frame,
    aside: `E-BFMI ${[...new Set([lowest.toFixed(2), highest.toFixed(2)])].join(" to ")}`,
    x: { domain: range },
    y: { domain: [0, extent(curves.flat().map(([, y]) => y))[1]], hidden: true },
    marks: [
      Plot.areaY(curves[0], { x: "0", y1: 0, y2: "1", fill: colors.pale }),
      Plot.line(curves[0], { stroke: colors.main, className: "levels" }),
      Plot.line(curves[1], { stroke: colors.ink, strokeDasharray: "4,2", className: "changes" }),
    ],
  });
  const legend = [
    { label: "energy, less its chain's mean", color: colors.main, symbol: "line" },
    { label: "change from draw to draw", color: colors.ink, symbol: "dashes" },
  ] as const;
  return { title: "Energy", panels: [panel], legend, notes: [] };
}
