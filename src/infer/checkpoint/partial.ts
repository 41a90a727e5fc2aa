// The draws so far of a run that was stopped.
import { count, formatCount, joinWords } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { firstDraws } from "../mcmc/chain.js";
import type { ChainResult } from "../mcmc/chain-result.js";

/** Below this a chain has no spread to summarize. */
const fewestDraws = 4;
/** A chain with less than this share of the longest one's draws is left out, or it would cut them all to its length. */
const leastShare = 0.25;

export const interruptedCode = "interrupted";

export function isAbort(error: unknown, signal: AbortSignal | undefined): boolean {
  return signal?.aborted === true && error === signal.reason;
}

/** Whether `evenOut` can make a fit of these chains before they are whole. */
export function haveEnoughDraws(all: readonly (ChainResult | undefined)[]): boolean {
  return all.some((chain) => chain !== undefined && chain.statistics.energy.length >= fewestDraws);
}

/**
 * Cuts chains to one length, as a fit needs, and says so unless they are all whole. If there are too few draws for a
 * fit, it throws the reason of the signal that stopped them.
 */
export function evenOut(
  all: readonly (ChainResult | undefined)[],
  { draws, signal }: { draws: number; signal?: AbortSignal },
): { chains: ChainResult[]; warnings: Warning[] } {
  const lengths = all.map((chain) => chain?.statistics.energy.length ?? 0);
  if (lengths.every((length) => length === draws)) return { chains: all as ChainResult[], warnings: [] };
  const least = Math.max(fewestDraws, leastShare * lengths.reduce((a, b) => Math.max(a, b)));
  const kept = all.filter((_, i) => lengths[i] >= least) as ChainResult[];
  if (kept.length === 0) throw signal!.reason;
  const length = lengths.reduce((shortest, own) => (own >= least ? Math.min(shortest, own) : shortest), draws);
  const behind = lengths.flatMap((own, i) => (own < least ? [i] : []));
  const leftOut =
    behind.length === 0
      ? ""
      : ` ${behind.length > 1 ? "Chains" : "Chain"} ${joinWords(behind)} had too few and ${behind.length > 1 ? "are" : "is"} ` +
        "left out, and a slow chain may be in a part of the posterior that the others miss.";
  return {
    chains: kept.map((chain) => ({ ...chain, ...firstDraws(chain, length) })),
    warnings: [partialWarning(length, { chains: kept.length, draws, signal }, leftOut)],
  };
}

interface Plan {
  readonly chains: number;
  readonly draws: number;
  readonly signal?: AbortSignal;
}

function partialWarning(length: number, { chains, draws, signal }: Plan, remark: string = ""): Warning {
  const message =
    `The run ${signal?.aborted ? "was stopped early" : "has not ended"}: this fit has ${count(length, "draw")} of ${formatCount(draws)} from ` +
    `${chains > 1 ? "each of " : ""}${count(chains, "chain")}.${remark} Finish the run before relying on it.`;
  return { code: interruptedCode, message, variables: [] };
}

/** For chains that keep in step: `makeDraw` gives each its next draw. Returns how many each has when the run ends. */
export async function drawInStep(
  plan: Plan & { readonly keepPartial?: boolean },
  makeDraw: (draw: number) => Promise<void>,
): Promise<{ draws: number; warnings: Warning[] }> {
  let made = 0;
  try {
    for (; made < plan.draws; made++) await makeDraw(made);
    return { draws: made, warnings: [] };
  } catch (error) {
    if (!plan.keepPartial || !isAbort(error, plan.signal) || made < fewestDraws) throw error;
    return { draws: made, warnings: [partialWarning(made, plan)] };
  }
}

/** `[chains, draws, ...]` cut to each chain's first `kept` draws. */
export function frontsOf(values: Float64Array, { chains, draws }: Plan, kept: number): Float64Array {
  if (kept === draws) return values;
  const [whole, front] = [values.length / chains, (values.length / chains / draws) * kept];
  const fronts = new Float64Array(chains * front);
  for (let i = 0; i < chains; i++) fronts.set(values.subarray(i * whole, i * whole + front), i * front);
  return fronts;
}
