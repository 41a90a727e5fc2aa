import { EffigyError } from "../../common/errors.js";
import type { Chain } from "../mcmc/chain.js";
import { buffersToMove, type Platform, type Reply, type Setup, type Thread } from "./protocol.js";

/** A worker thread as the calling thread sees it, with promises for its replies. */
export class ChainWorker {
  /** Rejects if the thread cannot start. */
  readonly ready: Promise<void>;
  private thread: Thread | undefined;
  private awaitReply: (reply: Reply) => void = () => {};
  /** Kept, in case it comes when no reply is awaited. */
  private failure: Reply | undefined;
  private setup: Setup;

  constructor(platform: Platform, setup: Setup) {
    this.setup = setup;
    this.ready = this.exchange(() => {
      this.thread = platform.startThread(setup, (reply) => {
        if (reply.kind === "error") this.failure ??= reply;
        this.awaitReply(reply);
      });
    }).then(() => {});
  }

  /** Turns the thread to another run, unless it is serving this one. Only Node's threads can. */
  async load(setup: Setup): Promise<void> {
    await this.ready;
    if (setup === this.setup) return;
    this.setup = setup;
    await this.exchange(() => this.thread!.send(setup, []));
  }

  /** Lends `chain`, which must not be used again, for about `milliseconds`. Gives its successor. */
  async advance(chain: Chain, milliseconds: number): Promise<Chain> {
    await this.ready;
    const reply = await this.exchange(() => this.thread!.send({ chain, milliseconds }, buffersToMove(chain)));
    return (reply as Extract<Reply, { kind: "chain" }>).chain;
  }

  async stop(): Promise<void> {
    await this.thread?.stop();
  }

  private async exchange(send: () => void): Promise<Reply> {
    const reply =
      this.failure ??
      (await new Promise<Reply>((resolve) => {
        this.awaitReply = resolve;
        send();
      }));
    if (reply.kind !== "error") return reply;
    throw reply.isMistake ? new EffigyError((reply.error as Error).message) : reply.error;
  }
}
