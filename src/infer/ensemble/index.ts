// `meads` and `chees`: from a model or a density to a Fit of many short chains.
import { EffigyError } from "../../common/errors.js";
import { foldKey } from "../../tensor/random/key.js";
import type { Call, Source } from "../call.js";
import type { Journal } from "../checkpoint/journal.js";
import { resumableCall } from "../checkpoint/resumable-call.js";
import type { ResumeOptions } from "../checkpoint/store.js";
import type { Fit } from "../fit/fit.js";
import { fitOfChains, type McmcFunction } from "../sample-posterior.js";
import { modelDefaults, type ModelOptions, setUpCall } from "../starts/chain-setup.js";
import { cheesKernel } from "./chees.js";
import { meadsKernel } from "./meads.js";
import { EnsembleRun } from "./run.js";
import { scoutedSchema } from "./saved.js";
import {
  type CheesOptions,
  type EnsembleMethod,
  ensembleOptionNames,
  type MeadsOptions,
  resolveEnsembleSettings,
} from "./settings.js";
import { scout } from "./starts.js";

type AllOptions = CheesOptions & ModelOptions & ResumeOptions;

async function fitEnsemble(method: EnsembleMethod, call: Call<AllOptions>, journal?: Journal): Promise<Fit> {
  const { options } = call;
  const settings = resolveEnsembleSettings(method, options);
  if (options.reparam === "interleaved") {
    throw new EffigyError(`reparam: "interleaved" is for nuts and hmc. With ${method}, use reparam: "auto".`);
  }
  const { superchains } = settings;
  const setup = await setUpCall(call, superchains, journal);
  return fitOfChains(method, call, setup, settings, async () => {
    const { target, starts } = setup;
    const schema = scoutedSchema(target.density.dim, superchains);
    let scouted = journal?.recall("scouts", schema);
    if (!scouted) {
      scouted = await scout(target.density, starts, settings, foldKey(call.key, "scouts"));
      journal?.note("scouts", schema, scouted);
    }
    const { geometry, gradients } = scouted;
    const key = foldKey(call.key, "chains");
    const kernel = method === "meads" ? meadsKernel(geometry, key) : cheesKernel(geometry, settings.targetAccept);
    const run = await new EnsembleRun(target, kernel, settings, key, journal).run(scouted, options.keepPartial);
    return { ...run, superchains, maxTreeDepth: 0, tuningGradients: gradients };
  });
}

function fitBy(name: EnsembleMethod): (source: Source, data?: unknown, options?: AllOptions) => Promise<Fit> {
  const optionNames = [...ensembleOptionNames[name], "reparam", "staging"];
  function defaults(call: Call<AllOptions>): AllOptions {
    const { chains, superchains, draws, targetAccept } = resolveEnsembleSettings(name, call.options);
    return { ...modelDefaults(call), chains, superchains, draws, ...(name === "chees" && { targetAccept }) };
  }
  return (source, data, given) =>
    resumableCall({ name, optionNames, defaults }, [source, data, given], (call, journal) =>
      fitEnsemble(name, call, journal),
    );
}

/** Draws from the posterior with many short chains of generalized HMC that tune each other (Hoffman and Sountsov 2022). */
export const meads = fitBy("meads") as McmcFunction<MeadsOptions>;

/** Draws from the posterior with many short HMC chains that learn one trajectory length (Hoffman, Radul and Sountsov 2021). */
export const chees = fitBy("chees") as McmcFunction<CheesOptions>;
