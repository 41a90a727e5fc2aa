import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import type { Platform } from "./protocol.js";

/**
 * Node 20 can abort the whole process if a worker ends while V8 is optimizing its code in the background (an assertion
 * in NodePlatform::ForIsolate). Nothing tells when that work is done, so a worker first rests for this many milliseconds.
 */
const restBeforeEnd = 50;

export const platform: Platform | undefined = {
  cores: availableParallelism,
  startThread(setup, onReply) {
    // Node runs only JavaScript, so this names the built file, whether it is read from src/ or from dist/.
    const entry = new URL("../../../dist/infer/threads/worker.node.js", import.meta.url);
    // The flags of the process are meant for its own script: --input-type would break a worker, and --import would
    // run the user's hooks again. A file cannot be the entry under --input-type in NODE_OPTIONS, but this line can.
    const worker = new Worker(`import(${JSON.stringify(entry.href)})`, { eval: true, execArgv: [], workerData: setup });
    const fail = (cause: unknown): void => {
      const error = new Error(`A worker thread failed (${String(cause)}). With workers: 1 none is needed.`, { cause });
      onReply({ kind: "error", error, isMistake: false });
    };
    worker.on("message", onReply);
    worker.on("messageerror", fail);
    worker.on("error", fail);
    worker.on("exit", (code) => fail(`it ended with code ${code}`));
    return {
      send: (turn, transfer) => worker.postMessage(turn, transfer),
      stop: () => sleep(restBeforeEnd).then(() => worker.terminate()),
    };
  },
};
