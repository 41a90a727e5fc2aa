import { count } from "../common/phrases.js";
import type { Fit } from "../infer/fit/fit.js";
import { seriesColors } from "./colors.js";
import type { LegendEntry } from "./figure.js";
import { spread } from "./scalars.js";

/** As many chains as there are colours: stuck ones first, then those that diverged most, then an even spread. */
export function chooseChains(fit: Fit): { chains: number[]; legend: LegendEntry[]; notes: string[] } {
  const stuck = fit.contents.sampler?.stuckChains ?? [];
  const divergent = fit.drawStatistics
    .map(({ divergent }, chain) => ({ chain, found: divergent.reduce((sum, flag) => sum + flag, 0) }))
    .filter(({ found }) => found > 0)
    .sort((a, b) => b.found - a.found);
  const suspects = [...stuck.slice(0, 2), ...divergent.slice(0, 2).map(({ chain }) => chain)];
  const chains = [...new Set([...suspects, ...spread(fit.chains, seriesColors.length)])]
    .slice(0, seriesColors.length)
    .sort((a, b) => a - b);
  const among = suspects.length > 0 ? ", the most troubled among them" : "";
  return {
    chains,
    legend: chains.map((chain, i) => ({ label: `chain ${chain}`, color: seriesColors[i], symbol: "line" })),
    notes: chains.length < fit.chains ? [`Lines show ${chains.length} of ${count(fit.chains, "chain")}${among}.`] : [],
  };
}

export function chainOf(fit: Fit, draws: Float64Array, chain: number): Float64Array {
  return draws.subarray(chain * fit.drawsPerChain, (chain + 1) * fit.drawsPerChain);
}
