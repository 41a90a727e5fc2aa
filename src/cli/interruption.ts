// Ctrl-C and SIGTERM. The first asks the run to stop and keep what it has. A second ends the process at once.
import { EffigyError } from "../common/errors.js";

const names = ["SIGINT", "SIGTERM"] as const;
/** In milliseconds. `npx` passes on a Ctrl-C that the terminal has also sent to this process, and that is one, not two. */
const echo = 100;

const controller = new AbortController();
let isListening = false;

export const interruption: AbortSignal = controller.signal;
export const interruptedStatus = 130;

function interrupt(): void {
  if (interruption.aborted) return;
  // With no listener the system ends the process, however busy this thread is.
  setTimeout(() => names.forEach((name) => process.off(name, interrupt)), echo);
  console.error(`${process.stderr.isTTY ? "\n" : ""}Stopping. Ctrl-C again quits at once.`);
  controller.abort(new EffigyError("The run was stopped."));
}

/**
 * A listener is not called while JavaScript is busy, so one that came sooner could not stop a model that loops for ever.
 * Call this once the model has run.
 */
export function listenForInterruption(): void {
  if (isListening) return;
  isListening = true;
  for (const name of names) process.on(name, interrupt);
}
