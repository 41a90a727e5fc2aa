import { join } from "node:path";
import { EffigyError } from "../common/errors.js";
import type { Fit } from "../index.js";
import { assess, mostWork } from "../infer/checking/assess.js";
import type { Assessment } from "../infer/checking/assessment.js";
import { isAbort } from "../infer/checkpoint/partial.js";
import { checkWritable } from "../io/atomic.js";
import { netcdfName, saveNetcdf } from "../io/netcdf/save-netcdf.js";
import type { Data } from "../io/data/read-data.js";
import { type DrawFormat, writeFit } from "../io/write-fit.js";
import { readOptions } from "./flags.js";
import { interruption, listenForInterruption } from "./interruption.js";
import { isStanFile } from "./load-stan.js";
import { checkMethodFlags, methods, type Model } from "./methods.js";
import { printResult, reserveStdout } from "./output.js";
import { withProgress } from "./progress.js";
import { checkResumeFlags, describeStop, isPartial, keepsDraws, RunFolder } from "./run-folder.js";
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
  readonly resume?: boolean;
  readonly overwrite?: boolean;
  readonly checkpointEvery?: number;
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
  checkResumeFlags(flags);
}

/** One fit of one data set. In a batch, `collect` gets the fit, and neither it nor its progress is printed here. */
export async function sampleCommand(
  modelPath: string,
  flags: SampleFlags,
  collect?: (fit: Fit) => void,
): Promise<void> {
  const { method, data: dataPath, out, json, format = isStanFile(modelPath) ? "stan" : "table", ...others } = flags;
  const { report, title, netcdf, resume, overwrite, checkpointEvery, ...rest } = others;
  if (json) reserveStdout();

  let fitted: { model: Model; data: Data } | undefined;
  let folder: RunFolder | undefined;
  try {
    const fit = await withModel(modelPath, dataPath, async (model, data) => {
      fitted = { model, data };
      const options = await readOptions(rest);
      if (out !== undefined) folder = await RunFolder.claim(out, flags, format);
      if (report !== undefined) await checkReportPath(report, [modelPath, dataPath]);
      if (netcdf) await checkWritable(join(out!, netcdfName));
      const keeping = {
        ...(keepsDraws(flags) && { keepPartial: true }),
        ...(folder?.checkpoint && { checkpoint: folder.checkpoint }),
      };
      const run = (more: object): Promise<Fit> => methods[method].fit(model, data, { ...options, ...keeping, ...more });
      return methods[method].reportsProgress ? interruptibly(run, !collect) : run({});
    });
    if (fit) {
      if (collect) collect(fit);
      else printResult(json ? JSON.stringify(fit, null, 2) : fit.report("--json and --out give them all"));
      if (json && !collect && flags.seed === undefined) console.error(`The seed was ${fit.seed}.`);
      const { model, data } = fitted!;
      const quick = folder && (await assess(model, fit, data, mostWork.quick));
      await folder?.keep(fit, async (place) => {
        await save(place, fit, format, quick!);
        if (!netcdf) return;
        await saveNetcdf(join(place, netcdfName), fit, fitted);
        console.error(`Wrote ${netcdfName} to ${place}`);
      });
      // Last, so that whatever befalls it, the fit has been printed and saved. A partial fit must not replace a report.
      if (report !== undefined && !isPartial(fit)) {
        // A report may spend longer on LOO than a save does.
        const assessment = quick?.loo ? quick : await assess(model, fit, data);
        await writeReport(report, fit, assessment, title ?? defaultTitle(modelPath, dataPath));
      }
    }
    if (interruption.aborted && !collect) console.error(describeStop(flags, fit));
  } finally {
    await folder?.release();
  }
}

/** Gives nothing if Ctrl-C left no fit. */
async function interruptibly(run: (options: object) => Promise<Fit>, showsProgress: boolean): Promise<Fit | undefined> {
  try {
    return await withProgress((show) => {
      const onProgress: typeof show = (progress) => {
        listenForInterruption();
        if (showsProgress && !interruption.aborted) show(progress);
      };
      return run({ signal: interruption, onProgress });
    });
  } catch (error) {
    if (isAbort(error, interruption)) return undefined;
    throw error;
  }
}

/** A first Ctrl-C lets this end, since the draws are what it should keep. */
async function save(folder: string, fit: Fit, format: DrawFormat, assessment: Assessment): Promise<void> {
  listenForInterruption();
  const names = await writeFit(folder, fit, format, undefined, assessment);
  const draws = names.length > 3 ? `${names[0]} to ${names.at(-3)}` : names[0];
  console.error(`Wrote ${draws}, summary.json and fit.effigy ${names.length > 3 ? "in" : "to"} ${folder}`);
}
