// What a Fit says about a run of `gibbs`.
import { listNames } from "../../common/names.js";
import type { Warning } from "../../common/warning.js";
import type { FitContents, UpdateDiagnostics } from "../fit/contents.js";
import { diagnoseChain, isStuck } from "../fit/mcmc-fit.js";
import type { ChainResult } from "../mcmc/chain-result.js";
import type { McmcSettings } from "../mcmc/settings.js";
import type { Sweeps } from "./sweeps.js";
import type { Update } from "./update.js";

const leastAcceptance = 0.01;

/** Several NUTS updates are reported as the first, but with the counts of all. */
function joined([first, ...others]: readonly ChainResult[]): ChainResult {
  return others.reduce(
    (sum, { divergences, maxDepthHits, transitions, gradients, statistics }) => ({
      ...sum,
      statistics: {
        ...sum.statistics,
        divergent: sum.statistics.divergent.map((flag, i) => flag | statistics.divergent[i]),
      },
      divergences: sum.divergences + divergences,
      maxDepthHits: sum.maxDepthHits + maxDepthHits,
      transitions: sum.transitions + transitions,
      gradients: {
        warmup: sum.gradients.warmup + gradients.warmup,
        sampling: sum.gradients.sampling + gradients.sampling,
      },
    }),
    first,
  );
}

/** A Metropolis step that is never accepted leaves constant draws, of which R-hat can say nothing. */
function rarelyAccepted(updates: readonly UpdateDiagnostics[]): Warning[] {
  const variables = updates.flatMap(({ sites, acceptance }) => (acceptance < leastAcceptance ? sites : []));
  if (variables.length === 0) return [];
  const message =
    `Under ${100 * leastAcceptance}% of the proposals for ${listNames(variables)} were accepted, so the draws may be far ` +
    "from the posterior. Propose smaller steps that can be undone by another; and if the model ties sites together " +
    "exactly, move them together in one proposal.";
  return [{ code: "rarely-accepted", message, variables }];
}

export function recordOf(
  sweep: readonly Update[],
  { acceptance, hamiltonian }: Sweeps,
  { kernel }: McmcSettings,
  earlier: readonly Warning[],
): Pick<FitContents, "diagnostics" | "sampler"> {
  const updates = sweep.map(({ method, sites, integrated }, i) => ({
    method,
    sites: sites.map(({ effect }) => effect.name),
    integrated: integrated.map(({ latent }) => latent.effect.name),
    acceptance: acceptance[i],
  }));
  const chains = hamiltonian.filter((results) => results.length > 0).map(joined);
  const total = (count: (chain: ChainResult) => number): number => chains.reduce((sum, chain) => sum + count(chain), 0);
  const sampler = {
    targetAccept: Math.max(...chains.map(({ targetAccept }) => targetAccept)),
    maxTreeDepth: kernel.method === "nuts" ? kernel.maxTreeDepth : 0,
    statistics: chains.map(({ statistics }) => statistics),
    stuckChains: hamiltonian.flatMap((results, index) => (results.some(isStuck) ? [index] : [])),
  };
  return {
    diagnostics: {
      method: "gibbs",
      divergences: total((chain) => chain.divergences),
      gradients: {
        tuning: 0,
        warmup: total((chain) => chain.gradients.warmup),
        sampling: total((chain) => chain.gradients.sampling),
      },
      warnings: [...earlier, ...rarelyAccepted(updates)],
      updates,
      // The other updates change the energy too, so E-BFMI has no meaning.
      chains: chains.map((chain) => ({ ...diagnoseChain(chain), eBfmi: NaN })),
    },
    sampler: chains.length > 0 ? sampler : undefined,
  };
}
