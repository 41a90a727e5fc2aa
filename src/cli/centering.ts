import { compareCentering } from "../index.js";
import { readOptions } from "./flags.js";
import { printResult, reserveStdout } from "./output.js";
import { withProgress } from "./progress.js";
import { withModel } from "./with-model.js";

export async function centeringCommand(modelPath: string, flags: { data?: string; json?: boolean }): Promise<void> {
  const { data: dataPath, json, ...rest } = flags;
  if (json) reserveStdout();
  const comparison = await withModel(modelPath, dataPath, async (model, data) => {
    const options = await readOptions(rest);
    return withProgress((onProgress) => compareCentering(model, data, { ...options, onProgress }));
  });
  printResult(json ? JSON.stringify(comparison, null, 2) : String(comparison));
}
