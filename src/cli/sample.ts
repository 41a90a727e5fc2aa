import { extname, join } from "node:path";
import { EffigyError } from "../common/errors.js";
import type { Fit } from "../index.js";
import { assess } from "../infer/checking/assess.js";
import type { Assessment } from "../infer/checking/assessment.js";
import { checkWritable } from "../io/atomic.js";
import { netcdfName, saveNetcdf } from "../io/netcdf/save-netcdf.js";
import type { Data } from "../io/data/read-data.js";
import { type DrawFormat, prepareFolder, writeFit } from "../io/write-fit.js";
import { readOptions } from "./flags.js";
import { loadModel } from "./load-model.js";
import { isStanFile } from "./load-stan.js";
import { checkMethodFlags, methods, type Model } from "./methods.js";
import { printResult, reserveStdout } from "./output.js";
import { withProgress } from "./progress.js";
import { withModel } from "./with-model.js";
import { checkReportPath, defaultTitle, writeReport } from "./write-report.js";

export interface SampleFlags {
  readonly method: string;
  readonly data?: string;
  readonly out?: string;
  readonly format?: DrawFormat;
  readonly report?: string;
  readonly title?: string;
  readonly netcdf?: boolean;
  readonly json?: boolean;
  readonly guide?: string;
  /** The rest are options of the method, under their own names. */
  readonly [option: string]: unknown;
}

export function checkSampleFlags(flags: SampleFlags): void {
  const { method, format, out } = flags;
  if (format !== undefined && out === undefined) throw new EffigyError("--format needs --out DIR.");
  if (flags.title !== undefined && flags.report === undefined) throw new EffigyError("--title needs --report FILE.");
  if (flags.netcdf && out === undefined) throw new EffigyError("--netcdf needs --out DIR.");
  checkMethodFlags(method, flags);
}

/** One fit of one data set. In a batch, `collect` gets the fit, and neither it nor its progress is printed here. */
export async function sampleCommand(
  modelPath: string,
  flags: SampleFlags,
  collect?: (fit: Fit) => void,
): Promise<void> {
  const {
    method,
    data: dataPath,
    out,
    json,
    report,
    title,
    netcdf,
    format = isStanFile(modelPath) ? "stan" : "table",
    ...rest
  } = flags;
  if (json) reserveStdout();
  const isGuideFile = flags.guide !== undefined && extname(flags.guide) !== "";
  const given = isGuideFile ? { ...rest, guide: await loadModel(flags.guide!, "guide") } : rest;

  let fitted: { model: Model; data: Data } | undefined;
  const fit = await withModel(modelPath, dataPath, async (model, data) => {
    fitted = { model, data };
    const options = await readOptions(given);
    if (out !== undefined) await prepareFolder(out, format);
    if (report !== undefined) await checkReportPath(report, [modelPath, dataPath]);
    if (netcdf) await checkWritable(join(out!, netcdfName));
    const { fit, reportsProgress } = methods[method];
    if (collect) return fit(model, data, options);
    return withProgress((onProgress) => fit(model, data, reportsProgress ? { ...options, onProgress } : options));
  });

  if (collect) collect(fit);
  else printResult(json ? JSON.stringify(fit, null, 2) : fit.report("--json and --out give them all"));
  if (json && !collect && flags.seed === undefined) console.error(`The seed was ${fit.seed}.`);
  if (out !== undefined) await save(out, fit, format, await assess(fitted!.model, fit, fitted!.data));
  if (netcdf) {
    await saveNetcdf(join(out!, netcdfName), fit, fitted);
    console.error(`Wrote ${netcdfName} to ${out}`);
  }
  // Last, so that whatever befalls it, the fit has been printed and saved.
  if (report !== undefined)
    await writeReport(report, fit, { ...fitted, title: title ?? defaultTitle(modelPath, dataPath) });
}

/** Catches Ctrl-C only while writing, to remove the partial files, and then lets it through. */
async function save(folder: string, fit: Fit, format: DrawFormat, assessment: Assessment): Promise<void> {
  const interruption = new AbortController();
  const interrupt = (): void => interruption.abort();
  process.once("SIGINT", interrupt);
  try {
    const names = await writeFit(folder, fit, format, interruption.signal, assessment);
    const draws = names.length > 3 ? `${names[0]} to ${names.at(-3)}` : names[0];
    console.error(`Wrote ${draws}, summary.json and fit.effigy ${names.length > 3 ? "in" : "to"} ${folder}`);
  } finally {
    process.off("SIGINT", interrupt);
    if (interruption.signal.aborted) process.kill(process.pid, "SIGINT");
  }
}
