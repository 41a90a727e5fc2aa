import { EffigyError } from "../common/errors.js";
import { checkOptions } from "../common/options.js";
import { printWarnings } from "../common/warning.js";
import { foldKey, randomKey, resolveSeed } from "../tensor/random/key.js";
import { drive } from "./drive.js";
import type { Effect, Model } from "./effect.js";
import { checkModel } from "./perform.js";
import { defaultValue, keyLabel } from "./site-default.js";

/** Checks the arguments that `run` and every method take. */
export function checkCall(
  owner: string,
  model: Model,
  data: unknown,
  options: object | undefined,
  known: readonly string[],
): void {
  checkModel(owner, model);
  checkOptions(owner, options ?? {}, known);
  const fields = model.length === 0 && !options && typeof data === "object" && data !== null ? Object.keys(data) : [];
  if (fields.length > 0 && fields.every((field) => known.includes(field))) {
    throw new EffigyError(
      `${owner} takes the data second and the options third, even if the model has no data: ` +
        `${owner}(model, {}, { ${fields.join(", ")} }).`,
    );
  }
}

/** Runs a model once, drawing every site that has no value, and returns its result. */
export function run<Data, Result>(
  model: Model<Data, Effect, Result>,
  data?: Data,
  options?: { seed?: number },
): Result {
  checkCall("run", model, data, options, ["seed"]);
  const root = randomKey(resolveSeed(options?.seed));
  const { result, warnings } = drive(model, data as Data, {
    value: (effect) => defaultValue(effect, () => ("key" in effect && effect.key) || foldKey(root, keyLabel(effect))),
    key: (name) => foldKey(root, name),
    simulates: true,
  });
  printWarnings(model, warnings);
  return result;
}
