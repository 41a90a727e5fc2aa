import { type ChainPool, isPool } from "./chain-pool.js";
import { yieldToEventLoop } from "./event-loop.js";

/** Fits beyond one for each thread, which are set up or summarized here while the workers sample the others. */
const ahead = 2;

/**
 * Starts `fit(0)` to `fit(count - 1)` in order, as many at once as keep `workers` busy, and gives each result to `take`
 * in that order too. The first error, in that order, stops the rest through their signal, and is thrown once they end.
 */
export async function overlapFits<T>(
  count: number,
  { workers, signal }: { readonly workers?: number | ChainPool; readonly signal?: AbortSignal },
  fit: (index: number, signal: AbortSignal) => Promise<T>,
  take: (result: T, index: number) => void,
): Promise<void> {
  const running = new Set<AbortController>();
  const ended = new Map<number, PromiseSettledResult<T>>();
  const width = (): number => (isPool(workers) ? workers.threads + ahead : 1);
  let wake = (): void => {};
  const stopAll = (): void => running.forEach((own) => own.abort(signal?.reason));
  async function start(index: number): Promise<void> {
    const own = new AbortController();
    running.add(own);
    ended.set(index, (await Promise.allSettled([fit(index, own.signal)]))[0]);
    running.delete(own);
    wake();
  }
  const anyEnd = (): Promise<void> => new Promise((resolve) => (wake = resolve));

  signal?.addEventListener("abort", stopAll);
  try {
    for (let [started, taken] = [0, 0]; taken < count;) {
      signal?.throwIfAborted();
      const next = ended.get(taken);
      if (next !== undefined) {
        if (next.status === "rejected") throw next.reason;
        ended.delete(taken);
        take(next.value, taken++);
      } else if (started < count && running.size < width()) void start(started++);
      else await anyEnd();
      await yieldToEventLoop();
    }
  } finally {
    signal?.removeEventListener("abort", stopAll);
    stopAll();
    while (running.size > 0) await anyEnd();
  }
}
