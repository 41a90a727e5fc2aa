import { EffigyError } from "../common/errors.js";
import { listNames, nearestName } from "../common/names.js";
import { type Data, readData } from "../io/data/read-data.js";
import { locate } from "./failure.js";
import { loadModel } from "./load-model.js";
import { isStanFile } from "./load-stan.js";
import type { Model } from "./methods.js";

/** What `await`, JSON and the search for `tf.Tensor`s look for in any object. */
const probes = ["then", "toJSON", "dataSync"];

/** Loads a model and its data and gives them to `use`. If that fails, says what the files had to do with it. */
export async function withModel<T>(
  modelPath: string,
  dataPath: string | undefined,
  use: (model: Model, data: Data) => Promise<T>,
): Promise<T> {
  const model = await loadModel(modelPath);
  if (isStanFile(modelPath) && model.length > 0 && dataPath === undefined)
    throw new EffigyError(`${modelPath} declares data, but was given none. Add --data FILE.`);
  const data = dataPath === undefined ? {} : await readData(dataPath);
  // A missing field may be optional, so it is mentioned only if the run fails.
  const missing = new Set<string>();
  const watched = new Proxy(data, {
    get(target, name) {
      if (typeof name === "string" && !(name in target) && !probes.includes(name)) missing.add(name);
      return Reflect.get(target, name);
    },
  });
  try {
    return await use(model, watched);
  } catch (thrown) {
    const error = locate(thrown, modelPath);
    if (missing.size === 0) throw error;
    throw new EffigyError(`${(error as Error).message}\n${describeMissing([...missing], data, dataPath)}`);
  }
}

function describeMissing(missing: readonly string[], data: Data, dataPath: string | undefined): string {
  const reads = `The model reads ${listNames(missing)} from its data`;
  if (dataPath === undefined) return `${reads}, but was given none. Add --data FILE.`;
  const fields = Object.keys(data);
  const likely = missing.flatMap((name) => nearestName(name, fields) ?? []);
  const has = [...new Set([...likely, ...fields])];
  return `${reads}, but ${dataPath} has ${has.length > 0 ? `only ${listNames(has)}` : "no fields"}.`;
}
