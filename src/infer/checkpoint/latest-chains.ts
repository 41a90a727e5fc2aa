import { type Chain, chainResult, drawsMade, firstDraws } from "../mcmc/chain.js";
import type { ChainResult } from "../mcmc/chain-result.js";
import type { ChainSettings } from "../mcmc/settings.js";

/** The draws that a chain has so far, as views. A chain in warm-up has none. */
export function resultSoFar(chain: Chain, settings: ChainSettings): ChainResult | undefined {
  const count = drawsMade(chain, settings);
  return count > 0 ? { ...chainResult(chain, settings), ...firstDraws(chain, count) } : undefined;
}

/** A long chain's buffers move to the thread that advances it, and are empty here until it returns. */
function isAway({ positions }: Chain): boolean {
  return positions.length === 0;
}

/** The latest known state of a run's chains, which can be read while they go on. */
export class LatestChains {
  chains: Chain[];
  private readonly settings: ChainSettings;
  /** For each chain, those who wait for its return. */
  private readonly readers: (() => void)[][];
  private ended: boolean = false;

  constructor(chains: readonly Chain[], settings: ChainSettings) {
    this.chains = [...chains];
    this.settings = settings;
    this.readers = chains.map(() => []);
  }

  note(index: number, chain: Chain): void {
    this.chains[index] = chain;
    for (const read of this.readers[index].splice(0)) read();
  }

  /** After a failure, a chain that is away never returns. */
  end(): void {
    this.ended = true;
    this.chains.forEach((chain, index) => this.note(index, chain));
  }

  /** Copies, which share nothing with the running chains. */
  copyResults(): Promise<(ChainResult | undefined)[]> {
    return Promise.all(
      this.chains.map((chain, index) =>
        isAway(chain) && !this.ended
          ? new Promise<ChainResult | undefined>((resolve) => this.readers[index].push(() => resolve(this.copy(index))))
          : this.copy(index),
      ),
    );
  }

  private copy(index: number): ChainResult | undefined {
    const chain = this.chains[index];
    const result = isAway(chain) ? undefined : resultSoFar(chain, this.settings);
    if (result === undefined) return undefined;
    const statistics = Object.entries(result.statistics).map(([name, values]) => [name, values.slice()]);
    const [positions, gradients] = [result.positions.slice(), { ...result.gradients }];
    return { ...result, positions, statistics: Object.fromEntries(statistics), gradients };
  }
}
