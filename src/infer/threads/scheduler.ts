// Shares chains among threads. Each thread takes the waiting chain that is furthest behind, advances it for a short
// turn and puts it back, so all chains end together and no thread idles, even with four chains on three threads. The
// clock decides where and when a chain runs, and never what it draws.
import { EffigyError } from "../../common/errors.js";
import type { Density } from "../density/density.js";
import { advanceChain } from "../mcmc/advance-chain.js";
import { type Chain, iterationsPerChain, progressOf, workOf } from "../mcmc/chain.js";
import { Kernel } from "../mcmc/kernel.js";
import { answer } from "../mcmc/point.js";
import type { McmcProgress, McmcSettings } from "../mcmc/settings.js";
import type { Watch } from "./chain-pool.js";
import { ChainWorker } from "./chain-worker.js";
import { yieldToEventLoop } from "./event-loop.js";
import type { Platform } from "./protocol.js";

// All in milliseconds.
/** How long the calling thread works before it lets events in. With workers, one may be waiting for a chain. */
const slice = { alone: 20, withWorkers: 2 };
/** Long turns waste less on messages, and short ones less at the end. */
const turn = { shortest: 8, longest: 100 };
const reportInterval = 30;
/** The first iterations run on cold code, and say little of the pace. */
const timeToJudgePace = 40;
/** Under this a worker gains nothing: it takes 40 ms to start, and then competes with V8's own compiler threads. */
const timeWorthThreads = 400;
/** Few posteriors need fewer leapfrog steps a transition. */
const fewestSteps = 5;

/** One run of a set of chains. */
export class Scheduler {
  private readonly density: Density;
  private readonly settings: McmcSettings;
  private readonly platform: Platform | undefined;
  /** The latest known state of each chain. */
  private readonly chains: Chain[];
  /** The indices of the chains that are neither running nor finished. */
  private readonly waiting: Set<number>;
  private readonly workers: ChainWorker[] = [];
  private readonly startTime = performance.now();
  private readonly madeAtStart: number;
  private reportTime = this.startTime;
  private ended: boolean = false;
  private onChain: Watch["onChain"];
  /** The turns under way. */
  private lent: number = 0;
  private settle: { resolve(): void; reject(reason: unknown): void } | undefined;

  constructor(density: Density, chains: readonly Chain[], settings: McmcSettings, platform: Platform | undefined) {
    this.density = density;
    this.settings = settings;
    this.platform = platform;
    this.chains = [...chains];
    this.waiting = new Set(
      [...chains.keys()].filter((index) => chains[index].iteration < iterationsPerChain(settings)),
    );
    this.madeAtStart = workOf(chains, settings).made;
  }

  /**
   * Gives the finished chains. However it ends, it leaves no thread behind. With `onChain`, an abort waits for the
   * turns under way, since a chain in the middle of a transition is not plain data.
   */
  async run(onChain?: Watch["onChain"]): Promise<Chain[]> {
    this.onChain = onChain;
    const { signal, workers = 0 } = this.settings;
    signal?.throwIfAborted();
    const abort = (): void => (onChain ? this.stopOnceAtRest() : this.fail(signal?.reason));
    signal?.addEventListener("abort", abort);
    try {
      await new Promise<void>((resolve, reject) => {
        this.settle = { resolve, reject };
        if (this.waiting.size === 0) return this.report();
        if (typeof workers === "number" && workers > 1) this.startRequestedWorkers(workers);
        this.startWorkersIfWorthwhile();
        const kernel = new Kernel(this.density.dim, this.settings.kernel);
        void this.takeTurns((chain, milliseconds) => this.advanceHere(chain, kernel, milliseconds));
      });
      return this.chains;
    } finally {
      this.ended = true;
      signal?.removeEventListener("abort", abort);
      await Promise.all(this.workers.map((worker) => worker.stop()));
    }
  }

  private fail(reason: unknown): void {
    this.ended = true;
    this.settle?.reject(reason);
  }

  private get isAborted(): boolean {
    return this.settings.signal?.aborted === true;
  }

  private stopOnceAtRest(): void {
    if (this.lent > 0 || this.ended) return;
    this.chains.forEach((chain, index) => this.onChain?.(index, chain));
    this.fail(this.settings.signal?.reason);
  }

