import { stat } from "node:fs/promises";
import { join } from "node:path";
import { withContext } from "../../common/errors.js";
import { assess } from "../../infer/checking/assess.js";
import type { Assessment } from "../../infer/checking/assessment.js";
import type { Fit } from "../../infer/fit/fit.js";
import { archiveChunks } from "../archive.js";
import { readArchive } from "../archive-file.js";
import { writeAtomically } from "../atomic.js";
import { pathArgument, prepareSaving, type SaveOptions } from "../save-call.js";
import { fitKind, fitVersion, restoreFit, storeFit } from "./stored-fit.js";

/** In the folder of `--out`. */
export const fitFileName = "fit.effigy";

export function fitChunks(fit: Fit, assessment?: Assessment): Uint8Array[] {
  return archiveChunks(fitKind, fitVersion, storeFit(fit, assessment));
}

/**
 * Writes a fit to one file, whole or not at all, and makes the file's folder if need be. With the model and its data,
 * the file also holds what `effigy compare` and `effigy report` need of them.
 */
export async function saveFit<Data>(path: string | URL, fit: Fit, options: SaveOptions<Data> = {}): Promise<void> {
  const file = await prepareSaving("saveFit", path, fit, options);
  const assessment = options.model && (await assess(options.model, fit, options.data as Data));
  await writeAtomically(file, fitChunks(fit, assessment));
}

/**
 * Reads a file that `saveFit` wrote, or the fit in a folder that `effigy sample --out` wrote. The fit is of the class
 * that was saved, which TypeScript can be told: `loadFit<SviFit>(path)`.
 */
export async function loadFit<Saved extends Fit = Fit>(path: string | URL): Promise<NoInfer<Saved>> {
  const given = pathArgument("loadFit", path);
  const isFolder = (await stat(given).catch(() => undefined))?.isDirectory();
  const file = isFolder ? join(given, fitFileName) : given;
  const archive = await readArchive(file, fitKind, fitVersion);
  return withContext(`Cannot read ${file}`, () => restoreFit(archive)) as Saved;
}
