// A random start can leave a chain in a local mode that holds no probability to speak of, as when one component of a
// mixture takes all the data. Such a chain says nothing about the posterior, and spoils every summary.
import { mean } from "../../common/vectors.js";
import type { Warning } from "../../common/warning.js";
import { constant } from "../../tensor/apply.js";
import { choleskyOrNaN, diagPart, matMul } from "../../tensor/linalg.js";
import type { ChainResult } from "./chain-result.js";

/** A mode must seem to hold less than e^−this of another's mass, by an estimate that gives it every doubt. */
const negligible = 15;
const fewestDraws = 20;

function showsCorrelations(draws: number, dim: number): boolean {
  return dim <= 100 && draws >= 20 * dim;
}

/** The log sd of each coordinate over a chain's first draws: given the coordinates before it, if the draws can tell. */
function logSpreads(chain: ChainResult, draws: number): Float64Array {
  const dim = chain.inverseMetric.length;
  const positions = constant(chain.positions.subarray(0, draws * dim), [draws, dim]);
  const deviations = positions.sub(positions.mean(0));
  if (!showsCorrelations(draws, dim)) return deviations.square().mean(0).sqrt().log().values;
  return diagPart(choleskyOrNaN(matMul(deviations, deviations, true, false).div(draws))).log().values;
}

/** Whether a chain's first draws lie so far below the best chain's that no difference in volume could make up for it. */
function isStranded(chain: ChainResult, best: ChainResult): boolean {
  const [own, theirs] = [chain.statistics.logDensity, best.statistics.logDensity];
  const floor = theirs.reduce((least, level) => Math.min(least, level));
  // One that gets out after warm-up is spoilt too: by the draws before that, and by a tuning made for the other mode.
  const escape = own.findIndex((level) => level >= floor);
  const draws = escape < 0 ? own.length : escape;
  const dim = chain.inverseMetric.length;
  // Curvature hides volume from the spreads, so each dimension is allowed some more. So do correlations, if unmeasured.
  const allowance = (showsCorrelations(theirs.length, dim) ? 1 : 3) * dim;
  const gap = mean(theirs) - mean(own.subarray(0, draws)) - negligible - allowance;
  // A few low draws may be a visit to a wide part of the same mode, unless the chain's tuning fails where it went next.
  const isMistuned = chain.divergences > best.divergences + chain.transitions / 10;
  if (!(gap > 0) || (draws < fewestDraws && !isMistuned)) return false;
  const reference = logSpreads(best, theirs.length);
  const excess = logSpreads(chain, draws).map((spread, i) =>
    Math.max(0, (Number.isNaN(spread) ? -Infinity : spread) - reference[i]),
  );
  return excess.reduce((sum, each) => sum + each, 0) < gap;
}

/** The chain of the highest density, and the numbers of those that were stranded far below it. */
export function findStranded(chains: readonly ChainResult[]): { best: ChainResult; stranded: number[] } {
  const levels = chains.map(({ statistics }) => mean(statistics.logDensity));
  const best = chains[levels.reduce((top, level, index) => (level > levels[top] ? index : top), 0)];
  if (best.statistics.logDensity.length < fewestDraws) return { best, stranded: [] };
  return { best, stranded: chains.flatMap((chain, index) => (isStranded(chain, best) ? [index] : [])) };
}

export function restartWarning(restarted: readonly number[]): Warning {
  const message =
    `${restarted.length > 1 ? "Chains" : "Chain"} ${restarted.join(", ")} settled in a local mode of negligible ` +
    "probability, and ran again from another start; only the later draws are kept. The posterior has several modes, " +
    "so more chains may find others. Giving init turns this off.";
  return { code: "restarted-chain", message, variables: [] };
}
