// From the name of a family to a guide, and to the form of the model that it fits best.
import type { Warning } from "../../common/warning.js";
import type { Model } from "../../handlers/effect.js";
import { start as startModel } from "../../handlers/perform.js";
import { randomKey } from "../../tensor/random/key.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Recentered, recenterModel } from "../centering/recenter-model.js";
import type { CannotSumOut } from "../exact/variables.js";
import { type Latent, traceModel } from "../model/traced-model.js";
import { coverageOf, withIndices } from "./guides/coverage.js";
import { guide } from "./guides/index.js";
import { readSettings } from "./guides/settings.js";
import type { Problem } from "./joint.js";
import type { Settings } from "./settings.js";
import { warmStart } from "./warm-start.js";

export interface PosedProblem<Data> extends Problem<Data>, Omit<Recentered<Data>, "start"> {
  /** Starting values of parameters. */
  readonly init: ReadonlyMap<string, Tensor>;
}

function latentsOf<Data>(model: Model<Data>, data: Data): Map<string, Latent> {
  const { latents } = traceModel(
    withIndices(() => startModel(model, [data]), "unknown"),
    undefined,
  );
  return new Map(latents.map((latent) => [latent.effect.name, latent]));
}

function notSummedOut({ site, reason }: CannotSumOut): Warning {
  const message =
    `Site "${site}" cannot be summed out because ${reason}. So the guide gives each discrete latent independent ` +
    "logits, which miss how they depend on each other, and whose gradients are noisy. Check the result with gibbs.";
  return { code: "not-summed-out", message, variables: [site] };
}

export async function poseProblem<Data>(
  model: Model<Data>,
  data: Data,
  settings: Settings<Data>,
): Promise<PosedProblem<Data>> {
  const { guide: family, guideOptions, init, reparam, staging, backend, signal } = settings;
  if (typeof family !== "string") {
    return {
      model,
      guide: family,
      data,
      staging,
      init,
      hidden: new Set(),
      centering: undefined,
      gradients: 0,
      warnings: [],
    };
  }
  // Refuses a bad family or option before any time is spent.
  guide(model, family, guideOptions);
  const { partial, initScale } = guideOptions;
  const latents = latentsOf(model, data);
  const ofLatents = [...init].filter(([name]) => latents.has(name));
  const byHand = new Set(partial && latentsOf(partial, data).keys());
  const scaled = typeof initScale === "object" ? initScale : {};
  const except = new Set([...byHand, ...ofLatents.map(([name]) => name), ...Object.keys(scaled)]);
  // The key is not the user's, so that parameters trained with one seed mean the same under another.
  const request = { reparam, key: randomKey(0), backend, signal, staging, except };
  const recentered = await recenterModel(model, data, request);
  const { start, gradients } = recentered.start
    ? { start: recentered.start, gradients: 0 }
    : await warmStart(recentered.model, data, new Map(ofLatents), request);
  const automatic = (values: Record<string, Tensor> = {}): Record<string, Tensor> =>
    Object.fromEntries(Object.entries(values).filter(([name]) => !byHand.has(name)));
  const made = guide(recentered.model, family, {
    ...guideOptions,
    staging,
    init: { ...automatic(start?.init), ...Object.fromEntries(ofLatents) },
    ...(family !== "delta" &&
      typeof initScale !== "number" && { initScale: { ...automatic(start?.initScale), ...scaled } }),
  });
  const hasDiscrete = [...latents.values()].some(({ support }) => !support.bijector);
  const obstacle = hasDiscrete
    ? coverageOf(
        () => startModel(model, [data]),
        partial && (() => partial(data)),
        readSettings(family, { ...guideOptions, staging }),
      ).obstacle
    : undefined;
  return {
    ...recentered,
    warnings: [...recentered.warnings, ...(obstacle ? [notSummedOut(obstacle)] : [])],
    gradients: recentered.gradients + gradients,
    guide: made,
    data,
    staging,
    init: new Map([...init].filter(([name]) => !latents.has(name))),
  };
}
