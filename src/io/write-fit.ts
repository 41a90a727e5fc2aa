// The folder of `effigy sample --out`.
import { mkdir, readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Assessment } from "../infer/checking/assessment.js";
import type { Fit } from "../infer/fit/fit.js";
import { checkWritable, type FileContents, writeAllAtomically } from "./atomic.js";
import { drawsCsv } from "./draws-csv.js";
import { withFileErrors } from "./file-errors.js";
import { netcdfName } from "./netcdf/save-netcdf.js";
import { fitChunks, fitFileName } from "./saved/fit-file.js";
import { stanCsvLines } from "./stan-csv.js";

export const drawFormats = ["table", "stan"] as const;
export type DrawFormat = (typeof drawFormats)[number];

type Files = Record<string, (fit: Fit, assessment?: Assessment) => FileContents>;

const chainFile = /^chain-[1-9]\d*\.csv$/;

/** Row by row, since millions of rows would not fit in one string. */
function* summaryJson(fit: Fit): Generator<string> {
  const { summary, diagnostics } = fit.toJSON();
  const indented = (value: unknown, indent: string): string =>
    JSON.stringify(value, null, 2).replaceAll("\n", `\n${indent}`);
  yield `{\n  "seed": ${fit.seed},\n  "summary": [`;
  for (const [i, row] of summary.entries()) yield `${i > 0 ? "," : ""}\n    ${indented(row, "    ")}`;
  yield `\n  ],\n  "diagnostics": ${indented(diagnostics, "  ")}\n}\n`;
}

function filesOf(format: DrawFormat, chains: number): Files {
  const files: Files = format === "table" ? { "draws.csv": drawsCsv } : {};
  for (let chain = 0; format === "stan" && chain < chains; chain++)
    files[`chain-${chain + 1}.csv`] = (fit) => stanCsvLines(fit, chain);
  files["summary.json"] = summaryJson;
  files[fitFileName] = fitChunks;
  return files;
}

/** Makes the folder and proves that `writeFit` can write there, so that a long run is not lost at its end. */
export async function prepareFolder(folder: string, format: DrawFormat = "table"): Promise<void> {
  await withFileErrors(`write to ${folder}`, () => mkdir(folder, { recursive: true }));
  for (const name of Object.keys(filesOf(format, 1))) await checkWritable(join(folder, name));
}

/**
 * Writes the draws, summary.json and the whole fit, and returns the files' names. None replaces an older file until all
 * are whole.
 */
export async function writeFit(
  folder: string,
  fit: Fit,
  format: DrawFormat = "table",
  signal?: AbortSignal,
  assessment?: Assessment,
): Promise<string[]> {
  const files = filesOf(format, fit.chains);
  const names = Object.keys(files);
  await withFileErrors(`write to ${folder}`, async () => {
    await mkdir(folder, { recursive: true });
    const older = await readdir(folder);
    await writeAllAtomically(
      names.map((name) => [join(folder, name), files[name](fit, assessment)]),
      signal,
    );
    // The further chains and other forms of an older fit would be taken for this one's.
    const isStale = (name: string): boolean =>
      older.includes(fitFileName)
        ? chainFile.test(name) || name === "draws.csv" || name === netcdfName
        : chainFile.test(name) && format === "stan";
    for (const name of older) if (isStale(name) && !names.includes(name)) await rm(join(folder, name), { force: true });
  });
  return names;
}
