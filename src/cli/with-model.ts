import { EffigyError } from "../common/errors.js";
import { explainAbsent } from "../handlers/watched-data.js";
import type { Data } from "../io/data/read-data.js";
import { loadData } from "./data-flags.js";
import { locate } from "./failure.js";
import { loadModel } from "./load-model.js";
import { isStanFile } from "./load-stan.js";
import type { Model } from "./methods.js";

/** Loads a model and its data and gives them to `use`. If that fails, says what the files had to do with it. */
export async function withModel<T>(
  modelPath: string,
  dataPath: string | undefined,
  use: (model: Model, data: Data) => Promise<T>,
): Promise<T> {
  const model = await loadModel(modelPath);
  if (isStanFile(modelPath) && model.length > 0 && dataPath === undefined)
    throw new EffigyError(`${modelPath} declares data, but was given none. Add --data FILE.`);
  const data = await loadData(dataPath);
  try {
    return await use(model, data);
  } catch (thrown) {
    throw locate(explainAbsent(thrown, data), modelPath);
  }
}
