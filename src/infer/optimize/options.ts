// The options of optimize, laplace and pathfinder.
import { checkBoolean, checkChoice, checkInteger } from "../../common/options.js";
import { refuseDevice } from "../backend-option.js";
import { type Call, type CallOptions, readCall, type Source } from "../call.js";
import type { Init } from "../starts/starts.js";

/** The options of every method that climbs the density. */
export interface SearchOptions<Name extends string = string> extends CallOptions {
  /** Where to start. By default at random. */
  readonly init?: Init<Name>;
  /** The most steps of L-BFGS. Default 10,000, and for Pathfinder 1,000 on each path. */
  readonly maxIterations?: number;
}

/** The options of the methods that need a mode. */
export interface ModeOptions<Name extends string = string> extends SearchOptions<Name> {
  /** `"clarke"` finds a mode even where it lies on kinks, as under a Laplace prior or likelihood. */
  readonly ties?: "clarke";
}

export interface DrawOptions {
  /** The number of draws. Default 1000. */
  readonly draws?: number;
  /** False approximates even the latents that no observation depends on. Default true. */
  readonly staging?: boolean;
}

export async function readSearchCall<Options extends ModeOptions>(
  method: string,
  ownNames: readonly string[],
  args: readonly [Source, unknown, Options | undefined],
): Promise<Call<Options>> {
  const call = await readCall(method, [...ownNames, "maxIterations"], args);
  checkInteger('The option "maxIterations"', call.options.maxIterations ?? 1, 1);
  checkChoice('The option "ties"', call.options.ties ?? "clarke", ["clarke"]);
  refuseDevice(method, call.options);
  return call;
}

export function readDrawOptions({ draws = 1000, staging = true }: DrawOptions): Required<DrawOptions> {
  return {
    draws: checkInteger('The option "draws"', draws, 1),
    staging: checkBoolean('The option "staging"', staging),
  };
}
