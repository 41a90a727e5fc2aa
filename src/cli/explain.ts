import { explain } from "../index.js";
import { printResult, reserveStdout } from "./output.js";
import { withModel } from "./with-model.js";

export async function explainCommand(modelPath: string, flags: { data?: string; json?: boolean }): Promise<void> {
  if (flags.json) reserveStdout();
  const explanation = await withModel(modelPath, flags.data, (model, data) => explain(model, data));
  printResult(flags.json ? JSON.stringify(explanation, null, 2) : String(explanation));
}
