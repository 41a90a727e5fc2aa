import { explain } from "../index.js";
import { explainFit } from "../infer/checking/explain-fit.js";
import { isModelFile } from "./load-model.js";
import { checkFitFlags, loadSaved } from "./open-fit.js";
import { printResult, reserveStdout } from "./output.js";
import { withModel } from "./with-model.js";

export async function explainCommand(path: string, flags: { data?: string; json?: boolean }): Promise<void> {
  checkFitFlags([path], flags);
  if (flags.json) reserveStdout();
  const explanation = isModelFile(path)
    ? await withModel(path, flags.data, (model, data) => explain(model, data))
    : explainFit(await loadSaved(path));
  printResult(flags.json ? JSON.stringify(explanation, null, 2) : String(explanation));
}
