// A worker serves one run, or one look at a data file, and the page then ends it.
import type { Reply, Request } from "../protocol.js";
import { describeColumns } from "./columns.js";
import { readFile } from "./data.js";
import { describeFailure } from "./failure.js";
import { Session } from "./session.js";

// V8 keeps ten frames, and the model's own is often deeper than that.
Object.assign(Error, { stackTraceLimit: 100 });

const send = (reply: Reply): void => postMessage(reply);
let session: Session | undefined;

async function serve(request: Request): Promise<void> {
  switch (request.kind) {
    case "columns":
      return send({ kind: "columns", columns: describeColumns(readFile(request.data)) });
    case "sample":
      session = new Session(request.job, send);
      return session.sample();
    case "stop":
      return session?.stop();
    case "draw":
      return session?.draw(request.figure);
    case "report":
      return session?.report();
  }
}

addEventListener("message", ({ data }: MessageEvent<Request>) => {
  serve(data).catch((error: unknown) => send({ kind: "failed", failure: describeFailure(error) }));
});
