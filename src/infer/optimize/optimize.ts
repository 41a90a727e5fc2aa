import { listNames } from "../../common/names.js";
import { checkBoolean } from "../../common/options.js";
import type { Warning } from "../../common/warning.js";
import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import { dependentNodes } from "../../tensor/graph.js";
import type { Density } from "../density/density.js";
import type { FitName } from "../sample-posterior.js";
import { readInit } from "../starts/starts.js";
import type { Target } from "../target.js";
import { isModelTarget } from "../model/target.js";
import { sitesAt, type Source } from "../call.js";
import { type ModeOptions, readSearchCall, type SearchOptions } from "./options.js";
import { Mode } from "./mode.js";
import { searchForMode } from "./search.js";

/** The options of `optimize`. */
export interface OptimizeOptions<Name extends string = string> extends ModeOptions<Name> {
  /** True finds the mode in unconstrained space, where `laplace` is centered. Default false. */
  readonly jacobian?: boolean;
}

/** Up to this many dimensions, the Hessian checks the mode and sharpens it. */
const mostForHessian = 500;

/** Discrete latents are summed out, so they and what follows have no value. */
function sitesWithoutValue(target: Target): readonly string[] {
  if (target.unvalued || !isModelTarget(target)) return target.unvalued ?? [];
  const { latents, sites } = target.written;
  const inputs = latents.filter(({ support }) => !support.bijector).map(({ value }) => value);
  const random = new Set([...inputs, ...dependentNodes({ inputs, outputs: sites.map(({ value }) => value) })]);
  return sites.filter(({ value }) => random.has(value)).map(({ effect }) => effect.name);
}

function leftOut(variables: readonly string[]): Warning[] {
  const message = `The result leaves out ${listNames(variables)}: optimize gives no value to a discrete latent, nor to what depends on one.`;
  return variables.length > 0 ? [{ code: "discrete-left-out", message, variables }] : [];
}

/** Finds a joint mode of the continuous latents by L-BFGS, and says so if there seems to be none. */
export function optimize<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: OptimizeOptions<NoInfer<SiteName<Yielded, "sample">>>,
): Promise<Mode<FitName<Yielded>>>;
/** A density has no data, so its options may come second or third. */
export function optimize(density: Density, options?: SearchOptions): Promise<Mode>;
export function optimize(density: Density, data: unknown, options: SearchOptions): Promise<Mode>;
export async function optimize(source: Source, data?: unknown, given?: OptimizeOptions): Promise<Mode> {
  const call = await readSearchCall("optimize", ["jacobian", "ties"], [source, data, given]);
  const { jacobian = call.isDensity, init } = call.options;
  checkBoolean('The option "jacobian"', jacobian);
  const starts = readInit(init, 1, "search");
  const target = await call.target({ staging: false, jacobian }, starts);
  const { dim } = target.density;
  const hessian = dim > 0 && dim <= mostForHessian;
  const { summit, doubt } = await searchForMode(call, target, starts, { jacobian, hessian, mayBeKink: true });
  const missing = sitesWithoutValue(target);
  const sites = await sitesAt(target, [summit.position], 1, call.key);
  return new Mode(
    sites.filter(({ name }) => !missing.includes(name)),
    {
      logDensity: summit.value,
      converged: doubt === undefined,
      iterations: summit.iterations,
      seed: call.seed,
      warnings: [...target.warnings, ...(doubt ? [doubt] : []), ...leftOut(missing)],
    },
  );
}
