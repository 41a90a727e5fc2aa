import * as Plot from "@observablehq/plot";
import { EffigyError } from "../common/errors.js";
import { count } from "../common/phrases.js";
import type { Fit } from "../infer/fit/fit.js";
import { SviFit } from "../infer/vi/svi-fit.js";
import { extent, isDrawable, sortedDrawable } from "./axes.js";
import { colors } from "./colors.js";
import { type Figure, panelSize, type SizeOptions } from "./figure.js";
import { blankChart, chart } from "./panel.js";
import { bulkRange } from "./smoothing.js";
import { envelope } from "./trace.js";

/** Points `[step, mean]` for each of up to 40 stretches. */
function localMeans(values: Float64Array): [number, number][] {
  const length = Math.ceil(values.length / 40);
  return Array.from({ length: Math.ceil(values.length / length) }, (_, i) => {
    const stretch = values.subarray(i * length, (i + 1) * length);
    const finite = stretch.filter(isDrawable);
    return [i * length + (stretch.length - 1) / 2, finite.reduce((sum, x) => sum + x, 0) / finite.length];
  });
}

export function elboFigure(fit: Fit, options: SizeOptions): Figure {
  if (!(fit instanceof SviFit)) {
    throw new EffigyError(
      `The fit has no ELBO to draw: it comes from ${fit.diagnostics.method}, and only svi records one.`,
    );
  }
  const { elbo, converged } = fit;
  // The first steps are so far down that they flatten the rest, so the second half gets a panel of its own.
  const starts = elbo.length >= 20 ? [0, Math.floor(elbo.length / 2)] : [0];
  const size = panelSize(options, starts.length, 220);
  const panels = starts.map((start) => {
    const values = elbo.subarray(start);
    const frame = { ...size, name: start === 0 ? "ELBO" : "ELBO, second half" };
    if (!values.some(isDrawable)) return blankChart(frame, "no finite steps");
    const means = localMeans(values);
    const x = ([step]: [number, number]): number => start + step;
    return chart({
      ...{ ...frame, aside: start > 0 ? undefined : converged ? "converged" : "stopping rule not met" },
      x: { domain: [start, elbo.length], whole: true, label: "step" },
      y: { domain: extent([...bulkRange(sortedDrawable(values)), ...means.map(([, mean]) => mean)]) },
      marks: [
        Plot.line(envelope(values, size.width / 2), { x, y: "1", stroke: colors.pale, strokeWidth: 1 }),
        Plot.line(means, { x, y: "1", stroke: colors.main, strokeWidth: 2, className: "mean" }),
      ],
    });
  });
  const skipped = elbo.filter((value) => !isDrawable(value)).length;
  const legend = [
    { label: "each step, far outliers cut", color: colors.pale, symbol: "line" },
    { label: "local mean", color: colors.main, symbol: "line" },
  ] as const;
  return {
    title: "Training",
    panels,
    legend,
    notes: skipped > 0 ? [`Not drawn: ${count(skipped, "skipped step")}.`] : [],
  };
}
