// From the name of a family to a guide, and to the form of the model that it fits best.
import type { Model } from "../../handlers/effect.js";
import { randomKey } from "../../tensor/random/key.js";
import type { Tensor } from "../../tensor/tensor.js";
import { type Recentered, recenterModel } from "../centering/recenter-model.js";
import { traceModel } from "../model/traced-model.js";
import { withIndices } from "./guides/coverage.js";
import { guide } from "./guides/index.js";
import type { Problem } from "./joint.js";
import type { Settings } from "./settings.js";
import { warmStart } from "./warm-start.js";

export interface PosedProblem<Data> extends Problem<Data>, Omit<Recentered<Data>, "start"> {
  /** Starting values of parameters. */
  readonly init: ReadonlyMap<string, Tensor>;
}

function latentsOf<Data>(model: Model<Data>, data: Data): Set<string> {
  const { latents } = traceModel(
    withIndices(() => model(data), "unknown"),
    undefined,
  );
  return new Set(latents.map(({ effect }) => effect.name));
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
  const byHand = partial ? latentsOf(partial, data) : new Set<string>();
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
  return {
    ...recentered,
    gradients: recentered.gradients + gradients,
    guide: made,
    data,
    staging,
    init: new Map([...init].filter(([name]) => !latents.has(name))),
  };
}
