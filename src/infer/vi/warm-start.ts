// Where an automatic guide starts. Adam crawls along the narrow valley of a regression on uncentered predictors, and
// may seem to have stopped there. The mean-field fit that chooses centerings moves its mean by L-BFGS, which does not.
import type { Model } from "../../handlers/effect.js";
import { handle } from "../../handlers/handle.js";
import { perform } from "../../handlers/perform.js";
import { defaultValue } from "../../handlers/site-default.js";
import { constant } from "../../tensor/apply.js";
import { callGraph } from "../../tensor/graph.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { Rng } from "../../tensor/random/rng.js";
import type { Tensor } from "../../tensor/tensor.js";
import { isUsableFit, learnQuickly, prepareLearning } from "../centering/learn.js";
import type { MeanField } from "../centering/mean-field.js";
import type { Recentered, RecenterRequest } from "../centering/recenter-model.js";
import type { Density } from "../density.js";
import { stage } from "../model/stages.js";
import { modelTarget } from "../model/target.js";
import { traceModel } from "../model/traced-model.js";
import { maximize } from "../optimize/lbfgs.js";
import { findStarts } from "../starts.js";
import { isLocal } from "./guides/coverage.js";

const mostRows = 10_000;
const polish = { pairs: 4, maxIterations: 100 };

function withOneSubsample<Data>(model: Model<Data>, key: Key): Model<Data> {
  return handle(model, {
    plate(plate) {
      if (!plate.subsample) return perform(plate);
      const subsample = Math.min(plate.size, mostRows);
      const value = defaultValue({ ...plate, subsample: subsample < plate.size ? subsample : undefined }, () =>
        foldKey(key, plate.name),
      );
      return perform({ ...plate, subsample: undefined, value });
    },
  });
}

/** Goes on to the best mean for a few fixed draws. One long search learns a valley's direction, where short ones forget it. */
function polishMean(density: Density, { mean, sd }: MeanField, key: Key): { mean: Float64Array; gradients: number } {
  const { dim } = density;
  const rng = Rng.from(foldKey(key, "polish").words);
  const draws = Array.from({ length: polish.pairs }, () => mean.map(() => rng.normal())).flatMap((noise) => [
    noise,
    noise.map((z) => -z),
  ]);
  const [point, gradient] = [new Float64Array(dim), new Float64Array(dim)];
  let gradients = 0;
  function valueAndGrad(shift: Float64Array, slope: Float64Array): number {
    let total = 0;
    slope.fill(0);
    for (const noise of draws) {
      for (let i = 0; i < dim; i++) point[i] = mean[i] + sd[i] * (shift[i] + noise[i]);
      total += density.valueAndGrad(point, gradient);
      for (let i = 0; i < dim; i++) slope[i] += (sd[i] * gradient[i]) / draws.length;
    }
    gradients += draws.length;
    return total / draws.length;
  }
  const { position } = maximize({ dim, valueAndGrad }, new Float64Array(dim), polish);
  return { mean: mean.map((x, i) => x + sd[i] * position[i]), gradients };
}

/** There is no start for a model with a discrete latent, or with a latent for each of too many rows. */
export async function warmStart<Data>(
  model: Model<Data>,
  data: Data,
  values: ReadonlyMap<string, Tensor>,
  { key, backend, signal, staging = true }: RecenterRequest,
): Promise<Pick<Recentered<Data>, "start" | "gradients">> {
  const fixed = withOneSubsample(model, key);
  const request = { staging, initialized: new Set(values.keys()) };
  const latents = [...stage(traceModel(fixed, data), request).sampled.keys()];
  if (latents.some((latent) => !latent.support.bijector || isLocal(latent))) return { gradients: 0 };
  const target = await modelTarget(fixed, data, request, backend);
  const { space } = target;
  if (space.dim === 0) return { gradients: 0 };
  const start = values.size > 0 ? findStarts(target, [{ values }], key).positions[0] : undefined;
  const fit = await learnQuickly(prepareLearning(target, [], { key, signal, start }));
  if (!isUsableFit(fit)) return { gradients: fit.gradients };
  const { mean, gradients } = polishMean(target.density, fit, key);
  const tensors = (point: Float64Array): Tensor[] =>
    space.split(point).map((part, i) => constant(part, space.parts[i].free.shape));
  const named = (parts: Tensor[]): Record<string, Tensor> =>
    Object.fromEntries(space.parts.map(({ name }, i) => [name, parts[i]]));
  return {
    start: { init: named(callGraph(space.constrainGraph(), tensors(mean))), initScale: named(tensors(fit.sd)) },
    gradients: fit.gradients + gradients,
  };
}
