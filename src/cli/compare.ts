import { EffigyError } from "../common/errors.js";
import { listNames } from "../common/names.js";
import { wholeName } from "../handlers/step-names.js";
import { compare, type ElpdEstimate, loo, waic } from "../index.js";
import { isModelFile, loadModel } from "./load-model.js";
import { checkFitFlags, type FitFlags, loadSaved, withNewFit } from "./open-fit.js";
import { printResult, reserveStdout } from "./output.js";

interface CompareFlags extends FitFlags {
  readonly waic?: boolean;
  readonly sites?: string[];
  readonly json?: boolean;
}

async function savedEstimate(path: string, flags: CompareFlags): Promise<ElpdEstimate> {
  const { assessment } = (await loadSaved(path)).contents;
  if (!assessment) {
    throw new EffigyError(
      `${path} was saved without its model and data, so it has no likelihood to compare. Save it with ` +
        "saveFit(path, fit, { model, data }), or give the model's file in its place.",
    );
  }
  const estimate = flags.waic ? assessment.waic : assessment.loo;
  if (!estimate) throw new EffigyError(`${path} cannot be compared. ${assessment.omitted.at(-1) ?? ""}`.trim());
  const scored = new Set(estimate.sites.map(({ name }) => wholeName(name)));
  const asked = new Set(flags.sites ?? scored);
  if (asked.size === scored.size && [...asked].every((name) => scored.has(name))) return estimate;
  throw new EffigyError(`${path} was scored on ${listNames(scored)}. To choose other sites, give its model's file.`);
}

/** With several files, a message must say which it is about. */
function about<T>(path: string, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    if (error instanceof EffigyError && !error.message.includes(path)) error.message = `${path}: ${error.message}`;
    throw error;
  });
}

export async function compareCommand(paths: string[], flags: CompareFlags): Promise<void> {
  if (paths.length < 2) throw new EffigyError("compare needs two or more saved fits or models: effigy compare A B.");
  const twice = paths.find((path, i) => paths.indexOf(path) < i);
  if (twice !== undefined) throw new EffigyError(`${twice} is given twice.`);
  checkFitFlags(paths, flags);
  if (flags.json) reserveStdout();
  const estimates = new Map<string, ElpdEstimate>();
  // Whatever can be refused at once is, before any model is fitted.
  for (const path of paths) {
    if (isModelFile(path)) await loadModel(path);
    else estimates.set(path, await savedEstimate(path, flags));
  }
  const score = flags.waic ? waic : loo;
  for (const path of paths.filter(isModelFile)) {
    const scoring = withNewFit(path, flags, (model, fit, data) => score(model, fit, data, { sites: flags.sites }));
    estimates.set(path, await about(path, scoring));
  }
  const comparison = compare(Object.fromEntries(estimates));
  printResult(flags.json ? JSON.stringify(comparison, null, 2) : String(comparison));
}
