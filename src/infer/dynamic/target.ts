// From any model to a target for the gradient-based methods. As much of it is compiled as can be.
import type { Backend } from "../../backends/backend.js";
import { EffigyError } from "../../common/errors.js";
import type { Effect, Model } from "../../handlers/effect.js";
import { handle } from "../../handlers/handle.js";
import { perform } from "../../handlers/perform.js";
import { UnknownValueError } from "../../tensor/read.js";
import { modelTarget, type ModelTarget, type TargetRequest } from "../model/target.js";
import { traceModel } from "../model/traced-model.js";
import { prefixOf, withForecasts } from "./forecasts.js";
import { isWanted } from "./layout.js";
import { dynamicNotice } from "./notice.js";
import { type PathTarget, pathTarget } from "./path-target.js";
import { type Survey, surveyModel, unvaluedSites } from "./survey.js";

/** The effects that a model yields before it first reads a latent. */
function beforeFirstRead<Data>(model: Model<Data>, data: Data): Effect[] {
  const effects: Effect[] = [];
  try {
    traceModel(handle(model, { otherwise: (effect) => (effects.push(effect), perform(effect)) }), data);
  } catch (error) {
    if (!(error instanceof UnknownValueError)) throw error;
  }
  return effects;
}

/** Evidence on a branch that all of these miss ends in a refusal, after the sampling. */
const runsToBeSure = 1000;

/** The part of the model before its first read, if the sampler needs nothing after that. */
export function staticPrefix<Data>(
  { model, data, survey }: { model: Model<Data>; data: Data; survey: Survey },
  request: TargetRequest,
): Model<Data> | undefined {
  const effects = beforeFirstRead(model, data);
  const sites = effects.filter(({ kind }) => kind !== "plate").length;
  const wanted = isWanted(request);
  const endsThere = ({ runs }: Survey): boolean =>
    runs.every((run) => !run.slice(sites).some(({ effect }) => wanted(effect)));
  return endsThere(survey) && endsThere(surveyModel(model, data, runsToBeSure))
    ? prefixOf(model, effects.length)
    : undefined;
}

export function refuseDevice(backend: Backend): void {
  if (!backend.isDevice) return;
  throw new EffigyError(
    "The model reads latents in JavaScript, so it cannot run on a device. Leave out the backend option, or write " +
      "the model with where, cond, gather and scan.",
  );
}

/** A compiled target, if all that the sampler needs can be traced. Otherwise, what running the model has shown. */
export async function tracedTarget<Data>(
  model: Model<Data>,
  data: Data,
  request: TargetRequest,
  backend: Backend,
): Promise<ModelTarget | { model: Model<Data>; data: Data; survey: Survey }> {
  try {
    return await modelTarget(model, data, request, backend);
  } catch (error) {
    if (!(error instanceof UnknownValueError)) throw error;
  }
  const surveyed = { model, data, survey: surveyModel(model, data) };
  const prefix = staticPrefix(surveyed, request);
  if (!prefix) return surveyed;
  const notice = dynamicNotice("the sites after its last observation are drawn eagerly, one draw at a time");
  const warnings = [notice, ...surveyed.survey.warnings];
  return withForecasts(await modelTarget(prefix, data, request, backend), {
    model,
    data,
    warnings,
    unvalued: unvaluedSites(surveyed.survey),
  });
}

export function refuseReparam(reparam: string = "auto"): void {
  if (reparam === "auto" || reparam === "none") return;
  throw new EffigyError(
    'The option "reparam" needs a model that can be traced, and this one reads latents in JavaScript. Leave it out, ' +
      "and wrap the model in reparameterize instead.",
  );
}

export async function targetOfModel<Data>(
  model: Model<Data>,
  data: Data,
  request: TargetRequest,
  backend: Backend,
): Promise<ModelTarget | PathTarget> {
  const found = await tracedTarget(model, data, request, backend);
  if ("space" in found) return found;
  refuseDevice(backend);
  return pathTarget(found, request, backend);
}
