// A machine's share of a cluster. BullMQ hands out the jobs, and takes back those of a worker that stops renewing their
// locks. Chains run on threads, which leaves this one free to renew.
import { availableParallelism, hostname } from "node:os";
import type { Job } from "bullmq";
import { EffigyError } from "../common/errors.js";
import { checkInteger } from "../common/options.js";
import { type Chain, drawsMade, iterationsPerChain } from "../infer/mcmc/chain.js";
import type { Setup } from "../infer/threads/protocol.js";
import { ThreadPool } from "../infer/threads/thread-pool.js";
import { checkSetup, checkTicket, type Ticket, version } from "./job.js";
import { briefly, openRedis, parseAddress } from "./redis.js";
import { chainFields, type Fields, lease, prefix, queueName, RunStore, type Standing, tidyQueue } from "./run-store.js";

// In milliseconds. A killed worker's chain is waiting again after the lock's duration and at most two checks.
const locking = { lockDuration: 4000, lockRenewTime: 1000, stalledInterval: 500 };
const betweenCheckpoints = 400;
/** A chain whose state is large is saved less often, so that saving takes about this share of the time at most. */
const shareOfSaving = 0.05;
/** How often a worker asks whether a chain is still wanted, if it has nothing to save, or its client is away. */
const betweenChecks = 1000;

export interface WorkerOptions {
  readonly concurrency?: number;
  /** Ends the work, once the chains in hand have gone back to the queue. */
  readonly signal: AbortSignal;
  readonly log: (line: string) => void;
}

/** How a worker's time with a chain ended. */
type Outcome = Exclude<Standing, "held"> | "finished" | "stopped";

/** Runs the chains of any client of this Redis, until the signal. */
export async function serveChains(url: string, options: WorkerOptions): Promise<void> {
  const { concurrency = availableParallelism(), signal, log } = options;
  checkInteger("--concurrency", concurrency, 1, 1024);
  const address = parseAddress(url);
  const redis = await openRedis(address);
  const { UnrecoverableError, WaitingError, Worker } = await import("bullmq");
  const threads = new ThreadPool(concurrency);
  /** A run's chains tend to come together, so its density is fetched and checked once. */
  let latest: { run: string; loaded: Promise<{ setup: Setup; dim: number } | undefined> } | undefined;

  async function loadChain(store: RunStore, index: number): Promise<{ setup: Setup; chain: Chain } | undefined> {
    if (latest?.run !== store.id) {
      latest = { run: store.id, loaded: store.readSetup().then((setup) => setup && { setup, dim: checkSetup(setup) }) };
    }
    const { setup, dim } = (await latest.loaded) ?? {};
    const chain = setup && (await store.readChain(index, setup.settings, dim!));
    return chain && { setup, chain };
  }

  async function attempt(job: Job, token: string): Promise<Outcome> {
    // Only the job's id is left, since its client died and the rest expired.
    if (job.name === undefined) return "gone";
    const ticket = await refusing(() => checkTicket(job.data));
    const store = new RunStore(redis, worker, ticket.run);
    const save = (fields: Fields): Promise<Standing> => store.save(job.id!, token, ticket.client, fields);
    const standing = await save([]);
    if (standing !== "held") return standing;
    const loaded = await refusing(() => loadChain(store, ticket.chain));
    if (loaded === undefined) return "gone";
    const name = `chain ${ticket.chain} of run ${ticket.run.slice(0, 8)}`;
    log(`Took ${name} at iteration ${loaded.chain.iteration}.`);
    const outcome = await runChain(threads, ticket, loaded.setup, loaded.chain, save, signal);
    log(`${endings[outcome]} ${name}.`);
    return outcome;
  }

  async function processJob(job: Job, token: string = ""): Promise<void> {
    let outcome: Outcome;
    try {
      outcome = await attempt(job, token);
    } catch (error) {
      // A mistake would recur anywhere. Anything else, such as a lack of memory, gets BullMQ's retries.
      if (error instanceof EffigyError) throw new UnrecoverableError(error.message);
      throw new Error(`The worker on ${hostname()} failed: ${String((error as Error).cause ?? error)}`, {
        cause: error,
      });
    }
    if (outcome === "finished" || outcome === "gone") return;
    // Either move fails if the lock has just been lost, and the job then comes back as stalled.
    if (outcome === "stopped") await job.moveToWait(token).catch(() => {});
    if (outcome === "unwatched") await job.moveToDelayed(Date.now() + betweenChecks, token).catch(() => {});
    // Tells BullMQ that the job is no longer this worker's to complete.
    throw new WaitingError();
  }

  const worker = new Worker(queueName, processJob, {
    ...{ connection: redis, prefix, concurrency, ...locking },
    name: `${concurrency}-threads`,
    maxStalledCount: Number.MAX_SAFE_INTEGER,
    runRetryDelay: betweenChecks,
    drainDelay: 2,
    removeOnComplete: { count: 0 },
    removeOnFail: { age: lease / 1000 },
  });
  let isConnected = true;
  redis.on("reconnecting", () => {
    if (isConnected) log(`Lost Redis at ${address.label}. Trying again until it is back.`);
    isConnected = false;
  });
  redis.on("ready", () => {
    if (!isConnected) log("Redis is back.");
    isConnected = true;
  });
  let lastError: string | undefined;
  worker.on("error", ({ message }) => {
    // A lost lock and a lost connection have lines of their own.
    if (isConnected && message !== lastError && !/lock|ECONN|Missing key/i.test(message)) log(`Redis: ${message}`);
    lastError = message;
  });
  const tidy = (): void => void tidyQueue(redis, worker).catch(() => {});
  worker.on("failed", async (job, error) => {
    log(error.message);
    // A client cannot remove a job while it is locked, so one that fails after its run has ended is removed here.
    const hasRun = await new RunStore(redis, worker, String(job?.data?.run)).exists().catch(() => true);
    // Another version may keep its runs elsewhere, and must be able to read the refusal.
    if (!hasRun && job?.data?.version === version) await job.remove().then(tidy, () => {});
  });
  worker.on("completed", tidy);
  worker.on("drained", () => {
    latest = undefined;
    tidy();
  });

  await worker.waitUntilReady();
  log(`Effigy ${version} is waiting for chains from ${address.label}, and runs ${concurrency} at a time.`);
  if (!signal.aborted) await new Promise((resolve) => signal.addEventListener("abort", resolve));
  await briefly(
    worker.close().then(() => tidyQueue(redis, worker)),
    locking.lockDuration,
  );
  redis.disconnect();
  await threads.close();
}

