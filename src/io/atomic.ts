// A file is written as a draft beside its place, flushed to the disk, and renamed. So at every moment, and after a kill
// or a power cut, the path holds either the whole older file or the whole new one.
import { constants, type Stats } from "node:fs";
import { access, type FileHandle, open, readdir, readlink, realpath, rename, rm, stat } from "node:fs/promises";
import { hostname } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { EffigyError } from "../common/errors.js";
import { crc32 } from "./crc32.js";
import { withFileErrors } from "./file-errors.js";

type Chunk = string | Uint8Array;

/** The pieces of a file, or a function that fills the empty file at the path that it is given. */
export type FileContents = Iterable<Chunk> | AsyncIterable<Chunk> | ((path: string) => Promise<void>);

interface Place {
  /** With symbolic links followed, so that a link stays a link. */
  readonly target: string;
  readonly older?: Stats;
  /** The target itself if that is a device or a pipe, which must not be replaced. */
  readonly draft: string;
}

const draftName = /^\.effigy-([0-9a-f]+)-(\d+)-[0-9a-z]*\.partial$/;
const machine = (): string => crc32(new TextEncoder().encode(hostname())).toString(16);

async function followLinks(path: string): Promise<string> {
  const folder = await realpath(dirname(path));
  const link = await readlink(path).catch(() => undefined);
  return link === undefined ? join(folder, basename(path)) : followLinks(resolve(folder, link));
}

async function findPlace(path: string): Promise<Place> {
  const older = await stat(path).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== "ENOENT") throw error;
    return undefined;
  });
  if (older?.isDirectory() || path.endsWith("/")) throw new EffigyError(`Cannot write ${path}: it is a folder.`);
  // Renaming would replace a read-only file, which its owner meant to protect.
  if (older) await access(path, constants.W_OK);
  if (older && !older.isFile()) return { target: path, draft: path };
  const target = await followLinks(path);
  const name = `.effigy-${machine()}-${process.pid}-${Math.random().toString(36).slice(2)}.partial`;
  return { target, older, draft: join(dirname(target), name) };
}

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ESRCH";
  }
}

/** Removes what killed processes of this machine left behind. */
async function removeDeadDrafts(folder: string): Promise<void> {
  for (const name of await readdir(folder).catch(() => [])) {
    const [, writer, pid] = draftName.exec(name) ?? [];
    if (pid && writer === machine() && !isRunning(Number(pid))) await rm(join(folder, name)).catch(() => {});
  }
}

/** Joins short pieces of text, since each write is a trip to another thread. */
async function writeChunks(
  file: FileHandle,
  chunks: Iterable<Chunk> | AsyncIterable<Chunk>,
  signal?: AbortSignal,
): Promise<void> {
  let text = "";
  const flush = async (): Promise<void> => {
    if (text !== "") await file.writeFile(text, { signal });
    text = "";
  };
  for await (const chunk of chunks instanceof Uint8Array || typeof chunks === "string" ? [chunks] : chunks) {
    if (typeof chunk === "string") text += chunk;
    if (typeof chunk !== "string" || text.length >= 1 << 20) await flush();
    if (typeof chunk !== "string") await file.writeFile(chunk, { signal });
  }
  await flush();
}

async function writeDraft(
  { target, older, draft }: Place,
  contents: FileContents,
  signal?: AbortSignal,
): Promise<void> {
  const isDraft = draft !== target;
  if (isDraft) await removeDeadDrafts(dirname(draft));
  // A private file's draft is private from the start.
  const file = await open(draft, isDraft ? "wx" : "w", older ? 0o600 : 0o666);
  try {
    await (typeof contents === "function" ? contents(draft) : writeChunks(file, contents, signal));
    if (older) {
      // Only root may give a file away, and some file systems have neither owners nor modes.
      await file.chown(older.uid, older.gid).catch(() => file.chown(-1, older.gid).catch(() => {}));
      await file.chmod(older.mode & 0o777).catch(() => {});
    }
    if (isDraft) await file.sync();
  } finally {
    await file.close();
  }
}

/** Makes a renaming outlast a power cut, on the systems that can. */
async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder).catch(() => undefined);
  await handle?.sync().catch(() => {});
  await handle?.close();
}

/** Writes files that belong together. None replaces an older file until all are whole. */
export async function writeAllAtomically(
  files: Iterable<readonly [path: string, contents: FileContents]>,
  signal?: AbortSignal,
): Promise<void> {
  const drafts = new Map<Place, string>();
  try {
    for (const [path, contents] of files) {
      await withFileErrors(`write ${path}`, async () => {
        const place = await findPlace(path);
        if (place.draft !== place.target) drafts.set(place, path);
        await writeDraft(place, contents, signal);
      });
    }
    signal?.throwIfAborted();
    for (const [{ draft, target }, path] of drafts) await withFileErrors(`write ${path}`, () => rename(draft, target));
    for (const folder of new Set([...drafts.keys()].map(({ target }) => dirname(target)))) await syncFolder(folder);
  } catch (error) {
    for (const { draft } of drafts.keys()) await rm(draft).catch(() => {});
    throw signal?.aborted ? signal.reason : error;
  }
}

/** Replaces the file at `path` whole or not at all. Its folder must exist. Errors name the path. */
export function writeAtomically(path: string, contents: FileContents, signal?: AbortSignal): Promise<void> {
  return writeAllAtomically([[path, contents]], signal);
}

/** Proves that `path` can be written, and changes nothing, so that a long run is not lost at its end. */
export function checkWritable(path: string): Promise<void> {
  return withFileErrors(`write ${path}`, async () => {
    const place = await findPlace(path);
    if (place.draft === place.target) return;
    try {
      await writeDraft(place, ["\n"]);
    } finally {
      await rm(place.draft).catch(() => {});
    }
  });
}
