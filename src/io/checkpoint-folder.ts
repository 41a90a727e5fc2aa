import { describeValue, EffigyError } from "../common/errors.js";
import { checkFunction, checkOptions } from "../common/options.js";
import type { Checkpoint } from "../infer/checkpoint/store.js";
import { CheckpointFiles } from "./checkpoint-files.js";

/** The options of `checkpointFolder`. */
export interface CheckpointOptions {
  /** The seconds between saves, and so about the most work that a kill loses. Default 5. */
  readonly every?: number;
  /**
   * Told of a save that failed, as on a full disk. The run goes on and tries again, and the last checkpoint stays
   * whole. By default a warning is printed, once for each cause.
   */
  readonly onError?: (error: Error) => void;
}

export function checkInterval(what: string, seconds: unknown = 5): number {
  if (typeof seconds === "number" && seconds >= 0) return 1000 * seconds;
  throw new EffigyError(`${what} must be a number of seconds, at least 0, but is ${describeValue(seconds)}.`);
}

export function warnOfFailedSaves(): (error: Error) => void {
  const told = new Set<string>();
  return ({ message }) => {
    if (told.has(message)) return;
    told.add(message);
    console.warn(
      `warning: ${message} The last checkpoint is whole, but is not up to date. While the run lasts, it will try again.`,
    );
  };
}

/**
 * A value for the option `checkpoint`: a folder, made if need be, in which one run is kept. A method that finds its run
 * there continues it, and one that finds another run refuses.
 */
export function checkpointFolder(path: string, options: CheckpointOptions = {}): Checkpoint {
  if (typeof path !== "string" || path === "")
    throw new EffigyError(`checkpointFolder needs the path of a folder, but was given ${describeValue(path)}.`);
  checkOptions("checkpointFolder", options, ["every", "onError"]);
  checkFunction("onError", options.onError);
  const anew = "To start a new run, remove the folder or name another.";
  return {
    ...{ place: path, anew, interval: checkInterval('The option "every"', options.every) },
    open: () => CheckpointFiles.open(path, anew),
    onError: options.onError ?? warnOfFailedSaves(),
  };
}
