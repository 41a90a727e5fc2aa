import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import { checkCall } from "../../handlers/run.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { sizeOf } from "../../tensor/shape.js";
import { type BackendOption, resolveBackend } from "../backend-option.js";
import type { Fit } from "../fit/fit.js";
import { simulatedFit } from "../fit/simulated-fit.js";
import type { SiteDraws } from "../fit/site-draws.js";
import type { Simulation } from "../model/simulate.js";
import { pointwiseLikelihood, replayOf } from "./pointwise.js";
import { checkFit, checkLatentsUsed } from "./same-fit.js";

/** The options of `logLikelihood`, `loo` and `waic`. */
export interface LikelihoodOptions extends Pick<BackendOption, "backend"> {
  /**
   * The observed sites to score: by default all, or for Stan `log_lik`. The values of a deterministic site that is named
   * here are taken as log likelihoods.
   */
  readonly sites?: readonly string[];
}

/** Checks the arguments that the three share. */
export async function openCall<Data>(
  owner: string,
  model: Model<Data>,
  fit: Fit,
  data: Data | undefined,
  options: LikelihoodOptions | undefined,
): Promise<Simulation<Data>> {
  checkCall(owner, model, data, options, ["sites", "backend"]);
  checkFit(owner, fit);
  await fetchForeign(data);
  return replayOf(model, fit, data as Data, resolveBackend(options ?? {}));
}

/**
 * The log density of each observation at each draw of a fit, on the fitted data or on new ones. `draws("y")` has shape
 * `[chains, draws, ...the batch shape of y]`, with NaN where y is masked.
 */
export async function logLikelihood<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  fit: Fit,
  data?: Data,
  options?: LikelihoodOptions,
): Promise<Fit<SiteName<Yielded, "sample" | "observe" | "deterministic">>> {
  const simulation = await openCall("logLikelihood", model, fit, data, options);
  const { count } = simulation;
  const pointwise = await pointwiseLikelihood(simulation, options?.sites);
  checkLatentsUsed(fit, pointwise.visits);
  const sites = pointwise.sites.map(({ name, shape, labels, plates, elements }): SiteDraws => {
    const values = new Float64Array(count * sizeOf(shape)).fill(NaN);
    const varies = elements.length < sizeOf(shape);
    return { name, shape, labels, plates, role: "deterministic", discrete: false, held: false, varies, values };
  });
  for (let draw = 0; draw < count; draw++) {
    const row = pointwise.at(draw);
    for (let k = 0, start = 0; k < sites.length; k++) {
      const [{ values }, { elements }] = [sites[k], pointwise.sites[k]];
      const size = values.length / count;
      for (let i = 0; i < elements.length; i++) values[draw * size + elements[i]] = row[start + elements[i]];
      start += size;
    }
  }
  const { seed, chains, drawsPerChain, superchains } = fit;
  const { warnings } = pointwise;
  return simulatedFit({ method: "logLikelihood", seed, chains, drawsPerChain, superchains, sites, warnings });
}
