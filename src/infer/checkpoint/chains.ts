// A set of chains in a checkpoint. They share nothing, so each is noted whenever it rests, and none waits for another.
import type { Numbers, Schema } from "../../common/schema.js";
import { type Chain, drawsMade, firstDraws, iterationsPerChain } from "../mcmc/chain.js";
import type { ChainSettings } from "../mcmc/settings.js";
import { chainSchema, type ChainState } from "./format.js";
import type { Journal } from "./journal.js";

/** The arrays that hold a chain's first `count` draws, each under its name in the journal. */
export function seriesOf(
  part: string,
  chain: Pick<Chain, "positions" | "statistics">,
  count: number,
): [string, Numbers][] {
  const { positions, statistics } = firstDraws(chain, count);
  return Object.entries<Numbers>({ positions, ...statistics }).map(([name, front]) => [`${part}/${name}`, front]);
}

export class ChainsInJournal {
  private readonly journal: Journal;
  private readonly stage: string;
  private readonly settings: ChainSettings;
  private readonly schema: Schema<ChainState>;
  /** For each chain, the iteration and the time at which it was last noted. */
  private readonly noted: { iteration: number; time: number }[] = [];

  constructor(journal: Journal, stage: string, dim: number, settings: ChainSettings) {
    this.journal = journal;
    this.stage = stage;
    this.settings = settings;
    this.schema = chainSchema(dim, iterationsPerChain(settings));
  }

  /** Takes a new chain as far as the journal has it. */
  recall(index: number, fresh: Chain): Chain {
    const part = `${this.stage}/${index}`;
    const chain = { ...fresh, ...this.journal.recall(part, this.schema) };
    for (const [name, front] of seriesOf(part, chain, drawsMade(chain, this.settings)))
      this.journal.recallSeries(name, front);
    this.noted[index] = { iteration: chain.iteration, time: performance.now() };
    return chain;
  }

  /** Unless it is finished or `isUrgent`, a chain that was noted lately is passed over. */
  note(index: number, chain: Chain, isUrgent: boolean): void {
    const { journal, settings } = this;
    const { iteration } = chain;
    const last = this.noted[index];
    const isDue = isUrgent || iteration === iterationsPerChain(settings) || journal.isWorthNoting(last.time);
    if (isDue && iteration > last.iteration) {
      const part = `${this.stage}/${index}`;
      journal.note(part, this.schema, chain);
      for (const [name, front] of seriesOf(part, chain, drawsMade(chain, settings))) journal.noteSeries(name, front);
      this.noted[index] = { iteration, time: performance.now() };
    }
    journal.saveIfDue();
  }
}
