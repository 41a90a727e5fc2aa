// `meads` and `chees`: from a model or a density to a Fit of many short chains.
import { EffigyError } from "../../common/errors.js";
import { foldKey } from "../../tensor/random/key.js";
import { readCall, type Source } from "../call.js";
import { type ModelOptions, setUpCall } from "../chain-setup.js";
import type { Fit } from "../fit/fit.js";
import { fitOfChains, type McmcFunction } from "../sample-posterior.js";
import { cheesKernel } from "./chees.js";
import { meadsKernel } from "./meads.js";
import { EnsembleRun } from "./run.js";
import {
  type CheesOptions,
  type EnsembleMethod,
  ensembleOptionNames,
  type MeadsOptions,
  resolveEnsembleSettings,
} from "./settings.js";
import { scout } from "./starts.js";

function fitBy(
  method: EnsembleMethod,
): (source: Source, data?: unknown, options?: CheesOptions & ModelOptions) => Promise<Fit> {
  return async (source, data, given) => {
    const call = await readCall(method, [...ensembleOptionNames[method], "reparam", "staging"], [source, data, given]);
    const settings = resolveEnsembleSettings(method, call.options);
    if (call.options.reparam === "interleaved") {
      throw new EffigyError(`reparam: "interleaved" is for nuts and hmc. With ${method}, use reparam: "auto".`);
    }
    const { superchains } = settings;
    const setup = await setUpCall(call, superchains);
    return fitOfChains(method, call, setup, settings, async () => {
      const { target, starts } = setup;
      const { positions, geometry, gradients } = await scout(
        target.density,
        starts,
        settings,
        foldKey(call.key, "scouts"),
      );
      const key = foldKey(call.key, "chains");
      const kernel = method === "meads" ? meadsKernel(geometry, key) : cheesKernel(geometry, settings.targetAccept);
      const run = await new EnsembleRun(target, kernel, settings, key).run(positions, geometry);
      return { ...run, superchains, maxTreeDepth: 0, tuningGradients: gradients };
    });
  };
}

/** Draws from the posterior with many short chains of generalized HMC that tune each other (Hoffman and Sountsov 2022). */
export const meads = fitBy("meads") as McmcFunction<MeadsOptions>;

/** Draws from the posterior with many short HMC chains that learn one trajectory length (Hoffman, Radul and Sountsov 2021). */
export const chees = fitBy("chees") as McmcFunction<CheesOptions>;
