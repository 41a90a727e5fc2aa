import type { Checkpoint, Saved } from "../../src/infer/checkpoint/store.js";
import { decodeArchive, encodeArchive } from "../../src/io/archive.js";

const stored = (value: unknown): unknown => decodeArchive(encodeArchive("test", 1, value), "test").value;

/** Saves at every chance, and keeps each checkpoint that a kill could have left. */
export function memoryCheckpoint(first?: Saved): Checkpoint & { history: Saved[]; errors: Error[]; isFull: boolean } {
  const history = first ? [first] : [];
  const errors: Error[] = [];
  const checkpoint = {
    ...{ place: "memory", anew: "", interval: 0, history, errors, isFull: false },
    onError: (error: Error) => void errors.push(error),
    open: async () => ({
      read: async () => history.at(-1) && (stored(history.at(-1)) as Saved),
      async write({ state, blocks }: Saved) {
        if (checkpoint.isFull) throw new Error("The disk is full.");
        history.push({ state: stored(state), blocks: [...(history.at(-1)?.blocks ?? []), ...blocks.map(stored)] });
      },
      discard: async () => void (history.length = 0),
      close: async () => {},
    }),
  };
  return checkpoint;
}
