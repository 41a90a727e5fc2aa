// Draws from a trained guide, over whole plates, completed by the model's other sites.
import type { Backend } from "../../backends/backend.js";
import { EffigyError } from "../../common/errors.js";
import type { Warning } from "../../common/warning.js";
import { isDiscrete } from "../../distributions/constraints/constraint.js";
import type { ParamEffect } from "../../handlers/effect.js";
import { variable } from "../../tensor/apply.js";
import { range } from "../../tensor/convert.js";
import { inlineDefinitions, sortNodes } from "../../tensor/graph.js";
import { foldKey, type Key } from "../../tensor/random/key.js";
import { formatShape, sameShape } from "../../tensor/shape.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { SiteDraws } from "../fit/site-draws.js";
import { mapDraws } from "../model/map-draws.js";
import { axesOf, simulate } from "../model/simulate.js";
import { plainTerms } from "./elbo-terms.js";
import { type Joint, type Problem, traceJoint } from "./joint.js";
import { isPointMass } from "./match.js";
import { sumAll } from "./objective.js";

export interface GuideDraws {
  readonly sites: readonly SiteDraws[];
  readonly draws: number;
  /** log p − log q, unless the guide has no density. */
  readonly logWeights: Float64Array | undefined;
  readonly warnings: readonly Warning[];
}

/** 400 MB. */
const mostValues = 5e7;

function trainedValue({ name, init }: ParamEffect, params: ReadonlyMap<string, Tensor>): Tensor {
  const value = params.get(name);
  if (value && sameShape(value.shape, init.shape)) return value;
  throw new EffigyError(
    `This parameter ${value ? `was trained with shape ${formatShape(value.shape)}, but now has ${formatShape(init.shape)}` : "was never trained"}.`,
  );
}

/** A point that no draw moves has no density, so importance weights mean nothing. */
function hasFixedPoint({ guideSites, definitions }: Joint): boolean {
  const isRandom = (point: Tensor): boolean => sortNodes([point]).some((node) => definitions.has(node));
  return [...guideSites.values()].some(
    ({ effect, value }) => isPointMass(effect.dist) && value.size > 0 && !isRandom(value),
  );
}

export async function drawFromGuide<Data>(
  problem: Problem<Data>,
  params: ReadonlyMap<string, Tensor>,
  request: { readonly draws?: number; readonly key: Key; readonly backend: Backend },
): Promise<GuideDraws> {
  const { key, backend } = request;
  const index = variable([], "a random draw");
  const joint = traceJoint(problem, {
    key: foldKey(foldKey(key, "guide"), index),
    param: (effect) => trainedValue(effect, params),
    subsample: false,
  });
  const { traced, stages, definitions } = joint;
  const width = traced.sites.reduce(
    (sum, { effect, value }) => sum + (effect.kind === "observe" || effect.kind === "factor" ? 0 : value.size),
    0,
  );
  const { draws = Math.max(10, Math.min(1000, Math.floor(mostValues / width))) } = request;

  const latents = [...stages.sampled.keys()];
  const learnt = traced.sites.filter(({ effect }) => effect.kind === "param" && params.has(effect.name));
  const weighted = latents.length > 0 && !hasFixedPoint(joint);
  const outputs = [
    ...[...latents, ...learnt].map(({ value }) => value),
    ...(weighted ? [sumAll(plainTerms(joint))] : []),
  ];
  const graph = { inputs: [index], outputs: inlineDefinitions(outputs, definitions) };
  const columns = await mapDraws(graph, [range(draws).values], draws, backend);
  const given: SiteDraws[] = [
    ...latents.map((latent) => ({
      site: latent,
      role: "sampled" as const,
      discrete: isDiscrete(latent.support),
      held: stages.held.has(latent),
    })),
    // The model's own parameters are held like latents, so that `predict` has them.
    ...learnt.map((site) => ({ site, role: "deterministic" as const, discrete: false, held: true })),
  ].map(
    (
      {
        site: {
          effect,
          value: { shape },
        },
        ...header
      },
      i,
    ) => ({ name: effect.name, shape, ...axesOf(effect, shape), ...header, values: columns[i] }),
  );

  const { model, data } = problem;
  const { sites } = await simulate({
    model,
    data,
    given: [...given, ...(await joint.recover(given, draws, key, backend))],
    count: draws,
    predicting: false,
    key: foldKey(key, "afterwards"),
    backend,
  });
  return {
    sites: sites.map((site) => (stages.heldValues.has(site.name) ? { ...site, held: true } : site)),
    logWeights: weighted ? columns.at(-1) : undefined,
    draws,
    warnings: joint.warnings,
  };
}
