// effigy-ppl/plot. Each picture is the text of a standalone SVG.
import type { Fit } from "../infer/fit/fit.js";
import { type Centered, centeringFigure } from "./centering.js";
import { densityFigure } from "./density.js";
import { type Figure, standalone } from "./figure.js";
import { pairsFigure, type PairsOptions } from "./pairs.js";
import { checkFit, checkPlotOptions, type PlotOptions } from "./scalars.js";
import { traceFigure } from "./trace.js";

export type { PairsOptions } from "./pairs.js";
export type { PlotOptions } from "./scalars.js";

function draw(
  owner: string,
  figure: (fit: Fit, options: PlotOptions) => Figure,
  fit: Fit,
  options: PlotOptions,
  otherOptions: readonly string[] = [],
): string {
  checkFit(owner, fit);
  checkPlotOptions(owner, options, otherOptions);
  return standalone(figure(fit, options), options);
}

/** SVG of each chain's draws in order, with a tick at each divergence. */
export function tracePlot(fit: Fit, options: PlotOptions = {}): string {
  return draw("tracePlot", traceFigure, fit, options);
}

/** SVG of each scalar's marginal distribution: a curve, or bars for whole numbers. */
export function densityPlot(fit: Fit, options: PlotOptions = {}): string {
  return draw("densityPlot", densityFigure, fit, options);
}

/** SVG of scalars against each other, two at a time, with the divergent draws marked. */
export function pairsPlot(fit: Fit, options: PairsOptions = {}): string {
  return draw("pairsPlot", pairsFigure, fit, options, ["ranges"]);
}

/** SVG of how far each element of each reparameterized site was centered, from a fit or from the result of `vip`. */
export function centeringPlot(fit: Centered, options: PlotOptions = {}): string {
  checkPlotOptions("centeringPlot", options);
  return standalone(centeringFigure(fit, options), options);
}
