// Preloaded by check-package.js into the programs that it runs. It notes each package that they import, and each chain
// that a worker thread sends back, in the file that PROBE_LOG names.
import { appendFileSync } from "node:fs";
import { register } from "node:module";
import { isMainThread } from "node:worker_threads";

const note = (line) => appendFileSync(process.env.PROBE_LOG, `${line}\n`);

/** Node runs this hook on a thread of its own. */
export async function resolve(specifier, context, next) {
  const found = await next(specifier, context);
  const name = /.*\/node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(found.url)?.[1];
  if (name) note(`package ${name}`);
  return found;
}

if (isMainThread) {
  register(import.meta.url);
  process.on("worker", (worker) => worker.on("message", (reply) => reply?.kind === "chain" && note("chain")));
}
