import type { Fit } from "effigy-ppl";
import type { Figure, Snapshot } from "../protocol.js";
import { loadPlot } from "./load-plot.js";

const mostRows = 300;
const mostTraces = 6;

async function draw(fit: Fit, figure: Figure): Promise<Pick<Snapshot, "picture" | "weightsPicture">> {
  const { tracePlot, pairsPlot, centeringPlot } = await loadPlot();
  const width = Math.max(280, figure.width);
  if (figure.kind === "trace") {
    const variables = figure.site === undefined ? firstOfEachSite(fit) : [figure.site];
    return { picture: tracePlot(fit, { variables, width, panelHeight: 135, limit: 2 * mostTraces }) };
  }
  const ranges = Object.fromEntries([figure.across, figure.up].map(({ name, range }) => [name, range]));
  const hasWeights = Object.keys(fit.centering).length > 0;
  return {
    picture: pairsPlot(fit, { variables: Object.keys(ranges), ranges, width }),
    weightsPicture: hasWeights ? centeringPlot(fit, { width }) : undefined,
  };
}

/** Left to choose, a trace plot shows the worst mixed, and those would change from one snapshot to the next. */
function firstOfEachSite(fit: Fit): string[] {
  const firsts = new Map<string, string>();
  for (const { name } of fit.summary().toReversed()) firsts.set(name.split("[")[0], name);
  return [...firsts.values()].toReversed().slice(0, mostTraces);
}

export async function takeSnapshot(fit: Fit, figure: Figure): Promise<Snapshot> {
  const { seed, chains, drawsPerChain, names: sites } = fit;
  const { divergences, gradients, warnings } = fit.diagnostics;
  const rows = fit.summary();
  return {
    ...{ seed, chains, drawsPerChain, sites, divergences, warnings },
    gradients: gradients.tuning + gradients.warmup + gradients.sampling,
    leastEss: rows.reduce((least, { essBulk }) => Math.min(least, essBulk), Infinity),
    rows: rows.slice(0, mostRows),
    rowCount: rows.length,
    ...(await draw(fit, figure)),
  };
}
