// A mistake at a site comes to light while the model is suspended, so its stack shows none of the user's code. A probe
// thrown into the model arrives at the `yield` with every delegating generator on the stack again.
import { EffigyError } from "../common/errors.js";

export class Probe {
  /** The stack at the innermost `yield` so far. */
  found?: Error;
}

/** This ends the program. */
export function sendProbe(program: Generator<unknown, unknown, never>, probe: Probe): void {
  try {
    program.throw(probe);
  } catch {
    // It is the probe, or whatever the model made of it. The mistake that is being reported comes first.
  }
}

/** Gives a user's mistake the stack of the line at which `program` waits. */
export function placeInModel(error: unknown, program: Generator<unknown, unknown, never>): unknown {
  if (!(error instanceof EffigyError)) return error;
  const probe = new Probe();
  sendProbe(program, probe);
  const frames = probe.found?.stack?.replace(/^Error\n/, "");
  if (frames) error.stack = `${String(error)}\n${frames}`;
  return error;
}
