// The arguments that `saveFit` and `saveNetcdf` share.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { describeValue, EffigyError } from "../common/errors.js";
import { checkOptions } from "../common/options.js";
import type { Model } from "../handlers/effect.js";
import { checkModel } from "../handlers/perform.js";
import { Fit } from "../infer/fit/fit.js";
import { withFileErrors } from "./file-errors.js";

/** What was fitted, for the parts of a file that the draws alone cannot give. Neither is itself stored. */
export interface SaveOptions<Data> {
  /** The model that was fitted. */
  readonly model?: Model<Data>;
  /** The data that it was fitted to. */
  readonly data?: NoInfer<Data>;
}

export function pathArgument(owner: string, path: unknown): string {
  if (path instanceof URL && path.protocol === "file:") return fileURLToPath(path);
  if (typeof path === "string" && path !== "") return path;
  throw new EffigyError(`${owner} takes the path of a file first, but got ${describeValue(path)}.`);
}

/** Checks a call, makes the file's folder, and returns the file's path. */
export async function prepareSaving<Data>(
  owner: string,
  path: unknown,
  fit: unknown,
  options: SaveOptions<Data>,
): Promise<string> {
  const file = pathArgument(owner, path);
  if (!(fit instanceof Fit)) throw new EffigyError(`${owner} takes a fit second, but got ${describeValue(fit)}.`);
  checkOptions(owner, options, ["model", "data"]);
  if (options.model !== undefined) checkModel('The option "model"', options.model);
  else if (options.data !== undefined)
    throw new EffigyError(`${owner} can use the data only with their model. Give { model, data }, or neither.`);
  await withFileErrors(`write ${file}`, () => mkdir(dirname(file), { recursive: true }));
  return file;
}
