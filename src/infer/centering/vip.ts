// `vip`: the variationally inferred parameterization of Gorinova, Moore and Hoffman (2020), as a model.
import { EffigyError } from "../../common/errors.js";
import type { Effect, Model, SampleEffect, SiteName } from "../../handlers/effect.js";
import { checkCall } from "../../handlers/run.js";
import { type ReparamConfig, reparameterize } from "../../reparam/reparameterize.js";
import { fetchForeign } from "../../tensor/foreign.js";
import { foldKey, randomKey, resolveSeed } from "../../tensor/random/key.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type BackendOption, resolveBackend } from "../backend-option.js";
import { targetWithLatents } from "../model/target.js";
import { findCandidates } from "./candidates.js";
import { isUsableFit, learnThoroughly, prepareLearning } from "./learn.js";
import { byCandidate } from "./weights.js";

/** The options of `vip`. */
export interface VipOptions extends BackendOption {
  readonly seed?: number;
  /** False learns weights even for the latents that no observation depends on. The default if nothing is observed. */
  readonly staging?: boolean;
  readonly signal?: AbortSignal;
}

/** What `vip` learnt: the reparameterized model, its weights and its ELBO. */
export interface VipResult<Data, Yielded extends Effect, Result> {
  /** The same as `reparameterize(model, centering)`. */
  readonly model: Model<Data, Yielded | SampleEffect<`${SiteName<Yielded, "sample">}_base`>, Result>;
  /** For each site whose location or scale depends on latents, a weight for each element: 1 centered, 0 non-centered. */
  readonly centering: { readonly [Site in SiteName<Yielded, "sample">]?: Tensor };
  /** Of the mean-field fit under those weights. */
  readonly elbo: number;
}

/** Learns how far to center each latent, so that a mean-field Gaussian fits the posterior best. */
export async function vip<Data, Yielded extends Effect, Result>(
  model: Model<Data, Yielded, Result>,
  data?: Data,
  options?: VipOptions,
): Promise<VipResult<Data, Yielded, Result>> {
  checkCall("vip", model, data, options, ["seed", "staging", "signal", "backend", "passes"]);
  await fetchForeign(data);
  const { seed, signal, staging } = options ?? {};
  const { target } = await targetWithLatents(model, data as Data, staging, resolveBackend(options ?? {}));
  if (target.space.dim === 0)
    throw new EffigyError("vip has nothing to learn: the model has no continuous latent to infer.");

  const candidates = findCandidates(target.space);
  const key = foldKey(randomKey(resolveSeed(seed)), "centering");
  const learnt = await learnThoroughly(prepareLearning(target, candidates, { key, signal }));
  if (!isUsableFit(learnt)) {
    throw new EffigyError(
      "The variational fit that chooses the centering failed. Check that the posterior is proper, or choose by hand with reparameterize.",
    );
  }
  const weights = byCandidate(candidates, learnt.weights);
  const centering = Object.fromEntries(candidates.map(({ latent }, i) => [latent.effect.name, weights[i]]));
  return {
    model: reparameterize(model, centering as ReparamConfig<SiteName<Yielded, "sample">>),
    centering: centering as VipResult<Data, Yielded, Result>["centering"],
    elbo: learnt.elbo,
  };
}
