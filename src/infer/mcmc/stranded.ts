// A random start can leave a chain in a local mode that holds no probability to speak of, as when one component of a
// mixture takes all the data. Such a chain says nothing about the posterior, and spoils every summary.
import type { Warning } from "../../common/warning.js";
import { addToMoments, emptyMoments } from "../adapt/moments.js";
import type { ChainResult } from "./chain-result.js";

/** A mode must seem to hold less than e^−this of another's mass, by an estimate that gives it every doubt. */
const negligible = 30;
const fewestDraws = 20;

function meanLevel({ statistics: { logDensity } }: ChainResult): number {
  return logDensity.reduce((sum, value) => sum + value, 0) / logDensity.length;
}

function logSpreads({ positions, inverseMetric: { length: dim } }: ChainResult): Float64Array {
  const moments = emptyMoments(dim);
  for (let at = 0; at < positions.length; at += dim) addToMoments(moments, positions.subarray(at, at + dim));
  return moments.squares.map((squares) => 0.5 * Math.log(squares));
}

/** The chains whose density is so far below the best one's that no difference in volume could make up for it. */
export function strandedChains(chains: readonly ChainResult[]): number[] {
  const levels = chains.map(meanLevel);
  const best = levels.indexOf(levels.reduce((most, level) => Math.max(most, level)));
  if (best < 0 || chains[0].statistics.logDensity.length < fewestDraws) return [];
  return chains.flatMap((chain, index) => {
    // Correlations and curvature hide volume from the spreads, so each dimension is allowed some more.
    const gap = levels[best] - levels[index] - negligible - 3 * chain.inverseMetric.length;
    if (!(gap > 0)) return [];
    const [own, theirs] = [chain, chains[best]].map(logSpreads);
    return own.reduce((wider, spread, i) => wider + Math.max(0, spread - theirs[i]), 0) < gap ? [index] : [];
  });
}

export function restartWarning(restarted: readonly number[]): Warning {
  const message =
    `${restarted.length > 1 ? "Chains" : "Chain"} ${restarted.join(", ")} settled in a local mode of negligible ` +
    "probability, and ran again from another start; only the later draws are kept. The posterior has several modes, " +
    "so more chains may find others. Giving init turns this off.";
  return { code: "restarted-chain", message, variables: [] };
}
