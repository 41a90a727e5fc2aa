import { yieldToEventLoop } from "../threads/event-loop.js";
import type { McmcOptions, McmcProgress } from "./settings.js";

const millisecondsBetweenPauses = 30;

/** Lets a loop on the calling thread be watched and stopped. Awaiting a back end does not let events in. */
export class Pacer {
  private readonly options: Pick<McmcOptions, "signal" | "onProgress">;
  private readonly progress: (() => McmcProgress) | undefined;
  private lastPause = performance.now();

  constructor(options: Pacer["options"], progress?: () => McmcProgress) {
    this.options = options;
    this.progress = progress;
  }

  async pauseIfDue(): Promise<void> {
    if (performance.now() - this.lastPause < millisecondsBetweenPauses) return;
    this.report();
    await yieldToEventLoop();
    this.options.signal?.throwIfAborted();
    this.lastPause = performance.now();
  }

  report(): void {
    if (this.progress) this.options.onProgress?.(this.progress());
  }
}
