import { existsSync } from "node:fs";
import { realpath } from "node:fs/promises";
import { join } from "node:path";
import { EffigyError } from "../common/errors.js";
import { Fit, predict, priorPredict } from "../index.js";
import { checkSameModel } from "../infer/checking/same-model.js";
import { fitFileName } from "../io/saved/fit-file.js";
import { prepareFolder, writeFit } from "../io/write-fit.js";
import { isModelFile } from "./load-model.js";
import { loadSaved } from "./open-fit.js";
import { printResult, reserveStdout } from "./output.js";
import { showFit } from "./pick-sites.js";
import { holdsRun } from "./run-folder.js";
import { withModel } from "./with-model.js";

interface PredictFlags {
  readonly data?: string;
  readonly out?: string;
  readonly json?: boolean;
  readonly sites?: string[];
  readonly prior?: boolean;
  readonly seed?: number;
  readonly draws?: number;
}

function checkArguments(modelPath: string, fitPath: string | undefined, { prior, draws }: PredictFlags): void {
  if (!isModelFile(modelPath) || (fitPath !== undefined && isModelFile(fitPath))) {
    throw new EffigyError(
      "predict takes a model's file (.stan, .ts, .js or .mjs) and then a saved fit, which does not hold its model: " +
        "effigy predict MODEL FIT --data FILE.",
    );
  }
  if (fitPath === undefined) return;
  if (prior) throw new EffigyError(`--prior uses no fit. Leave out either it or ${fitPath}.`);
  if (draws !== undefined)
    throw new EffigyError("--draws is for the prior. A fit gives one prediction for each of its draws.");
}

/** Predictions are saved as a fit is, and so would take its place. They may replace only other predictions. */
async function checkOut(out: string, fitPath: string | undefined): Promise<void> {
  const file = join(out, fitFileName);
  const paths = [fitPath ?? "", out, file];
  const [source, ...targets] = await Promise.all(paths.map((path) => path && realpath(path).catch(() => path)));
  if (targets.includes(source)) throw new EffigyError(`--out ${out} would replace the fit. Choose another folder.`);
  const isPrediction = (older: Fit): boolean => /^(priorP|p)redict$/.test(older.contents.diagnostics.method);
  if (holdsRun(out) || (existsSync(file) && !(await loadSaved(file).then(isPrediction, () => false))))
    throw new EffigyError(
      `--out ${out} holds a run of sample, which predictions would replace. Choose another folder.`,
    );
  await prepareFolder(out);
}

export async function predictCommand(
  modelPath: string,
  fitPath: string | undefined,
  flags: PredictFlags,
): Promise<void> {
  const { out, seed, draws } = flags;
  checkArguments(modelPath, fitPath, flags);
  if (flags.json) reserveStdout();
  const fit = fitPath === undefined ? undefined : await loadSaved(fitPath);
  if (out !== undefined) await checkOut(out, fitPath);
  const predicted: Fit = await withModel(modelPath, flags.data, async (model, data) => {
    if (!fit) return priorPredict(model, data, { seed, draws });
    const doubts = await checkSameModel(model, fit, data);
    const { contents } = await predict(model, fit, data, { seed });
    const warnings = [...doubts, ...contents.diagnostics.warnings];
    return new Fit({ ...contents, diagnostics: { ...contents.diagnostics, warnings } });
  });
  // The latents that a prediction holds are the fit's own, and would crowd it out of the table.
  const fresh = predicted.sites.filter(({ held }) => !held).map(({ name }) => name);
  printResult(
    showFit(predicted, { ...flags, sites: flags.sites ?? (flags.json || fresh.length === 0 ? undefined : fresh) }),
  );
  if (flags.json && seed === undefined) console.error(`The seed was ${predicted.seed}.`);
  if (out === undefined) return;
  console.error(`Wrote ${(await writeFit(out, predicted)).join(", ")} to ${out}`);
}
