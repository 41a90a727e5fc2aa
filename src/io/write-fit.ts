import { createWriteStream } from "node:fs";
import { mkdir, readdir, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { EffigyError } from "../common/errors.js";
import type { Fit } from "../infer/fit/fit.js";
import { drawsCsv } from "./draws-csv.js";
import { withFileErrors } from "./file-errors.js";
import { stanCsvLines } from "./stan-csv.js";

export const drawFormats = ["table", "stan"] as const;
export type DrawFormat = (typeof drawFormats)[number];

type Files = Record<string, (fit: Fit) => Iterable<string>>;

const chainFile = /^chain-[1-9]\d*\.csv$/;

function filesOf(format: DrawFormat, chains: number): Files {
  const files: Files = format === "table" ? { "draws.csv": drawsCsv } : {};
  for (let chain = 0; format === "stan" && chain < chains; chain++)
    files[`chain-${chain + 1}.csv`] = (fit) => stanCsvLines(fit, chain);
  files["summary.json"] = (fit) => [`${JSON.stringify({ seed: fit.seed, ...fit.toJSON() }, null, 2)}\n`];
  return files;
}

function draftPath(folder: string, name: string): string {
  return join(folder, `.${name}.${process.pid}.partial`);
}

/** Makes the folder and proves that `writeFit` can write there, so that a long run is not lost at its end. */
export async function prepareFolder(folder: string, format: DrawFormat = "table"): Promise<void> {
  await withFileErrors(`write to ${folder}`, async () => {
    await mkdir(folder, { recursive: true });
    for (const name of Object.keys(filesOf(format, 1))) {
      await writeFile(draftPath(folder, name), "\n");
      await rm(draftPath(folder, name));
      const existing = await stat(join(folder, name)).catch(() => undefined);
      if (existing?.isDirectory()) throw new EffigyError(`Cannot write ${join(folder, name)}: it is a folder.`);
    }
  });
}

/** Writes the draws and summary.json, and returns the files' names. None replaces an older file until all are whole. */
export async function writeFit(
  folder: string,
  fit: Fit,
  format: DrawFormat = "table",
  signal?: AbortSignal,
): Promise<string[]> {
  const files = filesOf(format, fit.chains);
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
      // Whoever opens chain-*.csv must not get the further chains of an older run too.
      for (const name of format === "stan" ? await readdir(folder) : [])
        if (chainFile.test(name) && !names.includes(name)) await rm(join(folder, name));
    } finally {
      for (const name of names) await rm(draftPath(folder, name), { force: true });
    }
  });
  return names;
}
