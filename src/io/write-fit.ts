import { createWriteStream } from "node:fs";
import { mkdir, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { EffigyError } from "../common/errors.js";
import type { Fit } from "../infer/fit/fit.js";
import { drawsCsv } from "./draws-csv.js";
import { withFileErrors } from "./file-errors.js";

const files: Record<string, (fit: Fit) => Iterable<string>> = {
  "draws.csv": drawsCsv,
  "summary.json": (fit) => [`${JSON.stringify({ seed: fit.seed, ...fit.toJSON() }, null, 2)}\n`],
};

function draftPath(folder: string, name: string): string {
  return join(folder, `.${name}.${process.pid}.partial`);
}

/** Makes the folder and proves that `writeFit` can write there, so that a long run is not lost at its end. */
export async function prepareFolder(folder: string): Promise<void> {
  await withFileErrors(`write to ${folder}`, async () => {
    await mkdir(folder, { recursive: true });
    for (const name of Object.keys(files)) {
      await writeFile(draftPath(folder, name), "\n");
      await rm(draftPath(folder, name));
      const existing = await stat(join(folder, name)).catch(() => undefined);
      if (existing?.isDirectory()) throw new EffigyError(`Cannot write ${join(folder, name)}: it is a folder.`);
    }
  });
}

/** Writes draws.csv and summary.json. Neither replaces an older file until both are whole. */
export async function writeFit(folder: string, fit: Fit, signal?: AbortSignal): Promise<void> {
  const names = Object.keys(files);
  await withFileErrors(`write to ${folder}`, async () => {
    try {
      await mkdir(folder, { recursive: true });
      for (const name of names) {
        await pipeline(files[name](fit), createWriteStream(draftPath(folder, name), { highWaterMark: 1 << 20 }), {
          signal,
        });
      }
      for (const name of names) await rename(draftPath(folder, name), join(folder, name));
    } finally {
      for (const name of names) await rm(draftPath(folder, name), { force: true });
    }
  });
}
