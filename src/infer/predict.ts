import { EffigyError } from "../common/errors.js";
import { listNames } from "../common/names.js";
import type { Effect, Model, SiteName } from "../handlers/effect.js";
import { checkCall } from "../handlers/run.js";
import { fetchForeign } from "../tensor/foreign.js";
import { foldKey, randomKey, resolveSeed } from "../tensor/random/key.js";
import { type BackendOption, resolveBackend } from "./backend-option.js";
import { checkFit } from "./checking/same-fit.js";
import type { Fit } from "./fit/fit.js";
import { simulatedFit } from "./fit/simulated-fit.js";
import { simulate } from "./model/simulate.js";

/**
 * Runs the model forwards from each draw of a fit. The latents that the fitted observations and factors depended on
 * keep their values; every other site, observed ones included, is drawn or computed afresh on `data`.
 */
export async function predict<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  fit: Fit,
  data?: Data,
  options?: Pick<BackendOption, "backend"> & { readonly seed?: number },
): Promise<Fit<SiteName<Yielded, "sample" | "observe" | "deterministic">>> {
  checkCall("predict", model, data, options, ["seed", "backend"]);
  await fetchForeign(data);
  checkFit("predict", fit);
  const seed = resolveSeed(options?.seed);
  const { chains, drawsPerChain, superchains } = fit;
  const given = fit.modelSites.filter(({ held }) => held);
  const key = foldKey(randomKey(seed), "predict");
  const backend = resolveBackend(options ?? {});
  const simulated = await simulate({
    model,
    data: data as Data,
    given,
    count: chains * drawsPerChain,
    predicting: true,
    key,
    backend,
  });
  const { sites, warnings } = simulated;
  const fitted = new Set(given.map(({ name }) => name));
  // A model may drop fitted sites and add new ones; but doing both with nothing in common is the wrong model.
  if (given.length > 0 && !sites.some(({ name }) => fitted.has(name))) {
    throw new EffigyError(
      `The model has none of the fit's latents (${listNames(fitted)}), so its predictions ` +
        "would ignore the fit. Pass the model that was fitted.",
    );
  }
  return simulatedFit({ method: "predict", seed, chains, drawsPerChain, superchains, sites, warnings });
}
