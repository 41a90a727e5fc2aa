import type { Reply, Request } from "../protocol.js";

export interface WorkerHandle {
  send(request: Request): void;
  /** No reply comes after this, even one that was on its way. */
  end(): void;
}

export function startWorker(onReply: (reply: Reply) => void): WorkerHandle {
  const worker = new Worker(new URL("../worker/main.ts", import.meta.url), { type: "module" });
  worker.onmessage = ({ data }: MessageEvent<Reply>) => onReply(data);
  worker.onerror = (event) => {
    event.preventDefault();
    const message = event.message ?? "The worker did not load. Is the page's server still running?";
    onReply({ kind: "failed", failure: { message } });
  };
  return {
    send: (request) => worker.postMessage(request),
    end() {
      worker.onmessage = worker.onerror = null;
      worker.terminate();
    },
  };
}
