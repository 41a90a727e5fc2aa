import { EffigyError } from "../common/errors.js";
import { assess } from "../infer/checking/assess.js";
import type { Fit } from "../infer/fit/fit.js";
import type { Data } from "../io/data/read-data.js";
import { isModelFile } from "./load-model.js";
import type { Model } from "./methods.js";
import { checkFitFlags, type FitFlags, loadSaved, withNewFit } from "./open-fit.js";
import { printResult } from "./output.js";
import { withModel } from "./with-model.js";
import { checkReportPath, defaultTitle, writeReport } from "./write-report.js";

interface ReportFlags extends FitFlags {
  readonly out: string;
  readonly model?: string;
  readonly title?: string;
}

export async function reportCommand(source: string, flags: ReportFlags): Promise<void> {
  const {
    out,
    data: dataPath,
    model: modelPath,
    title = defaultTitle(modelPath ?? source, dataPath),
    ...fitting
  } = flags;
  checkFitFlags([source], fitting);
  if (isModelFile(source) && modelPath !== undefined)
    throw new EffigyError(`--model goes with a saved fit, but ${source} is a model.`);
  if (!isModelFile(source) && dataPath !== undefined && modelPath === undefined)
    throw new EffigyError("With a saved fit, --data needs --model FILE.");
  await checkReportPath(out, [source, dataPath, modelPath]);
  const write = async (model: Model, fit: Fit, data: Data): Promise<void> =>
    writeReport(out, fit, await assess(model, fit, data), title);
  if (isModelFile(source)) {
    return withNewFit(source, flags, (model, fit, data) => {
      printResult(fit.report("the report has more"));
      return write(model, fit, data);
    });
  }
  const fit = await loadSaved(source);
  if (modelPath === undefined) return writeReport(out, fit, fit.contents.assessment, title);
  return withModel(modelPath, dataPath, (model, data) => write(model, fit, data));
}
