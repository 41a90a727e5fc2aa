import { compiling } from "../../common/compiling.js";
import { drive } from "../../handlers/drive.js";
import type { Effect, Model } from "../../handlers/effect.js";
import { defaultValue } from "../../handlers/site-default.js";
import { valueShapeOf } from "../../handlers/site-shape.js";
import { variable } from "../../tensor/apply.js";
import { range } from "../../tensor/convert.js";
import { foldKey, type Key, randomKey } from "../../tensor/random/key.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Visit } from "../model/simulate.js";

/**
 * One run for the model's structure as it was written: every latent unknown, every plate whole, nothing collapsed.
 * With `everything`, observations and parameters are unknown too, and Stan's generated quantities are traced. It throws
 * an `UnknownValueError` if the model reads an unknown.
 */
export function outline<Data>(model: Model<Data>, data: Data, everything: boolean): Visit[] {
  const unknowns = new Map<string, Tensor>();
  const key = (name: string): Key => foldKey(foldKey(randomKey(0), name), variable([], "a random draw"));
  let visits: Visit[] = [];

  function answer(effect: Visit["effect"]): Tensor {
    const isKept = effect.kind === "sample" || !everything;
    if (!("dist" in effect || (effect.kind === "param" && everything)) || (effect.value && isKept))
      return defaultValue(effect, () => key(effect.name));
    const shape = effect.kind === "param" ? effect.init.shape : valueShapeOf(effect);
    if (!unknowns.has(effect.name)) unknowns.set(effect.name, variable(shape, `the site "${effect.name}"`));
    return unknowns.get(effect.name)!;
  }

  function value(asked: Effect): Tensor {
    if (asked.kind === "plate") return range(asked.size);
    const used = ("dist" in asked && asked.uncollapse?.(asked, (name) => unknowns.get(name))) || asked;
    const effect = used.kind === "sample" && used.prior ? { ...used, dist: used.prior } : used;
    return visits[visits.push({ effect, value: answer(effect) }) - 1].value;
  }

  function run(): void {
    visits = [];
    compiling(() => drive(model, data, { value, key, simulates: everything }));
  }

  run();
  // A collapsed latent comes after its uses, so only a second run can give it to them.
  if (visits.some(({ effect }) => effect.kind === "sample" && effect.collapsed)) run();
  return visits;
}
