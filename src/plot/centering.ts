import * as Plot from "@observablehq/plot";
import { describeValue, EffigyError } from "../common/errors.js";
import { count } from "../common/phrases.js";
import { Fit } from "../infer/fit/fit.js";
import { scalarName } from "../infer/fit/site-draws.js";
import type { Tensor } from "../tensor/tensor.js";
import { colors } from "./colors.js";
import { type Figure, panelSize } from "./figure.js";
import { chart, chartTrim, labelHeight } from "./panel.js";
import { named, type PlotOptions } from "./scalars.js";

/** A fit, or what `vip` returns. */
export interface Centered {
  readonly centering: { readonly [site: string]: Tensor | undefined };
}

const mostRows = 20;
const bins = 20;

export function centeringFigure(source: Centered, options: PlotOptions): Figure {
  if (typeof source?.centering !== "object") {
    throw new EffigyError(`centeringPlot takes a Fit or the result of vip, but got ${describeValue(source)}.`);
  }
  const all = Object.entries(source.centering).filter((entry): entry is [string, Tensor] => entry[1] !== undefined);
  if (all.length === 0) {
    throw new EffigyError(
      'No site was reparameterized, so there is no centering to draw. Either reparam was "none", the method has no ' +
        "such option, or no latent has a location or scale that depends on another.",
    );
  }
  const sites = named(all, options.variables, ([name]) => [name], "There is no reparameterized site");
  const shown = sites.slice(0, options.limit ?? 12);
  const { width, height } = panelSize(options, shown.length, 190);
  const x = { domain: [0, 1], ticks: [0, 0.25, 0.5, 0.75, 1], label: "0 is non-centered, 1 is centered" } as const;
  const labels = new Map(source instanceof Fit ? source.sites.map((site) => [site.name, site.labels]) : []);
  const panels = shown.map(([name, tensor]) => {
    const weights = tensor.reshape([-1]).toArray() as number[];
    if (weights.length > mostRows) {
      const found = new Array<number>(bins).fill(0);
      for (const weight of weights) found[Math.max(0, Math.min(bins - 1, Math.floor(weight * bins)))]++;
      const [x1, x2] = [0.05, 0.95].map((fraction) => found.map((_, bin) => (bin + fraction) / bins));
      return chart({
        ...{ name, width, height, x, aside: count(weights.length, "element") },
        y: { domain: [0, Math.max(...found)], whole: true, label: "elements" },
        marks: [Plot.rect(found, { x1, x2, y1: 0, y2: found, fill: colors.main, className: "bars" })],
      });
    }
    const y = weights.map((_, i) => i);
    return chart({
      ...{ name, width, x, height: options.panelHeight ?? chartTrim + labelHeight + 16 * weights.length },
      y: { rows: y.map((i) => scalarName({ name, shape: tensor.shape, labels: labels.get(name) }, i)) },
      marks: [
        Plot.ruleY(y, { stroke: colors.faint }),
        Plot.dot(weights, { x: weights, y, r: 4, fill: colors.main, className: "weights" }),
      ],
    });
  });
  const notes =
    shown.length < sites.length ? [`Showing the first ${shown.length} of ${count(sites.length, "site")}.`] : [];
  return { title: "Learnt centering", panels, legend: [], notes };
}
