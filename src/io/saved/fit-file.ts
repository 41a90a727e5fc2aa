import { mkdir, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { describeValue, EffigyError, withContext } from "../../common/errors.js";
import type { Assessment } from "../../infer/checking/assessment.js";
import { Fit } from "../../infer/fit/fit.js";
import { archiveChunks } from "../archive.js";
import { readArchive } from "../archive-file.js";
import { writeAtomically } from "../atomic.js";
import { withFileErrors } from "../file-errors.js";
import { fitKind, fitVersion, restoreFit, storeFit } from "./stored-fit.js";

/** In the folder of `--out`. */
export const fitFileName = "fit.effigy";

export function fitChunks(fit: Fit, assessment?: Assessment): Uint8Array[] {
  return archiveChunks(fitKind, fitVersion, storeFit(fit, assessment));
}

function readPath(owner: string, path: unknown): string {
  if (path instanceof URL && path.protocol === "file:") return fileURLToPath(path);
  if (typeof path === "string" && path !== "") return path;
  throw new EffigyError(`${owner} takes the path of a file first, but got ${describeValue(path)}.`);
}

/** Writes a fit to one file, whole or not at all, and makes the file's folder if need be. */
export async function saveFit(path: string | URL, fit: Fit): Promise<void> {
  const file = readPath("saveFit", path);
  if (!(fit instanceof Fit)) throw new EffigyError(`saveFit takes a fit second, but got ${describeValue(fit)}.`);
  await withFileErrors(`write ${file}`, () => mkdir(dirname(file), { recursive: true }));
  await writeAtomically(file, fitChunks(fit));
}

/**
 * Reads a file that `saveFit` wrote, or the fit in a folder that `effigy sample --out` wrote. The fit is of the class
 * that was saved, which TypeScript can be told: `loadFit<SviFit>(path)`.
 */
export async function loadFit<Saved extends Fit = Fit>(path: string | URL): Promise<NoInfer<Saved>> {
  const given = readPath("loadFit", path);
  const isFolder = (await stat(given).catch(() => undefined))?.isDirectory();
  const file = isFolder ? join(given, fitFileName) : given;
  const archive = await readArchive(file, fitKind, fitVersion);
  return withContext(`Cannot read ${file}`, () => restoreFit(archive)) as Saved;
}
