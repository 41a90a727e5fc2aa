// For the commands that take either a saved fit or a model, which they then fit.
import { type Command, Option } from "commander";
import { EffigyError } from "../common/errors.js";
import type { Fit } from "../infer/fit/fit.js";
import type { Data } from "../io/data/read-data.js";
import { readOptions, sharedFlags } from "./flags.js";
import { isModelFile } from "./load-model.js";
import { checkMethodFlags, methodFlags, methods, type Model } from "./methods.js";
import { withProgress } from "./progress.js";
import { withModel } from "./with-model.js";

/** A command's flags, among which are those of `addFitFlags`. */
export interface FitFlags {
  readonly data?: string;
  readonly method?: string;
  readonly guide?: string;
  readonly [option: string]: unknown;
}

const optionFlags = [...sharedFlags, ...methodFlags];
const fitFlags = [
  new Option("--data <file>", "for a model: the data to fit it to"),
  new Option("--method <name>", "for a model: the inference method (default: nuts)").choices(Object.keys(methods)),
  ...optionFlags,
];

/** Gives a command `--data`, `--method` and the methods' flags. */
export function addFitFlags(command: Command): Command {
  for (const flag of fitFlags) command.addOption(flag);
  return command;
}

/** A flag that would do nothing is an error. */
export function checkFitFlags(paths: readonly string[], flags: FitFlags): void {
  if (paths.some(isModelFile)) return checkMethodFlags(flags.method ?? "nuts", flags);
  const idle = fitFlags.find((flag) => flags[flag.attributeName()] !== undefined);
  if (idle === undefined) return;
  const which = paths.length > 1 ? "these are all saved fits" : `${paths[0]} is taken as a saved fit`;
  throw new EffigyError(`${idle.long} applies to a model's file, but ${which}.`);
}

export async function loadSaved(path: string): Promise<Fit> {
  const { loadFit } = await import("../io/saved/fit-file.js");
  return loadFit(path);
}

/** Fits the model in a file as the flags say, and calls `use` while the model and data are at hand. */
export async function withNewFit<T>(
  modelPath: string,
  flags: FitFlags,
  use: (model: Model, fit: Fit, data: Data) => Promise<T>,
): Promise<T> {
  const names = optionFlags.map((flag) => flag.attributeName());
  const given = Object.fromEntries(Object.entries(flags).filter(([name]) => names.includes(name)));
  const { fit, reportsProgress } = methods[flags.method ?? "nuts"];
  return withModel(modelPath, flags.data, async (model, data) => {
    const options = await readOptions(given);
    const fitted = await withProgress((onProgress) =>
      fit(model, data, reportsProgress ? { ...options, onProgress } : options),
    );
    if (flags.seed === undefined) console.error(`The seed for ${modelPath} was ${fitted.seed}.`);
    return use(model, fitted, data);
  });
}
