import { basename, extname } from "node:path";
import { EffigyError } from "../common/errors.js";
import type { Fit } from "../index.js";
import { writeAtomically } from "../io/atomic.js";
import type { ReportOptions } from "../plot/index.js";

/** `source` is the file that the fit came from, which gives the report its title. */
export async function writeReport(
  path: string,
  fit: Fit,
  source: string,
  options: ReportOptions<never>,
): Promise<void> {
  const { report } = await import("../plot/index.js");
  const html = await report(fit, { ...options, title: options.title ?? basename(source, extname(source)) });
  await writeAtomically(path, [html]);
  console.error(`Wrote the report to ${path}`);
}
