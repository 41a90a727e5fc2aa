import { EffigyError } from "../common/errors.js";
import { isModelFile } from "./load-model.js";
import { checkFitFlags, type FitFlags, loadSaved } from "./open-fit.js";
import { checkSampleFlags, sampleCommand } from "./sample.js";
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
  if (isModelFile(source)) {
    if (modelPath !== undefined) throw new EffigyError(`--model goes with a saved fit, but ${source} is a model.`);
    const sampling = { method: "nuts", ...fitting, data: dataPath, report: out, title };
    checkSampleFlags(sampling);
    return sampleCommand(source, sampling);
  }
  checkFitFlags([source], fitting);
  if (dataPath !== undefined && modelPath === undefined)
    throw new EffigyError("With a saved fit, --data needs --model FILE.");
  await checkReportPath(out, [source, dataPath, modelPath]);
  const fit = await loadSaved(source);
  if (modelPath === undefined) return writeReport(out, fit, { title });
  return withModel(modelPath, dataPath, (model, data) => writeReport(out, fit, { model, data, title }));
}
