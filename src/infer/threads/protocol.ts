// What the calling thread and a worker say to each other. A worker is sent its setup and says that it is ready. After
// that it is lent one chain at a time, and sends it back further along, until it is sent another setup.
import type { PortableDensity } from "../density/density.js";
import type { Chain } from "../mcmc/chain.js";
import type { ChainSettings } from "../mcmc/settings.js";

export interface Setup {
  readonly portable: PortableDensity;
  readonly settings: ChainSettings;
}

/** Advance `chain` for about this long. */
export interface Turn {
  readonly chain: Chain;
  readonly milliseconds: number;
}

export type Reply =
  | { readonly kind: "ready" }
  | { readonly kind: "chain"; readonly chain: Chain }
  /** Cloning an error loses its class, so `isMistake` says whether it was an `EffigyError`. */
  | { readonly kind: "error"; readonly error: unknown; readonly isMistake: boolean };

/** The calling thread's end of a worker. */
export interface Thread {
  send(message: Turn | Setup, transfer: ArrayBuffer[]): void;
  /** Resolves once the thread is gone. */
  stop(): Promise<unknown>;
}

export interface Platform {
  /** Whether threads may be forbidden, as by a page's content security policy. A run then goes on without them. */
  readonly mayRefuse?: boolean;
  cores(): number;
  /** A thread that dies or cannot start gives an error as its reply. */
  startThread(setup: Setup, onReply: (reply: Reply) => void): Thread;
}

const bytesWorthMoving = 2 ** 20;

/** The buffers to move with a chain. Small ones are copied, since V8 slows all typed arrays once one has moved. */
export function buffersToMove({ positions, statistics }: Chain): ArrayBuffer[] {
  const buffers = [positions, ...Object.values(statistics)].map(({ buffer }) => buffer as ArrayBuffer);
  return buffers.filter(({ byteLength }) => byteLength >= bytesWorthMoving);
}