  /** The life of one thread. Once it finds no chain waiting it is spare, since the others have one each. */
  private async takeTurns(advance: (chain: Chain, milliseconds: number) => Promise<Chain>): Promise<void> {
    const { chains, waiting } = this;
    try {
      while (waiting.size > 0 && !this.ended && !this.isAborted) {
        const index = [...waiting].reduce((a, b) => (chains[b].iteration < chains[a].iteration ? b : a));
        waiting.delete(index);
        const milliseconds = Math.min(Math.max(this.timeLeft() / 8, turn.shortest), turn.longest);
        this.lent++;
        chains[index] = await advance(chains[index], milliseconds);
        if (this.ended) return;
        this.lent--;
        this.onChain?.(index, chains[index]);
        if (chains[index].iteration < iterationsPerChain(this.settings)) waiting.add(index);
        this.report();
        if (this.isAborted) this.stopOnceAtRest();
      }
    } catch (error) {
      this.fail(error);
    }
  }

  /** A turn on the calling thread. It pauses inside transitions too, as one may take a thousand slow gradients. */
  private async advanceHere(chain: Chain, kernel: Kernel, milliseconds: number): Promise<Chain> {
    const deadline = performance.now() + milliseconds;
    let hasTime = true;
    const work = advanceChain(chain, kernel, this.settings, () => hasTime);
    for (;;) {
      await yieldToEventLoop();
      if (this.ended) return chain;
      const pause = performance.now() + (this.workers.length > 0 ? slice.withWorkers : slice.alone);
      if (answer(work, this.density, hasTime ? Math.min(pause, deadline) : pause)) return chain;
      hasTime = performance.now() < deadline && !this.isAborted;
      this.startWorkersIfWorthwhile();
      this.report();
    }
  }

  /** Unless the platform may refuse them, these are given a chain at once, so that a failure to start is an error. */
  private startRequestedWorkers(threads: number): void {
    if (this.platform !== undefined && this.density.portable === undefined) {
      throw new EffigyError(
        `The option "workers" is ${threads}, but this density cannot be sent to another thread: only a model compiled ` +
          'by the wasm back end can, not a JavaScript function or the reference back end. Leave "workers" out.',
      );
    }
    for (const worker of this.startWorkers(threads)) {
      if (this.platform?.mayRefuse) this.joinWhenReady(worker);
      else void this.takeTurns(worker.advance.bind(worker));
    }
  }

  private startWorkersIfWorthwhile(): void {
    if (this.settings.workers !== undefined || this.workers.length > 0 || this.platform === undefined) return;
    if (this.timeLeft() < timeWorthThreads) return;
    for (const worker of this.startWorkers(this.platform.cores())) this.joinWhenReady(worker);
  }

  /** The run never waits for this worker, and goes on if it cannot start. */
  private joinWhenReady(worker: ChainWorker): void {
    worker.ready.then(
      () => this.takeTurns(worker.advance.bind(worker)),
      () => {},
    );
  }

  /** Makes up `threads` with the calling thread, or fewer if there are not that many chains left. */
  private startWorkers(threads: number): ChainWorker[] {
    const { platform, density } = this;
    if (platform === undefined || density.portable === undefined) return [];
    const { signal, onProgress, ...settings } = this.settings;
    const unfinished = this.chains.filter(({ iteration }) => iteration < iterationsPerChain(settings)).length;
    while (this.workers.length + 1 < Math.min(threads, unfinished)) {
      this.workers.push(new ChainWorker(platform, { portable: density.portable, settings }));
    }
    return this.workers;
  }

  /** At the mean pace so far, or until that is known, at the least that the density's cost allows. */
  private timeLeft(): number {
    const { made, left } = workOf(this.chains, this.settings);
    const elapsed = performance.now() - this.startTime;
    if (elapsed < timeToJudgePace) return 1e-6 * left * fewestSteps * (this.density.cost ?? 0);
    return (elapsed * left) / Math.max(1, made - this.madeAtStart);
  }

  private progress(): McmcProgress {
    return progressOf(this.chains, this.settings);
  }

  /** Tells of progress if it is time to, and ends the run if every chain is finished. */
  private report(): void {
    if (this.ended) return;
    const progress = this.progress();
    const finished = progress.completed === progress.total;
    if (!finished && performance.now() - this.reportTime < reportInterval) return;
    this.settings.onProgress?.(progress);
    this.reportTime = performance.now();
    if (!finished) return;
    this.ended = true;
    this.settle?.resolve();
  }
}
