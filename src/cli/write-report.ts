import { realpath } from "node:fs/promises";
import { basename, extname } from "node:path";
import { EffigyError } from "../common/errors.js";
import type { Fit } from "../index.js";
import type { Assessment } from "../infer/checking/assessment.js";
import { checkWritable, writeAtomically } from "../io/atomic.js";

const otherKinds = /^\.(effigy|nc|csv|tsv|jsonl?|stan|[cm]?[jt]s)$/i;

/** `inputs` are the files that the command reads, which a slip of the hand must not replace. */
export async function checkReportPath(path: string, inputs: readonly (string | undefined)[]): Promise<void> {
  const [target, ...others] = await Promise.all(
    [path, ...inputs].map((file) => file && realpath(file).catch(() => "")),
  );
  if (path === "" || otherKinds.test(extname(path)) || (target && others.includes(target))) {
    throw new EffigyError(`The report is an HTML page, so it cannot go to "${path}". Name a file such as report.html.`);
  }
  await checkWritable(path);
}

/** In a batch each data set has a report of its own: `report-NAME.html`. */
export function reportPathFor(path: string, name: string): string {
  return `${path.slice(0, path.length - extname(path).length)}-${name}${extname(path)}`;
}

export function defaultTitle(source: string, dataPath: string | undefined): string {
  return dataPath === undefined ? basename(source) : `${basename(source)} on ${basename(dataPath)}`;
}

export async function writeReport(
  path: string,
  fit: Fit,
  assessment: Assessment | undefined,
  title: string,
): Promise<void> {
  const { page } = await import("../plot/report/page.js");
  await writeAtomically(path, [page(fit, assessment, title)]);
  console.error(`Wrote the report to ${path}`);
}
