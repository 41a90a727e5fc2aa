import { mean } from "../../common/vectors.js";
import type { Warning } from "../../common/warning.js";
import { energyFraction } from "../../diagnostics/energy.js";
import type { ChainResult } from "../mcmc/chain-result.js";
import type { ChainDiagnostics, FitContents, HamiltonianDiagnostics, SamplerRecord } from "./contents.js";
import { Fit } from "./fit.js";
import type { SiteDraws } from "./site-draws.js";

export interface McmcRun {
  readonly method: HamiltonianDiagnostics["method"];
  readonly seed: number;
  readonly chains: readonly ChainResult[];
  readonly superchains?: number;
  readonly sites: readonly SiteDraws[];
  readonly targetAccept: number;
  readonly maxTreeDepth: number;
  readonly reparam?: SamplerRecord["reparam"];
  readonly tuningGradients: number;
  readonly centering?: FitContents["centering"];
  /** Those raised before sampling. */
  readonly warnings: readonly Warning[];
}

export function mcmcFit<Name extends string = string>(run: McmcRun): Fit<Name> {
  const { method, seed, chains, sites, targetAccept, maxTreeDepth, warnings } = run;
  const total = (count: (chain: ChainResult) => number): number => chains.reduce((sum, chain) => sum + count(chain), 0);
  return new Fit({
    seed,
    chains: chains.length,
    drawsPerChain: chains[0].statistics.energy.length,
    superchains: run.superchains,
    sites,
    centering: run.centering,
    diagnostics: {
      method,
      divergences: total((chain) => chain.divergences),
      gradients: {
        tuning: run.tuningGradients,
        warmup: total((chain) => chain.gradients.warmup),
        sampling: total((chain) => chain.gradients.sampling),
      },
      warnings,
      chains: chains.map((chain) => ({ ...diagnoseChain(chain), ...(method === "meads" && { eBfmi: NaN }) })),
    },
    sampler: {
      targetAccept,
      maxTreeDepth,
      reparam: run.reparam,
      statistics: chains.map((chain) => chain.statistics),
      // Among hundreds of chains that make only a few transitions, some stand still by chance.
      stuckChains:
        run.superchains && chains[0].transitions < 20
          ? []
          : chains.flatMap((chain, index) => (isStuck(chain) ? [index] : [])),
    },
  });
}

export function diagnoseChain({
  statistics,
  stepSize,
  transitions,
  divergences,
  maxDepthHits,
  metricRank = 0,
  warmup,
}: ChainResult): ChainDiagnostics {
  return {
    stepSize,
    metricRank,
    warmup,
    transitions,
    divergences,
    meanAcceptance: mean(statistics.acceptance),
    meanLeapfrogSteps: mean(statistics.leapfrogSteps),
    meanTreeDepth: mean(statistics.treeDepth),
    maxDepthHits,
    eBfmi: energyFraction(statistics.energy),
  };
}

/**
 * Whether some coordinate moved in fewer than one draw in twenty. This looks at the sampler's own coordinates, since
 * none of those is constant by construction, while an element of a site may be.
 */
export function isStuck({ positions, statistics }: ChainResult): boolean {
  const draws = statistics.energy.length;
  const dim = positions.length / draws;
  const needed = (draws - 1) / 20;
  for (let coordinate = 0; coordinate < dim; coordinate++) {
    let moves = 0;
    for (let i = coordinate + dim; i < positions.length && moves < needed; i += dim) {
      if (positions[i] !== positions[i - dim]) moves++;
    }
    if (moves < needed) return true;
  }
  return false;
}
