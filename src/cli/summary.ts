import { isModelFile } from "./load-model.js";
import { checkFitFlags, type FitFlags, loadSaved, withNewFit } from "./open-fit.js";
import { printResult, reserveStdout } from "./output.js";
import { showFit } from "./pick-sites.js";

export async function summaryCommand(
  path: string,
  flags: FitFlags & { sites?: string[]; json?: boolean },
): Promise<void> {
  checkFitFlags([path], flags);
  if (flags.json) reserveStdout();
  const fit = await (isModelFile(path) ? withNewFit(path, flags, async (_, fit) => fit) : loadSaved(path));
  printResult(showFit(fit, flags));
}
