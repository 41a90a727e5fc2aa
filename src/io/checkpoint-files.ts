// A checkpoint's folder. `draws` only grows. `state` is replaced atomically, after the draws are on the disk, and says
// how many bytes of them count. So a kill at any moment leaves a whole checkpoint, the older or the newer.
import { randomUUID } from "node:crypto";
import { constants } from "node:fs";
import { type FileHandle, open, readFile, rename, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { EffigyError } from "../common/errors.js";
import { formatCount } from "../common/phrases.js";
import * as s from "../common/schema.js";
import { formatVersion } from "../infer/checkpoint/format.js";
import type { OpenCheckpoint, Saved } from "../infer/checkpoint/store.js";
import { archiveChunks, decodeArchive, encodeArchive } from "./archive.js";
import { writeAtomically } from "./atomic.js";
import { fileError, withFileErrors } from "./file-errors.js";
import { type FolderLock, lockFolder } from "./lock.js";

const kinds = { state: "checkpoint", block: "block of draws" };

interface Index {
  /** Random, and in each block too, so that one run's draws cannot pass for another's. */
  readonly run: string;
  /** The bytes of each block in `draws`. */
  readonly blocks: readonly number[];
  /** What the command wants back when it resumes. */
  readonly notes: Map<string, string>;
  readonly state: unknown;
}

const indexSchema = s.record<Index>({
  run: s.text,
  blocks: s.list(s.count),
  notes: s.map(s.text),
  state: s.anything,
});
const blockSchema = s.record({ run: s.text, block: s.anything });

const total = (sizes: readonly number[]): number => sizes.reduce((sum, size) => sum + size, 0);

async function readIndex(path: string): Promise<Index> {
  return indexSchema.read(decodeArchive(await readFile(path), kinds.state, formatVersion).value, "the checkpoint");
}

/** Needs no lock, since the file is replaced whole. */
export async function readNotes(folder: string): Promise<ReadonlyMap<string, string>> {
  return (await readIndex(join(folder, "state")).catch(() => readIndex(join(folder, "finished")))).notes;
}

export class CheckpointFiles implements OpenCheckpoint {
  notes: Map<string, string> = new Map();
  private readonly folder: string;
  private readonly anew: string;
  private readonly lock: FolderLock;
  private run: string = randomUUID();
  private blocks: readonly number[] = [];

  private constructor(folder: string, anew: string, lock: FolderLock) {
    this.folder = folder;
    this.anew = anew;
    this.lock = lock;
  }

  /** Makes the folder if need be. `anew` tells how to give up a damaged checkpoint. */
  static async open(folder: string, anew: string): Promise<CheckpointFiles> {
    return new CheckpointFiles(folder, anew, await lockFolder(folder));
  }

  /** Once a run's results are written its `state` is renamed `finished`, and a new run may take its place. */
  async status(): Promise<"state" | "finished" | undefined> {
    for (const name of ["state", "finished"] as const) {
      const found = await stat(this.path(name)).catch((error: NodeJS.ErrnoException) => {
        if (error.code !== "ENOENT") throw fileError(`read ${this.path(name)}`, error);
      });
      if (found) return name;
    }
    return undefined;
  }

  async read(): Promise<Saved | undefined> {
    const name = await this.status();
    if (!name) return undefined;
    const { run, blocks, notes, state } = await this.reading(name, readIndex);
    const values = blocks.length > 0 ? await this.reading("draws", (path) => readBlocks(path, run, blocks)) : [];
    [this.run, this.blocks, this.notes] = [run, blocks, notes];
    return { state, blocks: values };
  }

  async write({ state, blocks }: Saved): Promise<void> {
    await this.lock.check();
    const { run, notes } = this;
    const sizes = [...this.blocks, ...(blocks.length > 0 ? await this.append(blocks) : [])];
    const index: Index = { run, blocks: sizes, notes, state };
    await writeAtomically(this.path("state"), archiveChunks(kinds.state, formatVersion, index));
    this.blocks = sizes;
  }

  async discard(): Promise<void> {
    await this.remove("state");
  }

  /** Removes the checkpoint, finished or not. */
  async clear(): Promise<void> {
    await this.remove("finished", "state", "draws");
  }

  async markFinished(): Promise<void> {
    if ((await this.status()) !== "state") return;
    await withFileErrors(`write ${this.path("finished")}`, () => rename(this.path("state"), this.path("finished")));
  }

  close(): Promise<void> {
    return this.lock.release();
  }

  private path(name: string): string {
    return join(this.folder, name);
  }

  private async remove(...names: string[]): Promise<void> {
    for (const path of names.map((name) => this.path(name)))
      await withFileErrors(`remove ${path}`, () => rm(path, { force: true }));
  }

  private async reading<T>(name: string, read: (path: string) => Promise<T>): Promise<T> {
    const path = this.path(name);
    try {
      return await read(path);
    } catch (error) {
      const known = error instanceof EffigyError ? new EffigyError(`Cannot read ${path}: ${error.message}`) : undefined;
      const failure = known ?? fileError(`read ${path}`, error);
      if (failure instanceof EffigyError) failure.message += ` Nothing was changed. ${this.anew}`;
      throw failure;
    }
  }

  /** Whatever lies past the blocks that count, as after a kill or from an older run, is cut off first. */
  private async append(blocks: readonly unknown[]): Promise<number[]> {
    const encoded = blocks.map((block) => encodeArchive(kinds.block, formatVersion, { run: this.run, block }));
    if (this.blocks.length === 0) await this.remove("finished");
    const path = this.path("draws");
    await withFileErrors(`write ${path}`, async () => {
      const end = total(this.blocks);
      const file = await open(path, constants.O_WRONLY | constants.O_CREAT | constants.O_APPEND);
      try {
        if ((await file.stat()).size < end) throw new EffigyError(`Cannot write ${path}: something else has cut it.`);
        await file.truncate(end);
        await appendWhole(file, encoded, end);
      } finally {
        await file.close();
      }
    });
    return encoded.map(({ length }) => length);
  }
}

/** On a full disk, gives back the room that a piece of a block took. */
async function appendWhole(file: FileHandle, blocks: readonly Uint8Array[], end: number): Promise<void> {
  try {
    for (const bytes of blocks) await file.appendFile(bytes);
    await file.sync();
  } catch (error) {
    await file.truncate(end).catch(() => {});
    throw error;
  }
}

async function readBlocks(path: string, run: string, sizes: readonly number[]): Promise<unknown[]> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    if (size < total(sizes)) {
      const [has, should] = [size, total(sizes)].map(formatCount);
      throw new EffigyError(`It is cut short: it has ${has} of its ${should} bytes.`);
    }
    const blocks: unknown[] = [];
    for (const length of sizes) {
      const { buffer } = await file.read(new Uint8Array(length), 0, length, null);
      const found = blockSchema.read(decodeArchive(buffer, kinds.block, formatVersion).value, "a block");
      if (found.run !== run) throw new EffigyError("It holds the draws of another run.");
      blocks.push(found.block);
    }
    return blocks;
  } finally {
    await file.close();
  }
}
