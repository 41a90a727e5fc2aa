// What `explain` can say of a dynamic model, from a survey of its runs.
import { EffigyError } from "../../common/errors.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import type { Model } from "../../handlers/effect.js";
import { isWeighted } from "../../handlers/weights.js";
import { sameShape } from "../../tensor/shape.js";
import type { Explanation, SiteExplanation } from "../explain.js";
import type { EvidenceOrder } from "./evidence-order.js";
import { isLatentEffect, type SiteEffect } from "./execution.js";
import { isWanted, layOut, orderOf } from "./layout.js";
import { dynamicNotice } from "./notice.js";
import { allPaths } from "./paths.js";
import { knownPoint } from "./eager-density.js";
import { mostPaths } from "./path-target.js";
import { type SurveyedSite, surveyModel } from "./survey.js";

function placeOf(
  effect: SiteEffect,
  needed: EvidenceOrder,
  isSummed: boolean,
): Pick<SiteExplanation, "stage" | "reason"> {
  if (isLatentEffect(effect)) {
    if (needed.isForecast(effect.name)) return { stage: "afterwards", reason: "no observation or factor follows it" };
    const stage = isSummed && isDiscrete(effect.dist.support) ? "summed" : "sampler";
    return { stage, reason: "evidence follows it" };
  }
  if (effect.kind === "param") return { stage: "data", reason: "a parameter is fixed while sampling" };
  if (isWeighted(effect)) return { stage: "sampler", reason: "its log density is computed in each run" };
  return { stage: "afterwards", reason: "it is recorded for each draw" };
}

export function explainDynamic<Data>(model: Model<Data>, data: Data, staging: boolean): Omit<Explanation, "toString"> {
  const survey = surveyModel(model, data);
  let [dim, refusal] = [0, undefined as string | undefined];
  try {
    const layout = layOut(survey, { staging });
    allPaths(
      { model, data, layout, jacobian: true, mostPaths: mostPaths.compiled },
      knownPoint(new Float64Array(layout.dim)),
    );
    dim = layout.dim;
  } catch (error) {
    if (!(error instanceof EffigyError)) throw error;
    refusal = error.message;
  }
  const needed = orderOf(survey, isWanted({ staging }));
  const seen = new Map<string, SurveyedSite[]>();
  for (const site of survey.runs.flat()) seen.set(site.effect.name, [...(seen.get(site.effect.name) ?? []), site]);
  const sites = [...seen.values()].map((visits): SiteExplanation => {
    const { effect, value } = visits.reduce((a, b) => (b.value.size > a.value.size ? b : a));
    const { stage, reason } = placeOf(effect, needed, refusal === undefined);
    const notes = [
      ...(visits.length < survey.runs.length ? [`it was in ${visits.length} of ${survey.runs.length} trial runs`] : []),
      ...(visits.every((visit) => sameShape(visit.value.shape, value.shape)) ? [] : ["its shape varies"]),
    ];
    const distribution = "dist" in effect ? effect.dist.name : undefined;
    const { name, kind } = effect;
    return { name, kind, distribution, stage, shape: value.shape, reason: [reason, ...notes].join("; "), passes: [] };
  });
  const refused =
    refusal === undefined
      ? []
      : [{ code: "no-gradient-method", message: `nuts refuses it. ${refusal}`, variables: [] }];
  return {
    sites,
    dim,
    passes: [],
    warnings: [dynamicNotice("it cannot be traced whole"), ...refused, ...survey.warnings],
  };
}
