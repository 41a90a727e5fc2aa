// The pictures that suit a fit, each with a line on how to read it.
import type { Assessment, ElpdEstimate } from "../../infer/checking/assessment.js";
import { formatEstimate } from "../../infer/fit/digits.js";
import type { Fit } from "../../infer/fit/fit.js";
import { centeringFigure } from "../centering.js";
import { densityFigure } from "../density.js";
import { elboFigure } from "../elbo.js";
import { energyFigure, whyNoEnergy } from "../energy.js";
import type { Figure } from "../figure.js";
import { forestFigure } from "../forest.js";
import { graphFigure } from "../graph.js";
import { pairsFigure } from "../pairs.js";
import { paretoFigure } from "../pareto.js";
import { predictiveFigure } from "../predictive.js";
import { rankFigure } from "../rank.js";
import { allScalars, hasChains } from "../scalars.js";
import { traceFigure } from "../trace.js";
import type { Level } from "./verdict.js";

export interface Section {
  readonly title: string;
  readonly guide: string;
  readonly open: boolean;
  draw(): Figure;
}

/** Three panels to a page's width, and one to a telephone's. */
const panelWidth = 356;
/** Keeps panels at `panelWidth` even when there are only one or two. */
const column = { width: panelWidth };

function describeElpd({ elpd, standardError, effectiveParameters }: ElpdEstimate): string {
  const [estimate, error] = [elpd, standardError].map((value) => formatEstimate(value, standardError / 10));
  return `Leave-one-out elpd is ${estimate} ± ${error}, with ${effectiveParameters.toFixed(1)} effective parameters.`;
}

/** For a troubled fit the evidence of the trouble comes first, and for a sound one the results. */
export function sectionsOf(fit: Fit, { graph, loo, predictive = [] }: Partial<Assessment>, level: Level): Section[] {
  const codes = new Set(fit.diagnostics.warnings.map(({ code }) => code));
  const scalars = allScalars(fit).length;
  const isChain = hasChains(fit) && scalars > 0;
  const diverged = fit.diagnostics.divergences > 0;
  const computation = [
    scalars > 1 && {
      title: "Pairs",
      guide: diverged
        ? "Divergences that gather in one place, such as the neck of a funnel, mark a region that the sampler cannot explore."
        : "A narrow ridge means that the data inform only a combination of two variables.",
      open: diverged || codes.has("tree-depth"),
      draw: () => pairsFigure(fit, { width: 700, limit: 4 }),
    },
    isChain && {
      title: "Traces",
      guide:
        "The chains should overlap in one level band. A drift, a flat stretch or a chain apart means that they have not mixed.",
      open: true,
      draw: () => traceFigure(fit, { ...column, limit: 6 }),
    },
    isChain &&
      fit.chains > 1 && {
        title: "Ranks",
        guide:
          "Each row should be about flat. A slope means that a chain sits lower or higher than the others, and a hump or a hollow that it is narrower or wider.",
        open: codes.has("high-rhat") || codes.has("low-ess"),
        draw: () => rankFigure(fit, { ...column, limit: 6 }),
      },
    whyNoEnergy(fit) === undefined && {
      title: "Energy",
      guide:
        "The two curves should be about as wide. If the dashed one is much narrower (E-BFMI under 0.3), the tails are explored slowly.",
      open: codes.has("low-ebfmi"),
      draw: () => energyFigure(fit, column),
    },
    fit.diagnostics.method === "svi" && {
      title: "Training",
      guide:
        "The local mean should have levelled off. That shows that training is over, not that the guide is close to the posterior.",
      open: true,
      draw: () => elboFigure(fit, column),
    },
  ];
  const results = [
    scalars > 0 && {
      title: "Intervals",
      guide: "Medians, with central intervals. Panels of different sites have their own scales.",
      open: true,
      draw: () => forestFigure(fit, { ...column, limit: scalars > 150 ? 60 : 150 }),
    },
    scalars > 0 && {
      title: "Marginal distributions",
      guide:
        "A curve ends where the draws do, so one that is high at its end leans on a bound. Bars are for whole numbers.",
      open: true,
      draw: () => densityFigure(fit, { ...column, limit: scalars > 12 ? 9 : 12 }),
    },
    predictive.length > 0 && {
      title: "Predictive check",
      guide:
        "The data, in black, should look like the replicates that the fitted model simulates. About one dot in ten falls outside its interval by chance.",
      open: true,
      draw: () => predictiveFigure(predictive, column),
    },
    loo?.paretoK !== undefined && {
      title: "Cross-validation",
      guide: `${describeElpd(loo)} An observation with a high Pareto k sways the fit, and makes that estimate unreliable.`,
      open: loo.warnings.some(({ code }) => code === "loo-pareto-k"),
      draw: () => {
        const figure = paretoFigure(fit, loo, column);
        const caveats = loo.warnings.filter(({ code }) => code !== "loo-pareto-k").map(({ message }) => message);
        return { ...figure, notes: [...figure.notes, ...caveats] };
      },
    },
  ];
  const model = [
    Object.keys(fit.centering).length > 0 && {
      title: "Centering",
      guide:
        "The form in which each element was fitted. Those that the data pin down do best centered. The results are in the model's own variables either way.",
      open: false,
      draw: () => centeringFigure(fit, { ...column, limit: 6 }),
    },
    graph !== undefined &&
      graph.length > 0 && {
        title: "The model",
        guide: "An arrow leads from a site to each that reads it. A box is a plate.",
        open: true,
        draw: () => graphFigure(graph),
      },
  ];
  const sections = level === "good" ? [results, computation, model] : [computation, results, model];
  return sections.flat().filter((section) => section !== false);
}
