// Runs the chains. They take turns, a sweep each, on one set of compiled updates.
import { EffigyError } from "../../common/errors.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import { count } from "../fit/phrases.js";
import { iterationsPerChain } from "../mcmc/chain.js";
import type { ChainResult } from "../mcmc/chain-result.js";
import { Pacer } from "../mcmc/pacer.js";
import type { McmcSettings } from "../mcmc/settings.js";
import type { Latent } from "../model/traced-model.js";
import type { State, Update } from "./update.js";

export interface Sweeps {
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
  settings: McmcSettings,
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

  while (completed < total) {
    const [chain, sampled] = [completed % chains, Math.floor(completed / chains) + 1 - warmup];
    movers[chain].forEach((mover, i) => {
      const share = mover.move(sampled <= 0) ?? NaN;
      if (sampled > 0) accepted[i] += share;
    });
    if (sampled > 0 && sampled % thin === 0) {
      const row = chain * draws + sampled / thin - 1;
      latents.forEach(({ value }, i) => columns[i].set(states[chain].get(value)!, row * value.size));
    }
    if (++completed < total) await pacer.pauseIfDue();
  }
  pacer.report();
  return {
    columns,
    acceptance: accepted.map((sum) => sum / (chains * draws * thin)),
    hamiltonian: movers.map((own) => own.flatMap((mover) => mover.result?.() ?? [])),
  };
}
