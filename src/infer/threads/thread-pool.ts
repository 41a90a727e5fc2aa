// Threads that serve one run after another, so that a batch of fits pays once for starting them and warming their code.
import { platform } from "#threads";
import { type Chain, iterationsPerChain, progressOf } from "../mcmc/chain.js";
import { type ChainPool, isPool, type Watch } from "./chain-pool.js";
import { ChainWorker } from "./chain-worker.js";
import type { Setup } from "./protocol.js";

// In milliseconds.
const turn = 100;
const usualGrace = 1000;

/** Chains get a thread in the order that they asked, and keep it to their end. */
export class ThreadPool implements ChainPool {
  readonly isRemote: boolean = false;
  readonly threads: number;
  /** The places that are free. A place has no thread until one is needed, nor after its thread has failed. */
  private readonly free: (ChainWorker | undefined)[];
  private readonly waiting: ((place: ChainWorker | undefined) => void)[] = [];

  constructor(threads: number) {
    this.threads = threads;
    this.free = new Array<undefined>(threads).fill(undefined);
  }

  async finish(setup: Setup, chains: readonly Chain[], { signal, onProgress, onChain }: Watch): Promise<Chain[]> {
    signal?.throwIfAborted();
    const latest = [...chains];
    const run = new AbortController();
    const abort = (): void => run.abort(signal?.reason);
    signal?.addEventListener("abort", abort);
    await Promise.all(
      chains.map((first, index) =>
        this.advance(
          setup,
          first,
          run.signal,
          (chain) => {
            latest[index] = chain;
            onChain?.(index, chain);
            if (!run.signal.aborted) onProgress?.(progressOf(latest, setup.settings));
          },
          onChain ? Infinity : usualGrace,
        ).catch((error) => run.abort(error)),
      ),
    );
    signal?.removeEventListener("abort", abort);
    run.signal.throwIfAborted();
    return latest;
  }

  /**
   * Runs one chain to its end. `onTurn` sees it after each turn. After an abort it has `grace` to end its transition,
   * and is then lost with its thread.
   */
  async advance(
    setup: Setup,
    chain: Chain,
    signal: AbortSignal,
    onTurn: (chain: Chain) => void,
    grace: number = usualGrace,
  ): Promise<void> {
    let worker =
      this.free.length > 0
        ? this.free.pop()
        : await new Promise<ChainWorker | undefined>((take) => this.waiting.push(take));
    let overdue = 0;
    const watchdog = setInterval(() => {
      if (signal.aborted && (overdue += turn) === grace) void worker?.stop();
    }, turn);
    try {
      while (chain.iteration < iterationsPerChain(setup.settings)) {
        signal.throwIfAborted();
        worker ??= new ChainWorker(platform!, setup);
        try {
          await worker.load(setup);
          chain = await worker.advance(chain, turn);
        } catch (error) {
          await worker.stop();
          worker = undefined;
          throw signal.aborted ? signal.reason : error;
        }
        onTurn(chain);
      }
    } finally {
      clearInterval(watchdog);
      if (overdue >= grace) worker = undefined;
      if (this.waiting.length > 0) this.waiting.shift()!(worker);
      else this.free.push(worker);
    }
  }

  /** Call it once no chain is running. */
  async close(): Promise<void> {
    await Promise.all(this.free.splice(0).map((worker) => worker?.stop()));
  }
}

/** Gives `use` the value of the option `workers` for each fit of a batch. By default there is a thread for each core. */
export async function withPool<T>(
  workers: number | ChainPool | undefined,
  use: (workers: number | ChainPool | undefined) => Promise<T>,
): Promise<T> {
  if (isPool(workers) || platform === undefined || platform.mayRefuse) return use(workers);
  const threads = workers ?? platform.cores();
  if (threads <= 1) return use(1);
  const pool = new ThreadPool(threads);
  try {
    return await use(pool);
  } finally {
    await pool.close();
  }
}
