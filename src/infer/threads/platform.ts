// What "#threads" names outside Node; package.json chooses between this file and platform.node.ts.
import type { Platform, Reply } from "./protocol.js";
import { workerSource } from "./worker-source.js";

let workerUrl: string | undefined;

/** Web Workers. They share no memory, so the page needs no cross-origin isolation. */
const webPlatform: Platform = {
  mayRefuse: true,
  cores: () => globalThis.navigator?.hardwareConcurrency ?? 1,
  startThread(setup, onReply) {
    // A script carried as a string survives any bundler, and starts even when the library came from another origin.
    workerUrl ??= URL.createObjectURL(new Blob([workerSource], { type: "text/javascript" }));
    const worker = new Worker(workerUrl);
    const fail = (event: Event): void => {
      event.preventDefault();
      const cause = (event as ErrorEvent).message ?? event.type;
      const error = new Error(`A Web Worker failed (${cause}). With workers: 1 none is needed.`);
      onReply({ kind: "error", error, isMistake: false });
    };
    worker.onmessage = ({ data }: MessageEvent<Reply>) => onReply(data);
    worker.onmessageerror = fail;
    worker.onerror = fail;
    worker.postMessage(setup);
    return { send: (turn, transfer) => worker.postMessage(turn, transfer), stop: async () => worker.terminate() };
  },
};

/** Absent where there are no workers: chains then run on the calling thread. */
export const platform: Platform | undefined = typeof Worker === "function" ? webPlatform : undefined;
