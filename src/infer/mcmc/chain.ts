// One chain. Between transitions all of it is plain data, so it can be cloned, stored or sent to another thread, and
// goes on there with the very draws that it would have made here.
import { EffigyError } from "../../common/errors.js";
import { type KeyWords, Rng } from "../../tensor/random/rng.js";
import { likelyToSkip, type Tuning } from "../adapt/warmup.js";
import type { ChainResult, DrawStatistics } from "./chain-result.js";
import { createPoint, type Point } from "./point.js";
import type { ChainSettings, McmcProgress } from "./settings.js";

export interface ChainStart {
  /** A point where the density and its gradient are finite. */
  readonly position: Float64Array;
  /** A first guess at the posterior variances, as from a variational fit. */
  readonly inverseMetric?: Float64Array;
}

export interface Chain {
  readonly start: ChainStart;
  /** Transitions made, those of warm-up included. */
  iteration: number;
  readonly current: Point;
  readonly rngState: Int32Array;
  /** Absent until the start has been evaluated. */
  tuning: Tuning | undefined;
  /** For the second coordinates of an interleaved chain. */
  secondTuning?: Tuning;
  readonly positions: Float64Array;
  readonly statistics: DrawStatistics;
  divergences: number;
  maxDepthHits: number;
  readonly gradients: { warmup: number; sampling: number };
}

export function iterationsPerChain({ warmup, draws, thin }: ChainSettings): number {
  return warmup + draws * thin;
}

export function progressOf(chains: readonly Chain[], settings: ChainSettings): McmcProgress {
  return {
    phase: chains.some(({ iteration }) => iteration < settings.warmup) ? "warmup" : "sampling",
    completed: chains.reduce((sum, { iteration }) => sum + iteration, 0),
    total: chains.length * iterationsPerChain(settings),
    divergences: chains.reduce((sum, { divergences }) => sum + divergences, 0),
  };
}

/** The transitions that were really made, and those likely to be left, given that warm-up may end early. */
export function workOf(chains: readonly Chain[], settings: ChainSettings): { made: number; left: number } {
  let [made, left] = [0, 0];
  for (const { iteration, tuning } of chains) {
    made += iteration - (tuning?.skipped ?? 0);
    left += iterationsPerChain(settings) - iteration - likelyToSkip(tuning, iteration, settings);
  }
  return { made, left };
}

export function createChain(start: ChainStart, { draws }: ChainSettings, key: KeyWords): Chain {
  const { position } = start;
  return {
    start,
    iteration: 0,
    current: createPoint(position.length),
    rngState: Rng.from(key).state,
    tuning: undefined,
    ...allocateDraws(draws, position.length),
    divergences: 0,
    maxDepthHits: 0,
    gradients: { warmup: 0, sampling: 0 },
  };
}

export function allocateDraws(draws: number, dim: number): Pick<Chain, "positions" | "statistics"> {
  try {
    const statistics = {
      logDensity: new Float64Array(draws),
      energy: new Float64Array(draws),
      acceptance: new Float64Array(draws),
      leapfrogSteps: new Int32Array(draws),
      treeDepth: new Uint8Array(draws),
      divergent: new Uint8Array(draws),
    };
    return { positions: new Float64Array(draws * dim), statistics };
  } catch (cause) {
    const message = `${draws} draws of ${dim} values do not fit in memory. Ask for fewer "draws", and raise "thin".`;
    throw new EffigyError(message, { cause });
  }
}

/** The draws that a chain has kept so far. */
export function drawsMade({ iteration }: Pick<Chain, "iteration">, { warmup, thin }: ChainSettings): number {
  return Math.max(0, Math.floor((iteration - warmup) / thin));
}

/** Views of a chain's first `count` draws. */
export function firstDraws(
  { positions, statistics }: Pick<Chain, "positions" | "statistics">,
  count: number,
): Pick<Chain, "positions" | "statistics"> {
  const fronts = Object.entries(statistics).map(([name, values]) => [name, values.subarray(0, count)]);
  const dim = positions.length / statistics.energy.length;
  return { positions: positions.subarray(0, count * dim), statistics: Object.fromEntries(fronts) };
}

/** The result of a finished chain. */
export function chainResult(chain: Chain, { warmup }: ChainSettings): ChainResult {
  const { positions, statistics, divergences, maxDepthHits, gradients } = chain;
  const { stepSize, scale, targetAccept, correction, skipped } = chain.tuning!;
  const transitions = chain.iteration - warmup;
  const inverseMetric = scale.map((value) => value * value);
  return {
    positions,
    statistics,
    transitions,
    divergences,
    maxDepthHits,
    stepSize,
    targetAccept,
    inverseMetric,
    metricRank: correction?.rank ?? 0,
    warmup: warmup - skipped,
    gradients,
  };
}
