// One run as its client sees it: it stores the density, queues a job for each chain, and follows them to their end.
import { randomUUID } from "node:crypto";
import type { Queue } from "bullmq";
import type { Redis } from "ioredis";
import { EffigyError } from "../common/errors.js";
import { type Chain, iterationsPerChain, progressOf } from "../infer/mcmc/chain.js";
import type { Watch } from "../infer/threads/chain-pool.js";
import type { Setup } from "../infer/threads/protocol.js";
import { type Ticket, version } from "./job.js";
import { briefly } from "./redis.js";
import { chainFields, type ChainStatus, jobIdOf, RunStore, setupFields, tidyQueue } from "./run-store.js";

export interface Link {
  readonly client: string;
  /** Of the Redis, for messages. */
  readonly label: string;
  readonly redis: Redis;
  readonly queue: Queue<Ticket>;
  readonly notify: (message: string) => void;
}

/** In milliseconds. The client's own copy serves its checkpoints, and a Redis that restarts empty. */
const betweenCopies = 2000;
/** A Redis that is short of memory may evict a run as often as it is sent. */
const mostLossesInARow = 3;

export class RemoteRun {
  private readonly link: Link;
  private readonly setup: Setup;
  private readonly watch: Watch;
  /** As last copied from Redis. */
  private readonly chains: Chain[];
  private store: RunStore;
  private hasNews: boolean = false;
  private onNews: () => void = () => {};
  private ending: { readonly reason: unknown } | undefined;
  private interrupt: (reason: unknown) => void = () => {};

  constructor(link: Link, setup: Setup, chains: readonly Chain[], watch: Watch) {
    this.link = link;
    this.setup = setup;
    this.watch = watch;
    this.chains = [...chains];
    this.store = new RunStore(link.redis, link.queue, randomUUID());
  }

  get id(): string {
    return this.store.id;
  }

  /** Makes the run look at Redis. */
  wake(): void {
    this.hasNews = true;
    this.onNews();
  }

  /** Ends the run, even if it is waiting for a Redis that will never answer. */
  fail(reason: unknown): void {
    this.ending ??= { reason };
    this.interrupt(reason);
    this.wake();
  }

  /** However it ends, it leaves nothing in Redis, or if that cannot be reached, nothing that will not expire. */
  async finish(): Promise<Chain[]> {
    const { signal, onChain } = this.watch;
    signal?.throwIfAborted();
    const abort = (): void => this.fail(signal?.reason);
    signal?.addEventListener("abort", abort);
    let following: Promise<void> | undefined;
    try {
      await new Promise<void>((resolve, reject) => {
        this.interrupt = reject;
        following = this.follow().then(resolve, reject);
      });
      return this.chains;
    } catch (error) {
      if (signal?.aborted && onChain) await briefly(following!.then(() => this.copyAll()));
      if ((error as Error | undefined)?.name !== "ReplyError") throw error;
      throw new EffigyError(`Redis at ${this.link.label} refused the run: ${(error as Error).message}`);
    } finally {
      signal?.removeEventListener("abort", abort);
      await briefly(following!.then(() => this.remove()));
    }
  }

  private async follow(): Promise<void> {
    const { chains, setup, link } = this;
    const total = iterationsPerChain(setup.settings);
    let [copyTime, losses, reported] = [performance.now(), 0, -1];
    await this.submit();
    while (this.ending === undefined) {
      this.hasNews = false;
      const statuses = await this.store.renew(chains.length);
      const failure = statuses.find(({ failure }) => failure !== undefined)?.failure;
      if (failure !== undefined) throw new EffigyError(failure);

      const isCopyDue = performance.now() - copyTime > betweenCopies;
      if (isCopyDue) copyTime = performance.now();
      for (const [index, { iteration }] of statuses.entries()) {
        if (iteration > chains[index].iteration && (iteration === total || isCopyDue) && (await this.copy(index)))
          losses = 0;
      }
      if (this.ending !== undefined) return;

      const progress = progressOf(
        chains.map((chain, index) => furtherOf(chain, statuses[index])),
        setup.settings,
      );
      const isFinished = chains.every(({ iteration }) => iteration === total);
      if (isFinished || (progress.completed > reported && progress.completed < progress.total))
        this.watch.onProgress?.(progress);
      reported = Math.max(reported, progress.completed);
      if (isFinished) return;

      const isMissing = ({ iteration, hasJob }: ChainStatus, index: number): boolean =>
        chains[index].iteration < total && (Number.isNaN(iteration) || !hasJob);
      if (statuses.some(isMissing)) {
        if (++losses > mostLossesInARow)
          throw new EffigyError(
            `Redis at ${link.label} keeps losing the run. Give it more memory, and set maxmemory-policy to noeviction.`,
          );
        link.notify(
          `Redis at ${link.label} no longer has the run. Sending it again, from the last checkpoint seen here.`,
        );
        await this.remove();
        this.store = new RunStore(link.redis, link.queue, randomUUID());
        await this.submit();
      } else if (!this.hasNews) await new Promise<void>((resolve) => (this.onNews = resolve));
    }
  }

  /** Sent without waiting for replies, so that the workers start while the next fit is being set up here. */
  private async submit(): Promise<void> {
    const { chains, setup, store, link } = this;
    const fields = chains.flatMap((chain, index) => chainFields(index, chain, setup.settings, 0));
    const jobs = chains.map((_, chain) => ({
      name: "chain",
      data: { version, client: link.client, run: store.id, chain },
      opts: { jobId: jobIdOf(store.id, chain), attempts: 3, backoff: 500 },
    }));
    await Promise.all([store.create([...setupFields(setup), ...fields]), link.queue.addBulk(jobs)]);
  }

  /** Says whether Redis had the chain further along. */
  private async copy(index: number): Promise<boolean> {
    const earlier = this.chains[index];
    const chain = await this.store.readChain(index, this.setup.settings, earlier.current.position.length, earlier);
    if (chain === undefined || chain.iteration <= earlier.iteration) return false;
    this.chains[index] = chain;
    this.watch.onChain?.(index, chain);
    return true;
  }

  private async copyAll(): Promise<void> {
    await Promise.all(this.chains.map((_, index) => this.copy(index)));
  }

  /** BullMQ leaves a job that a worker holds. That worker finds the run gone at its next checkpoint, and drops it. */
  private async remove(): Promise<void> {
    const { redis, queue } = this.link;
    await Promise.all([this.store.remove(), ...this.chains.map((_, index) => queue.remove(jobIdOf(this.id, index)))]);
    await tidyQueue(redis, queue);
  }
}

function furtherOf(chain: Chain, { iteration, divergences }: ChainStatus): Chain {
  return iteration > chain.iteration ? { ...chain, iteration, divergences } : chain;
}
