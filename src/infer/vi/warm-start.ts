// Where an automatic guide starts. Adam crawls along the narrow valley of a regression on uncentered predictors, and
// may seem to have stopped there. The mean-field fit that chooses centerings moves its mean by L-BFGS, which does not.
import type { Model } from "../../handlers/effect.js";
import type { Tensor } from "../../tensor/tensor.js";
import { isUsableFit, learnQuickly, prepareLearning } from "../centering/learn.js";
import { learnableTarget, type Recentered, type RecenterRequest, startOf } from "../centering/recenter-model.js";
import { findStarts } from "../starts/starts.js";

/** There is no start for a model with a discrete latent that stays, or with a latent for each of too many rows. */
export async function warmStart<Data>(
  model: Model<Data>,
  data: Data,
  values: ReadonlyMap<string, Tensor>,
  request: RecenterRequest,
): Promise<Pick<Recentered<Data>, "start" | "gradients">> {
  const { key, signal } = request;
  const target = await learnableTarget(model, data, request, new Set(values.keys()), ({ dim }) => dim > 0);
  if (!target) return { gradients: 0 };
  const start = values.size > 0 ? findStarts(target, [{ values }], key).positions[0] : undefined;
  const fit = await learnQuickly(prepareLearning(target, [], { key, signal, start }));
  return { start: isUsableFit(fit) ? startOf(target.space, fit, (site) => site) : undefined, gradients: fit.gradients };
}
