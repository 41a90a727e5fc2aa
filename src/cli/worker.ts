import { serveChains } from "../cluster/worker.js";

export async function workerCommand({ redis, concurrency }: { redis: string; concurrency?: number }): Promise<void> {
  const stop = new AbortController();
  // A second signal of the same kind finds no handler, and ends the process at once.
  for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => stop.abort());
  await serveChains(redis, { concurrency, signal: stop.signal, log: (line) => console.error(line) });
}
