// `predict` lets a program change a model on purpose. A file that is named on a command line is more often the wrong one.
import { EffigyError } from "../../common/errors.js";
import { listNames } from "../../common/names.js";
import type { Warning } from "../../common/warning.js";
import type { Model } from "../../handlers/effect.js";
import { wholeName } from "../../handlers/step-names.js";
import { sameShape } from "../../tensor/shape.js";
import { resolveBackend } from "../backend-option.js";
import type { Fit } from "../fit/fit.js";
import type { GraphSite } from "./assessment.js";
import { modelGraph } from "./model-graph.js";
import { replayOf } from "./pointwise.js";
import { checkLatentsUsed, checkPosterior, isImputed, isLatent, runAt } from "./same-fit.js";

function checkSite(site: GraphSite, fitted: GraphSite): void {
  const refuse = (was: string, is: string): never => {
    throw new EffigyError(
      `Site "${site.name}" ${was} in the fit, but ${is} in this model. Give the model that was fitted.`,
    );
  };
  if (site.distribution !== fitted.distribution)
    refuse(`is ${fitted.distribution ?? fitted.kind}`, site.distribution ?? site.kind);
  // On data of another size, an observation may rightly read the latents of new groups.
  const added = site.parents.filter((name) => !fitted.parents.includes(name) && !isImputed(name));
  if (site.kind === "observe" && added.length > 0 && sameShape(site.shape, fitted.shape))
    refuse(`does not depend on ${listNames(added)}`, "does");
}

/** Refuses a model that is seen not to be the fitted one, on data that may be new. Warns of latents that the fit lacks. */
export async function checkSameModel<Data>(model: Model<Data>, fit: Fit, data: Data): Promise<Warning[]> {
  checkPosterior(fit);
  const visits = runAt({ ...replayOf(model, fit, data, resolveBackend({})), predicting: true }, 0);
  checkLatentsUsed(fit, visits);
  const fitted = new Map(fit.contents.assessment?.graph?.map((site) => [site.name, site]));
  for (const site of fitted.size > 0 ? await modelGraph(model, data) : [])
    if (fitted.has(site.name)) checkSite(site, fitted.get(site.name)!);
  const known = new Set(fit.modelSites.map(({ name }) => wholeName(name)));
  const latents = new Set(visits.filter(isLatent).map(({ effect }) => wholeName(effect.name)));
  const variables = [...latents].filter((name) => !known.has(name) && !isImputed(name));
  const message =
    `The fit has no draws of ${listNames(variables)}, so the model's own distribution stands in. That is right for a ` +
    "new group or a forecast. Otherwise, this is not the model that was fitted.";
  return variables.length > 0 ? [{ code: "unfitted-latents", message, variables }] : [];
}
