// effigy-ppl/plot. Each picture is the text of a standalone SVG.
import { describeValue, EffigyError } from "../common/errors.js";
import { checkFunction, checkOptions } from "../common/options.js";
import type { Model } from "../handlers/effect.js";
import { modelGraph } from "../infer/checking/model-graph.js";
import type { Fit } from "../infer/fit/fit.js";
import { assessmentOf, type ModelOptions, requirePart } from "./assessed.js";
import { type Centered, centeringFigure } from "./centering.js";
import { densityFigure } from "./density.js";
import { elboFigure } from "./elbo.js";
import { energyFigure } from "./energy.js";
import { checkSize, type Figure, type SizeOptions, standalone } from "./figure.js";
import { forestFigure, type ForestOptions } from "./forest.js";
import { graphFigure } from "./graph.js";
import { pairsFigure, type PairsOptions } from "./pairs.js";
import { paretoFigure } from "./pareto.js";
import { predictiveFigure } from "./predictive.js";
import { rankFigure } from "./rank.js";
import { page } from "./report/page.js";
import { checkFit, checkPlotOptions, type PlotOptions } from "./scalars.js";
import { traceFigure } from "./trace.js";

export type { PairsOptions } from "./pairs.js";
export type { ModelOptions } from "./assessed.js";
export type { SizeOptions } from "./figure.js";
export type { ForestOptions } from "./forest.js";
export type { PlotOptions } from "./scalars.js";

/** What a report needs beyond the fit. */
export interface ReportOptions<Data = unknown> extends ModelOptions<Data> {
  /** The page's heading. */
  readonly title?: string;
}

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

/** SVG of how each chain's draws rank among those of all chains. The bars are level if the chains agree. */
export function rankPlot(fit: Fit, options: PlotOptions = {}): string {
  return draw("rankPlot", rankFigure, fit, options);
}

/** SVG of medians with 50% and 90% intervals, for one fit or for up to six by name: `{ pooled: a, separate: b }`. */
export function forestPlot(fits: Fit | Readonly<Record<string, Fit>>, options: ForestOptions = {}): string {
  checkPlotOptions("forestPlot", options, ["sort"]);
  return standalone(forestFigure(fits, options), options);
}

/** SVG of the distribution of the energy, and of its changes, for a fit of `nuts`, `hmc`, `gist` or `chees`. */
export function energyPlot(fit: Fit, options: SizeOptions = {}): string {
  checkFit("energyPlot", fit);
  checkSize("energyPlot", options, []);
  return standalone(energyFigure(fit, options), options);
}

/** SVG of the objective at each step of `svi`. */
export function elboPlot(fit: Fit, options: SizeOptions = {}): string {
  checkFit("elboPlot", fit);
  checkSize("elboPlot", options, []);
  return standalone(elboFigure(fit, options), options);
}

/** SVG of each observed site beside replicates of it from the fit. `variables` names observed sites. */
export async function predictivePlot<Data>(fit: Fit, options: PlotOptions & ModelOptions<Data> = {}): Promise<string> {
  checkFit("predictivePlot", fit);
  checkPlotOptions("predictivePlot", options, ["model", "data"]);
  const checks = await requirePart("predictivePlot", fit, options, ({ predictive }) => predictive[0] && predictive);
  return standalone(predictiveFigure(checks, options), options);
}

/** SVG of each observation's Pareto k in leave-one-out cross-validation. */
export async function paretoPlot<Data>(fit: Fit, options: SizeOptions & ModelOptions<Data> = {}): Promise<string> {
  checkFit("paretoPlot", fit);
  checkSize("paretoPlot", options, ["model", "data"]);
  const loo = await requirePart("paretoPlot", fit, options, ({ loo }) => loo?.paretoK && loo);
  return standalone(paretoFigure(fit, loo, options), options);
}

/** SVG of a model's sites, what each reads, and its plates. It takes a fit, or just the model. `limit` counts sites. */
export async function graphPlot<Data>(
  source: Fit | Model<Data>,
  options: Pick<PlotOptions, "limit" | "width"> & ModelOptions<Data> = {},
): Promise<string> {
  if (typeof source !== "function") checkFit("Unless it is given a model, graphPlot", source);
  checkOptions("graphPlot", options, ["limit", "width", "data", ...(typeof source === "function" ? [] : ["model"])]);
  checkPlotOptions("graphPlot", options, ["model", "data"]);
  checkFunction("model", options.model);
  const model = typeof source === "function" ? source : options.model;
  const sites = model
    ? await modelGraph(model, options.data as Data)
    : await requirePart("graphPlot", source as Fit, options, ({ graph }) => graph);
  if (sites.length === 0) throw new EffigyError("The model has no sites to draw.");
  const figure = graphFigure(sites, options.limit);
  return standalone(figure, { width: options.width ?? 300 });
}

/**
 * One HTML page that needs no network and no script: a verdict drawn from the fit's warnings, the summary, and the
 * pictures that suit the method. With the model and its data it adds the predictive check, Pareto k and the graph.
 */
export async function report<Data>(fit: Fit, options: ReportOptions<Data> = {}): Promise<string> {
  checkFit("report", fit);
  checkOptions("report", options, ["model", "data", "title"]);
  const { title = "Effigy report" } = options;
  if (typeof title !== "string")
    throw new EffigyError(`The option "title" must be text, but is ${describeValue(title)}.`);
  return page(fit, await assessmentOf(fit, options), title);
}
