// What a run needs of the place where its checkpoint is kept.
import { describeValue, EffigyError } from "../../common/errors.js";

/** A checkpoint: a state that each save replaces, and blocks of draws that each save adds to. */
export interface Saved {
  readonly state: unknown;
  readonly blocks: readonly unknown[];
}

/** A store that one run has to itself. */
export interface OpenCheckpoint {
  read(): Promise<Saved | undefined>;
  /** Happens whole or not at all. Unless a checkpoint was read, the first call begins a new one. */
  write(saved: Saved): Promise<void>;
  /** Takes back a new checkpoint, to which no block was added. */
  discard(): Promise<void>;
  close(): Promise<void>;
}

/** Where a run keeps its state, so that it can go on after a kill. `checkpointFolder` in `effigy-ppl/io` makes one. */
export interface Checkpoint {
  /** Where it is kept, as messages name it. */
  readonly place: string;
  /** @internal The least milliseconds between saves. */
  readonly interval: number;
  /** @internal A sentence that tells how to give this checkpoint up and start again. */
  readonly anew: string;
  /** @internal */
  open(): Promise<OpenCheckpoint>;
  /** @internal Told of a save that failed. The run goes on, and tries again. */
  onError(error: Error): void;
  /** @internal Called once the model has been run and compiled. */
  onModelKnown?(): void;
}

/** The options of the methods that can be stopped and continued. */
export interface ResumeOptions {
  /**
   * Saves the run there as it goes. If a run is there already it is continued, to the very draws that it would have
   * made unbroken, and the seed and the options that are left out are taken from it.
   */
  readonly checkpoint?: Checkpoint;
  /**
   * With true, a run that `signal` stops resolves with the draws so far, and the warning `interrupted`. If there are
   * none yet it still rejects. Default false.
   */
  readonly keepPartial?: boolean;
}

export const resumeOptionNames: readonly string[] = ["checkpoint", "keepPartial"] satisfies (keyof ResumeOptions)[];

export function checkCheckpoint(value: unknown): Checkpoint | undefined {
  if (value === undefined || typeof (value as Checkpoint | null)?.open === "function") return value as Checkpoint;
  throw new EffigyError(
    `The option "checkpoint" is ${describeValue(value)}. Write checkpoint: checkpointFolder(path), imported from "effigy-ppl/io".`,
  );
}
