// The subpath `effigy-ppl/stan`.
import { describeValue, EffigyError } from "../common/errors.js";
import { checkInteger, checkOptions } from "../common/options.js";
import type { Effect, Model } from "../handlers/effect.js";
import type { Tensor } from "../tensor/tensor.js";
import { checkProgram } from "./check/program.js";
import type { StanData } from "./data/read.js";
import { builtins } from "./functions/index.js";
import { type ParseOptions, parseProgram } from "./syntax/parse.js";
import { stanModel } from "./translate/model/model.js";

export { toStanCsv } from "../io/stan-csv.js";
export type { StanData } from "./data/read.js";
export { StanError } from "./syntax/location.js";

/** The options of `fromStan`. */
export interface StanOptions extends ParseOptions {
  /** For the `_rng` calls of the transformed data, which are made once for a data set. 0 by default. */
  readonly seed?: number;
  /** The bound on a loop of the model whose end depends on a parameter, 1,000 by default. Beyond it is a rejection. */
  readonly maxSteps?: number;
  /** Receives the lines of `print` statements. By default they go to `console.error`. */
  readonly print?: (line: string) => void;
}

/**
 * A Stan program as a model. Its parameters are `sample` sites, and its transformed parameters and generated quantities
 * `deterministic` ones, under their own names. It returns all of those.
 */
export function fromStan(source: string, options: StanOptions = {}): Model<StanData, Effect, Record<string, Tensor>> {
  if (typeof source !== "string")
    throw new EffigyError(`fromStan takes the text of a Stan program, but got ${describeValue(source)}.`);
  checkOptions("fromStan", options, ["file", "include", "seed", "maxSteps", "print"]);
  const { seed = 0, maxSteps = 1000, print = console.error } = options;
  if (typeof print !== "function")
    throw new EffigyError(`The option "print" must be a function, but is ${describeValue(print)}.`);
  const settings = {
    seed: checkInteger("The seed", seed, 0),
    maxSteps: checkInteger('The option "maxSteps"', maxSteps, 1),
    print: (line: string): void => print(line),
  };
  return stanModel(checkProgram(parseProgram(source, options), builtins), settings);
}
