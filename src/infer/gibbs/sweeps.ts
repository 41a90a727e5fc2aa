// Runs the chains. They take turns, a sweep each, on one set of compiled updates.
import { EffigyError } from "../../common/errors.js";
import { count } from "../../common/phrases.js";
import type { Warning } from "../../common/warning.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { drawInStep, frontsOf } from "../checkpoint/partial.js";
import { firstDraws, iterationsPerChain } from "../mcmc/chain.js";
import type { ChainResult } from "../mcmc/chain-result.js";
import { Pacer } from "../mcmc/pacer.js";
import type { McmcSettings } from "../mcmc/settings.js";
import type { Latent } from "../model/traced-model.js";
import type { State, Update } from "./update.js";

export interface Sweeps {
  /** In each chain. If the run was stopped, they are fewer than were asked for, and a warning says so. */
  readonly draws: number;
  readonly warnings: readonly Warning[];
  /** For each latent, `[chains, draws, ...shape]`. */
  readonly columns: readonly Float64Array[];
  /** For each update, the mean share of its proposals accepted after warm-up. NaN if it makes none. */
  readonly acceptance: readonly number[];
  /** For each chain, the record of each NUTS update. */
  readonly hamiltonian: readonly (readonly ChainResult[])[];
}

function allocateColumn({ effect, value }: Latent, draws: number): Float64Array {
  try {
    return new Float64Array(draws * value.size);
  } catch (cause) {
    const what = `${count(draws, "draw")} of the ${count(value.size, "element")} of "${effect.name}"`;
    throw new EffigyError(`${what} do not fit in memory. Ask for fewer "draws", and raise "thin".`, { cause });
  }
}

export async function runSweeps(
  sweep: readonly Update[],
  latents: readonly Latent[],
  states: readonly State[],
  settings: McmcSettings & { readonly keepPartial?: boolean },
  key: Key,
): Promise<Sweeps> {
  const { chains, warmup, draws, thin } = settings;
  const columns = latents.map((latent) => allocateColumn(latent, chains * draws));
  const movers = states.map((state, chain) => {
    const rng = Rng.from(foldKey(key, chain).words);
    return sweep.map((update) => update.start(state, rng));
  });
  const accepted = sweep.map(() => 0);
  const total = chains * iterationsPerChain(settings);
  let completed = 0;
  const pacer = new Pacer(settings, () => ({
    ...{ phase: completed < chains * warmup ? "warmup" : "sampling", completed, total },
    divergences: movers.flat().reduce((sum, mover) => sum + (mover.divergences?.() ?? 0), 0),
  }));

  async function sweepAll(isWarmup: boolean): Promise<void> {
    for (const own of movers) {
      own.forEach((mover, i) => {
        const share = mover.move(isWarmup) ?? NaN;
        if (!isWarmup) accepted[i] += share;
      });
      if (++completed < total) await pacer.pauseIfDue();
    }
  }

  for (let i = 0; i < warmup; i++) await sweepAll(true);
  const made = await drawInStep(settings, async (draw) => {
    for (let i = 0; i < thin; i++) await sweepAll(false);
    for (const [chain, state] of states.entries())
      latents.forEach(({ value }, i) => columns[i].set(state.get(value)!, (chain * draws + draw) * value.size));
  });
  pacer.report();
  const cut = (result: ChainResult): ChainResult => ({ ...result, ...firstDraws(result, made.draws) });
  return {
    ...made,
    columns: columns.map((column) => frontsOf(column, settings, made.draws)),
    acceptance: accepted.map((sum) => sum / (completed - chains * warmup)),
    hamiltonian: movers.map((own) => own.flatMap((mover) => mover.result?.() ?? []).map(cut)),
  };
}
