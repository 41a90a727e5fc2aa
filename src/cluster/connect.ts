// A client's connection to a cluster, which all its runs share.
import { randomUUID } from "node:crypto";
import type { Redis } from "ioredis";
import { EffigyError } from "../common/errors.js";
import { checkBetween, checkFunction, checkOptions } from "../common/options.js";
import type { Chain } from "../infer/mcmc/chain.js";
import type { ChainPool, Watch } from "../infer/threads/chain-pool.js";
import type { Setup } from "../infer/threads/protocol.js";
import type { Ticket } from "./job.js";
import { briefly, openRedis, parseAddress } from "./redis.js";
import { type Link, RemoteRun } from "./remote-run.js";
import { channelOf, prefix, queueName, tidyQueue } from "./run-store.js";

/** The options of `connect`. */
export interface ConnectOptions {
  /** The seconds for which Redis may stay out of reach before the runs in progress fail. Default 20. */
  readonly patience?: number;
  /** Told when no worker is listening, and when Redis is lost or back. By default these go to `console.warn`. */
  readonly onNotice?: (message: string) => void;
}

/** The workers that listen to one Redis. Give it as the option `workers`, to any number of fits at once. */
export interface Cluster extends ChainPool {
  /** Cancels the runs in progress and disconnects. Until then the connection keeps the process alive. */
  close(): Promise<void>;
}

/** Workers announce their checkpoints, so the clock serves only to renew leases and to notice silence. */
const ticksPerSecond = 2;
const ticksBeforeNotice = 4;

class Connection implements Cluster {
  readonly isRemote: boolean = true;
  threads: number = 0;
  private readonly link: Link;
  private readonly listener: Redis;
  private readonly patience: number;
  private readonly runs = new Map<RemoteRun, Promise<unknown>>();
  private readonly clock: NodeJS.Timeout;
  // Ticks are counted, not time, so that a long computation on this thread is not taken for silence.
  private silentTicks: number = 0;
  private ticksWithoutWorkers: number = 0;
  private isAsking: boolean = false;
  private closing: Promise<void> | undefined;

  constructor(link: Link, listener: Redis, patience: number) {
    this.link = link;
    this.listener = listener;
    this.patience = patience;
    listener.on("message", (_, id) => this.runs.forEach((_, run) => run.id === id && run.wake()));
    this.clock = setInterval(() => this.tick(), 1000 / ticksPerSecond);
  }

  async finish(setup: Setup, chains: readonly Chain[], watch: Watch): Promise<Chain[]> {
    if (this.closing) throw new EffigyError("The cluster has been closed. Await the fits before cluster.close().");
    if (this.isLost()) throw this.lossError();
    const run = new RemoteRun(this.link, setup, chains, watch);
    const finished = run.finish();
    this.runs.set(run, finished);
    try {
      return await finished;
    } finally {
      this.runs.delete(run);
    }
  }

  close(): Promise<void> {
    return (this.closing ??= this.disconnect());
  }

  /** A Redis may forbid the listing of its clients. There are then taken to be a few threads. */
  async countThreads(): Promise<void> {
    const { redis, queue } = this.link;
    const workers = await queue.getWorkers().catch(() => [{} as Record<string, string>]);
    const own = workers.filter(({ db }) => db === undefined || Number(db) === redis.options.db);
    this.threads = own.reduce((sum, { rawname }) => sum + Number(/(\d+)-threads$/.exec(rawname)?.[1] ?? 8), 0);
  }

  private tick(): void {
    const { label, notify } = this.link;
    this.runs.forEach((_, run) => run.wake());
    if (!this.isAsking) return void this.ask();
    if (++this.silentTicks === ticksBeforeNotice && this.runs.size > 0)
      notify(`Redis at ${label} does not answer. Waiting up to ${this.patience} s for it.`);
    if (this.isLost()) this.runs.forEach((_, run) => run.fail(this.lossError()));
  }

  private async ask(): Promise<void> {
    const { label, notify, redis } = this.link;
    this.isAsking = true;
    await (this.runs.size > 0 ? this.countThreads() : redis.ping().catch(() => {}));
    this.isAsking = false;
    if (this.closing) return;
    if (this.silentTicks >= ticksBeforeNotice && this.runs.size > 0) notify("Redis is back.");
    this.silentTicks = 0;
    this.ticksWithoutWorkers = this.threads === 0 && this.runs.size > 0 ? this.ticksWithoutWorkers + 1 : 0;
    if (this.ticksWithoutWorkers === ticksBeforeNotice)
      notify(`No worker is listening at ${label}. The chains wait until you start one: effigy worker --redis URL`);
  }

  private isLost(): boolean {
    return this.silentTicks >= this.patience * ticksPerSecond;
  }

  private lossError(): EffigyError {
    return new EffigyError(
      `Lost Redis at ${this.link.label}: it has not answered for ${this.patience} s. Check that it is running, and start the run again.`,
    );
  }

  private async disconnect(): Promise<void> {
    const { redis, queue } = this.link;
    this.runs.forEach((_, run) => run.fail(new EffigyError("The cluster was closed before the run had finished.")));
    await Promise.allSettled(this.runs.values());
    clearInterval(this.clock);
    if (!this.isLost()) await briefly(tidyQueue(redis, queue).then(() => queue.close()));
    redis.disconnect();
    this.listener.disconnect();
  }
}

/**
 * Connects to the Redis at `url`, such as `redis://:PASSWORD@HOST:6379`, whose workers are started by
 * `effigy worker --redis URL`. Rejects within seconds if it cannot be reached.
 */
export async function connect(url: string, options: ConnectOptions = {}): Promise<Cluster> {
  const address = parseAddress(url);
  checkOptions("connect", options, ["patience", "onNotice"]);
  const { patience = 20, onNotice = (message) => console.warn(message) } = options;
  checkBetween('The option "patience"', patience, 0);
  checkFunction("onNotice", onNotice);

  const { label } = address;
  const client = randomUUID();
  const redis = await openRedis(address);
  let listener: Redis | undefined;
  try {
    listener = await openRedis(address);
    // Workers also take this subscription as the sign that the client is alive.
    await listener.subscribe(channelOf(client));
    const { Queue } = await import("bullmq");
    const queue = new Queue<Ticket>(queueName, { connection: redis, prefix, skipMetasUpdate: true });
    // A failure shows in the command that meets it.
    queue.on("error", () => {});
    await queue.waitUntilReady();
    const connection = new Connection({ client, label, redis, queue, notify: onNotice }, listener, patience);
    await connection.countThreads();
    return connection;
  } catch (error) {
    redis.disconnect();
    listener?.disconnect();
    throw error instanceof EffigyError
      ? error
      : new EffigyError(`Cannot use Redis at ${label}: ${(error as Error).message}`);
  }
}