const endings: Record<Outcome, string> = {
  finished: "Finished",
  stopped: "Handed back",
  gone: "Dropped the cancelled",
  lost: "Lost the lock on",
  unwatched: "Put aside, until its client is back,",
};

async function refusing<T>(check: () => T | Promise<T>): Promise<T> {
  try {
    return await check();
  } catch (error) {
    if (!(error instanceof EffigyError)) throw error;
    throw new EffigyError(`The worker on ${hostname()} refused a job: ${error.message.replace(/\.$/, "")}.`);
  }
}

/** Advances a chain on a thread, and saves it as it goes. The thread does not wait for Redis. */
async function runChain(
  threads: ThreadPool,
  ticket: Ticket,
  setup: Setup,
  first: Chain,
  save: (fields: Fields) => Promise<Standing>,
  stop: AbortSignal,
): Promise<Outcome> {
  const { settings } = setup;
  const halt = new AbortController();
  let stored = drawsMade(first, settings);
  let due = performance.now() + betweenCheckpoints;
  let saves: Promise<void> = Promise.resolve();
  let unanswered = 0;

  // One after another, and none after a failure, since a block of draws must follow the one before.
  let isSound = true;
  function send(fields: Fields): void {
    unanswered++;
    saves = saves.then(async () => {
      try {
        const standing = isSound ? await save(fields) : "held";
        if (standing === "gone" || standing === "lost") isSound = false;
        if (standing !== "held") halt.abort(standing);
      } catch (error) {
        isSound = false;
        halt.abort(error);
      }
      unanswered--;
    });
  }
  function onTurn(chain: Chain): void {
    const start = performance.now();
    const isLast = chain.iteration === iterationsPerChain(settings) || halt.signal.aborted || stop.aborted;
    if (isLast || (start >= due && unanswered === 0)) {
      send(chainFields(ticket.chain, chain, settings, stored));
      stored = drawsMade(chain, settings);
      due = start + Math.max(betweenCheckpoints, (performance.now() - start) / shareOfSaving);
    }
    if (stop.aborted) halt.abort("stopped");
  }

  const checks = setInterval(() => {
    if (stop.aborted) halt.abort("stopped");
    else if (unanswered === 0) send([]);
  }, betweenChecks);
  try {
    await threads.advance(setup, first, halt.signal, onTurn);
    await saves;
    if (isSound) return "finished";
    throw halt.signal.reason;
  } catch (reason) {
    await saves;
    if (typeof reason === "string") return reason as Outcome;
    throw reason;
  } finally {
    clearInterval(checks);
  }
}
