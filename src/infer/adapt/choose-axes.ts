// Which axes a metric should correct. Each costs arithmetic at every step, and one that is only noise does harm.
import { metricCost } from "../mcmc/metrics.js";
import { type Axis, type Draw, fisherAxes, measureCloud } from "./fisher-axes.js";

export type FullMetricName = "auto" | "lowRank" | "dense";

/** In nanoseconds, roughly. They are estimated from sizes and never measured, so that a run can be repeated. */
export interface Costs {
  readonly gradient: number;
  /** The leapfrog steps that the rest of the run would take with the present metric. */
  readonly stepsToCome: number;
}

/** `"lowRank"` leaves alone the axes whose variance is within this factor of the diagonal's, as nutpie does. */
const cutoff = 2;
/** The share of the rest of the run that one estimate may cost. */
const budget = 0.05;
const subspace = { least: 8, alwaysWhole: 30, most: 200 };
/** A variance within this factor of 1 is as good as right. */
const slack = 1.25;

function stepCost(dim: number, rank: number, { gradient }: Costs): number {
  return gradient + 100 + 3 * dim + metricCost(dim, rank);
}

function affordableSize(draws: number, dim: number, costs: Costs): number {
  const allowed = budget * costs.stepsToCome * stepCost(dim, 0, costs);
  const costOf = (size: number): number => 5 * size ** 3 + (size < dim ? 2 : 0.5) * draws * dim * size;
  if (dim <= subspace.alwaysWhole || (dim <= subspace.most && costOf(dim) < allowed)) return dim;
  let size = subspace.least;
  while (size < subspace.most && costOf(size + 2) < allowed) size += 2;
  return size;
}

/** Measures each axis afresh on other draws, so that picking the extreme ones does not bias their variances. */
function confirmed(axes: readonly Axis[], others: readonly Draw[], scale: Float64Array): Axis[] {
  const { along } = measureCloud(others, scale, axes);
  return axes.flatMap(({ direction, variance: claimed }, k) => {
    const [ofPositions, ofGradients] = along[k];
    const variance = Math.sqrt(ofPositions / ofGradients);
    return Math.log(variance) * Math.log(claimed) > 0 && variance > 0 && variance < Infinity
      ? [{ direction, variance }]
      : [];
  });
}

/**
 * The most extreme axes, as many as make effective draws cheapest. Those left alone cost steps: the stiff ones shorten
 * the step, and the widest lengthens the way to an independent draw (Langmore et al. 2019).
 */
function worthwhile(axes: Axis[], dim: number, costs: Costs): Axis[] {
  axes.sort((a, b) => Math.abs(Math.log(b.variance)) - Math.abs(Math.log(a.variance)));
  let [best, leastCost, widest, stiffness] = [0, Infinity, slack, dim];
  for (let rank = axes.length; rank >= 0; rank--) {
    const { variance = 1 } = axes[rank] ?? {};
    widest = Math.max(widest, variance);
    stiffness += Math.max(0, (slack * variance) ** -2 - 1);
    const cost = widest ** 0.75 * stiffness ** 0.25 * stepCost(dim, rank, costs);
    if (cost <= leastCost) [best, leastCost] = [rank, cost];
  }
  return axes.slice(0, best);
}

export function chooseAxes(name: FullMetricName, draws: readonly Draw[], scale: Float64Array, costs: Costs): Axis[] {
  if (name !== "auto") {
    const axes = fisherAxes(draws, scale, Infinity);
    return name === "dense" ? axes : axes.filter(({ variance }) => variance >= cutoff || variance <= 1 / cutoff);
  }
  const split = Math.ceil((2 * draws.length) / 3);
  const axes = fisherAxes(draws.slice(0, split), scale, affordableSize(split, scale.length, costs));
  return worthwhile(confirmed(axes, draws.slice(split), scale), scale.length, costs);
}

/** Roughly the factor by which a trajectory would have more steps without these axes. */
export function stepsSaved(axes: readonly Axis[], dim: number): number {
  const widest = axes.reduce((most, { variance }) => Math.max(most, variance), 1);
  return Math.sqrt(widest) * axes.reduce((sum, { variance }) => sum + Math.max(0, variance ** -2 - 1) / dim, 1) ** 0.25;
}
