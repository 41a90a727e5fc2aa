// `gibbs`: from a model to a sweep of updates, and from its chains to a Fit.
import { compiling } from "../../common/compiling.js";
import { EffigyError } from "../../common/errors.js";
import { checkBoolean } from "../../common/options.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import type { Effect, Model, SiteName } from "../../handlers/effect.js";
import type { TensorLike } from "../../tensor/convert.js";
import { foldKey } from "../../tensor/random/key.js";
import { refuseDevice, resolveBackend } from "../backend-option.js";
import { type CallOptions, readCall, type Source } from "../call.js";
import type { ResumeOptions } from "../checkpoint/store.js";
import { readersOf } from "../conjugate/conjugacy.js";
import { refuseEmpty } from "../fit/contents.js";
import { Fit } from "../fit/fit.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { mcmcOptionNames, type NutsOptions, resolveSettings } from "../mcmc/settings.js";
import { axesOf, simulate } from "../model/simulate.js";
import { stage } from "../model/stages.js";
import { isLatent, traceModel } from "../model/traced-model.js";
import type { FitName } from "../sample-posterior.js";
import { readInit } from "../starts/starts.js";
import { refuseCluster } from "../threads/chain-pool.js";
import { firstStates } from "./first-state.js";
import { planSweep } from "./plan.js";
import { recordOf } from "./record.js";
import { cover, type GibbsUpdate, readUpdates } from "./requests.js";
import { runSweeps } from "./sweeps.js";
import { trapWarnings } from "./traps.js";

type Values<Name extends string> = { readonly [Site in Name]?: TensorLike };

/** `targetAccept`, `maxTreeDepth`, `metric` and `stepSize` are for the NUTS updates. */
export interface GibbsOptions<Name extends string = string>
  extends NutsOptions, CallOptions, Pick<ResumeOptions, "keepPartial"> {
  /** The steps of one sweep, in order. Every latent needs one. By default they are chosen from the model. */
  readonly updates?: readonly GibbsUpdate<Name>[];
  /** Sweeps for each chain that tune the updates and are then dropped. Default 1000. */
  readonly warmup?: number;
  /** Values for some of the latents; an array of those, one for each chain; or the radius of random starts. */
  readonly init?: number | Values<Name> | readonly Values<Name>[];
  /** False keeps in the sweep even the continuous latents that no observation depends on. Default true. */
  readonly staging?: boolean;
}

/**
 * Draws from the posterior by updating some latents at a time given the rest: class labels with their conjugate
 * parameters integrated out, other discrete latents by enumeration or Metropolis steps, and continuous ones exactly or
 * by NUTS.
 */
export async function gibbs<Data, Yielded extends Effect>(
  model: Model<Data, Yielded>,
  data?: Data,
  options?: GibbsOptions<NoInfer<SiteName<Yielded, "sample">>>,
): Promise<Fit<FitName<Yielded>>> {
  const names = [...mcmcOptionNames.nuts, "updates", "staging", "keepPartial"];
  const call = await readCall("gibbs", names, [model as Source, data, options as GibbsOptions | undefined]);
  if (call.isDensity)
    throw new EffigyError("gibbs needs the model, since a density has no sites to update. For a density, use nuts.");
  const { init, updates, staging = true, targetAccept } = call.options;
  refuseDevice("gibbs", call.options);
  refuseCluster(
    (call.options as { workers?: unknown }).workers,
    "the sweeps of gibbs are JavaScript, which is never sent",
  );
  const backend = resolveBackend(call.options);
  const keepPartial = checkBoolean('The option "keepPartial"', call.options.keepPartial ?? false);
  const settings = { ...resolveSettings("nuts", call.options), keepPartial, raiseTarget: targetAccept === undefined };
  const starts = readInit(init, settings.chains);

  const traced = traceModel(model, data as Data);
  const initialized = new Set(starts.flatMap(({ values }) => [...values.keys()]));
  traced.names.checkKnown("init", initialized, ["sample"]);
  const requests = readUpdates(updates, traced);
  // A site that an update names stays in the sweep, like one that has a start.
  for (const { effect } of requests.flatMap(({ sites }) => sites ?? [])) initialized.add(effect.name);
  const stages = stage(traced, { staging: checkBoolean('The option "staging"', staging), initialized });
  const latents = [...stages.sampled.keys()];
  const sites = traced.sites.filter((site) => (isLatent(site) ? stages.sampled.has(site) : site.term));
  const joint = { sites, latents, readers: readersOf(sites), backend, key: foldKey(call.key, "updates") };

  const moved = latents.filter(({ value }) => value.size > 0);
  const plan = await compiling(() => planSweep(joint, cover(requests, moved), settings));
  const { states, warnings } = await firstStates(joint, plan, starts, foldKey(call.key, "starts"));
  const sweeps = await runSweeps(plan.sweep, latents, states, settings, foldKey(call.key, "chains"));
  const traps = await trapWarnings(joint, plan.sweep, sweeps.columns, states[0]);

  const given = latents.map((latent, i): SiteDraws => {
    const {
      effect,
      value: { shape },
      support,
    } = latent;
    const header = { name: effect.name, shape, ...axesOf(effect, shape), discrete: isDiscrete(support) };
    return { ...header, role: "sampled", held: stages.held.has(latent), values: sweeps.columns[i] };
  });
  const count = settings.chains * sweeps.draws;
  const key = foldKey(call.key, "afterwards");
  const all = await simulate({ model, data: data as Data, given, count, predicting: false, key, backend });
  refuseEmpty(all.sites);
  return new Fit({
    ...{ seed: call.seed, chains: settings.chains, drawsPerChain: sweeps.draws },
    sites: all.sites.map((site) => (stages.heldValues.has(site.name) ? { ...site, held: true } : site)),
    ...recordOf(plan.sweep, sweeps, settings, [...sweeps.warnings, ...traced.warnings, ...warnings, ...traps]),
  });
}
