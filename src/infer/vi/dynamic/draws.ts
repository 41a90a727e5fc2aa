// Draws from the trained guide of a dynamic model, completed by the model's other sites.
import { numberOf } from "../../../autodiff/tape.js";
import { EffigyError } from "../../../common/errors.js";
import { sharedWarnings, type Warning } from "../../../common/warning.js";
import type { ParamEffect } from "../../../handlers/effect.js";
import { foldKey } from "../../../tensor/random/key.js";
import { formatShape, sameShape } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import { EvidenceOrder } from "../../dynamic/evidence-order.js";
import { isLatentEffect, recordedSites } from "../../dynamic/execution.js";
import { DrawCollector } from "../../fit/varying-draws.js";
import { simulate } from "../../model/simulate.js";
import type { drawFromGuide } from "../guide-draws.js";
import { isPointMass } from "../match.js";
import { refuseMissing, runJoint } from "./joint.js";

export const drawEagerly: typeof drawFromGuide = async (problem, params, { draws = 1000, key, backend }) => {
  /** A site so rare that training never met it has its parameters' first values. */
  function param({ name, init }: ParamEffect): Tensor {
    const value = params.get(name) ?? init;
    if (sameShape(value.shape, init.shape)) return value;
    throw new EffigyError(
      `This parameter was trained with shape ${formatShape(value.shape)}, but now has ${formatShape(init.shape)}.`,
    );
  }
  const collector = new DrawCollector(draws);
  const order = new EvidenceOrder();
  const logWeights = new Float64Array(draws);
  let [hasDensity, warnings] = [true, undefined as readonly Warning[] | undefined];
  for (let draw = 0; draw < draws; draw++) {
    const run = runJoint(problem, { key: foldKey(foldKey(key, "guide"), draw), subsample: false, param });
    if (run.missing !== undefined) refuseMissing(run);
    order.note(run);
    logWeights[draw] = run.counted.reduce((sum, { term }) => sum - numberOf(term), numberOf(run.logModel));
    hasDensity &&= !run.counted.some(({ effect }) => isPointMass(effect.dist));
    if (run.warnings) warnings = sharedWarnings(warnings, run.warnings);
    // The model's own parameters are held like latents, so that `predict` has them.
    const learnt = run.sites
      .filter(({ effect }) => effect.kind === "param")
      .map(({ effect: { name }, value }) => ({
        header: { name, role: "deterministic", discrete: false, held: true } as const,
        value,
      }));
    collector.set(draw, [
      ...recordedSites({ sites: run.sites.filter(({ effect }) => isLatentEffect(effect)) }),
      ...learnt,
    ]);
  }
  const given = collector.sites().map((site) => ({ ...site, held: !order.isForecast(site.name) }));
  const { model, data } = problem;
  const simulation = { model, data, given, backend, count: draws, predicting: false, key: foldKey(key, "afterwards") };
  const { sites } = await simulate(simulation);
  return {
    sites,
    draws,
    logWeights: hasDensity && order.met.size > 0 ? logWeights : undefined,
    warnings: warnings ?? [],
  };
};
