// Gives a folder to one run at a time. Each claimant makes an empty file that names its process, and then looks for
// others, so of two that come together at least one sees the other. A killed process's file is known to be stale.
import { randomUUID } from "node:crypto";
import { mkdir, readdir, readFile, readlink, rm, rmdir, stat, utimes, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { EffigyError } from "../common/errors.js";
import { isRunning } from "./atomic.js";
import { crc32 } from "./crc32.js";
import { withFileErrors } from "./file-errors.js";

export interface FolderLock {
  /** Throws if another run has taken the folder, or someone has removed it. */
  check(): Promise<void>;
  /** Also removes the folder, if it is empty. */
  release(): Promise<void>;
}

const lockName = /^lock-([0-9a-f]+)-(\d+)-(\d*)-\w+$/;
/** In milliseconds. Another machine's process cannot be asked after, so it is known by the time on its file. */
const heartbeat = { every: 5_000, staleAfter: 60_000 };
const attempts = 3;

/** Stands for the set of processes whose ids mean something here. Containers on one host each have their own. */
async function processSpace(): Promise<string> {
  const namespace = await readlink("/proc/self/ns/pid").catch(() => "");
  return crc32(new TextEncoder().encode(hostname() + namespace)).toString(16);
}

/** Tells a process from a later one with its id. It is "" where the system does not say, and "ended" for a zombie. */
async function birthOf(pid: number): Promise<string> {
  const line = await readFile(`/proc/${pid}/stat`, "utf8").catch(() => "");
  const fields = line.slice(line.lastIndexOf(")") + 2).split(" ");
  return fields[0] === "Z" ? "ended" : (fields[19] ?? "");
}

/** Who holds the lock of this name, or nothing if it is stale. */
async function holderOf(folder: string, name: string, here: string): Promise<string | undefined> {
  const [, space, pid, birth] = lockName.exec(name)!;
  if (space === here)
    return isRunning(Number(pid)) && ["", birth].includes(await birthOf(Number(pid))) ? `process ${pid}` : undefined;
  const touched = (await stat(join(folder, name)).catch(() => undefined))?.mtimeMs ?? 0;
  return Date.now() - touched < heartbeat.staleAfter
    ? "a process on another machine or in another container (if that was killed, its claim lapses within a minute)"
    : undefined;
}

/** Returns the holder of another claim, if there is one, and then withdraws this one. */
async function claim(folder: string, own: string, here: string): Promise<string | undefined> {
  await mkdir(folder, { recursive: true });
  await writeFile(join(folder, own), "");
  for (const name of await readdir(folder)) {
    if (name === own || !lockName.test(name)) continue;
    const holder = await holderOf(folder, name, here);
    await rm(join(folder, holder ? own : name), { force: true });
    if (holder) return holder;
  }
  return undefined;
}

/** Makes the folder if need be. */
export async function lockFolder(folder: string): Promise<FolderLock> {
  const here = await processSpace();
  const own = `lock-${here}-${process.pid}-${await birthOf(process.pid)}-${randomUUID().slice(0, 8)}`;
  for (let attempt = 1; ; attempt++) {
    const holder = await withFileErrors(`write to ${folder}`, () => claim(folder, own, here));
    if (!holder) break;
    if (attempt === attempts)
      throw new EffigyError(`${folder} is in use by ${holder}. Wait for that run to end, or use another folder.`);
    // Two that came together have both withdrawn.
    await sleep(50 * Math.random());
  }
  const path = join(folder, own);
  const touch = (): Promise<void> => utimes(path, new Date(), new Date());
  const timer = setInterval(() => void touch().catch(() => {}), heartbeat.every).unref();
  return {
    async check() {
      await stat(path).catch(() => {
        throw new EffigyError(`Cannot write to ${folder}: it has been removed, or another run has taken it over.`);
      });
    },
    async release() {
      clearInterval(timer);
      await rm(path).catch(() => {});
      await rmdir(folder).catch(() => {});
    },
  };
}
