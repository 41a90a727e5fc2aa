// Workers that outlive one run and are shared by many: the machines of a cluster, or the threads of a batch of fits.
import { describeValue, EffigyError } from "../../common/errors.js";
import { checkInteger } from "../../common/options.js";
import type { Chain } from "../mcmc/chain.js";
import type { McmcProgress } from "../mcmc/settings.js";
import type { Setup } from "./protocol.js";

/** @internal How the caller follows and stops a pool's run. */
export interface Watch {
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: McmcProgress) => void;
  /** Given a chain between transitions: now and then, at its end, and before an abort. Copy what must outlast the call. */
  readonly onChain?: (index: number, chain: Chain) => void;
}

/** What the option `workers` takes in place of a number: a cluster, from `connect` in `effigy-ppl/cluster`. */
export interface ChainPool {
  /** Whether the chains leave this machine. */
  readonly isRemote: boolean;
  /** @internal How many chains it can advance at once, as far as is known. */
  readonly threads: number;
  /** @internal Takes over `chains`, which may be at any iteration, and gives them finished. */
  finish(setup: Setup, chains: readonly Chain[], watch: Watch): Promise<Chain[]>;
}

export function isPool(workers: unknown): workers is ChainPool {
  return typeof (workers as ChainPool | undefined)?.finish === "function";
}

export function checkWorkers(workers: unknown): number | ChainPool | undefined {
  if (workers === undefined || isPool(workers)) return workers;
  if (typeof workers === "number") return checkInteger('The option "workers"', workers, 0);
  // A string may be a URL with a password.
  throw new EffigyError(
    'The option "workers" must be a whole number, or a cluster from `await connect(url)`, but is ' +
      `${typeof workers === "string" ? "a string" : describeValue(workers)}.`,
  );
}

/** A pool on this machine is only an offer, so what cannot use it runs on the calling thread. A cluster is a demand. */
export function refuseCluster(workers: unknown, reason: string): void {
  if (!isPool(workers) || !workers.isRemote) return;
  throw new EffigyError(
    `This cannot run on a cluster: ${reason}. Run it on this machine, without "workers" or --redis.`,
  );
}
