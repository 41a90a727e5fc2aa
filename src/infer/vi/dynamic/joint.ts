// One eager run of a guide, and then of its model on what the guide drew.
import { numberOf } from "../../../autodiff/tape.js";
import { EffigyError, withContext } from "../../../common/errors.js";
import { suggestName } from "../../../common/names.js";
import type { Warning } from "../../../common/warning.js";
import { isDiscrete } from "../../../distributions/constraints/constraint.js";
import type { Effect, ParamEffect, SampleEffect } from "../../../handlers/effect.js";
import { defaultValue, drawSite, keyLabel } from "../../../handlers/site-default.js";
import { checkSite, logDensityOf, pointwiseLogDensity, supportOf } from "../../../handlers/site-density.js";
import { valueShapeOf } from "../../../handlers/site-shape.js";
import { isWeighted } from "../../../handlers/weights.js";
import { scalar } from "../../../tensor/apply.js";
import { range } from "../../../tensor/convert.js";
import { foldKey, type Key } from "../../../tensor/random/key.js";
import { formatShape, sameShape } from "../../../tensor/shape.js";
import type { Tensor } from "../../../tensor/tensor.js";
import {
  driveWhileAnswered,
  fixedValue,
  isEvidence,
  isLatentEffect,
  type SiteEffect,
} from "../../dynamic/execution.js";
import type { Problem } from "../joint.js";
import { checkGuideEffect } from "../match.js";

export interface JointPlan {
  readonly key: Key;
  /** False visits every element of a subsampled plate. */
  readonly subsample: boolean;
  param(effect: ParamEffect): Tensor;
  /** What to go on with, given a draw from the guide. */
  drawn?(effect: SampleEffect, value: Tensor): Tensor;
  /** Called between the guide and the model. */
  onModel?(): void;
  /** Called at each site of the model that adds to the objective. */
  onTerm?(): void;
}

export interface ScoredSite<Scored extends SiteEffect = SiteEffect> {
  readonly effect: Scored;
  readonly value: Tensor;
  readonly term: Tensor;
}

export interface JointRun {
  readonly guided: ReadonlyMap<string, ScoredSite<SampleEffect>>;
  /** The model's sites before its forecasts, or as far as the first that is impossible. */
  readonly sites: readonly ScoredSite[];
  /** The guide's sites that count against the objective. One that the model passed by integrates to 1. */
  readonly counted: readonly ScoredSite<SampleEffect>[];
  readonly logModel: Tensor;
  /** A latent that the guide should have drawn. */
  readonly missing?: string;
  readonly warnings: readonly Warning[] | undefined;
}

function checkMatch(effect: SampleEffect, { effect: own, value }: ScoredSite<SampleEffect>): void {
  const [shape, support] = [valueShapeOf(effect), supportOf(effect)];
  if (!sameShape(value.shape, shape)) {
    throw new EffigyError(
      `It has shape ${formatShape(value.shape)} in the guide, but ${formatShape(shape)} in the model. Give it the same shape and plates.`,
    );
  }
  if (own.dist.name === "Delta" || isDiscrete(own.dist.support) === isDiscrete(support)) return;
  throw new EffigyError(
    `It must be ${support.description} in the model, but the guide draws it from ${own.dist.name}. Use a distribution with the model's support.`,
  );
}

export function runJoint<Data>({ model, guide, data, staging }: Problem<Data>, plan: JointPlan): JointRun {
  const keyOf = (effect: Effect): Key => foldKey(plan.key, keyLabel(effect));
  /** The guide and the model share their parameters and their subsamples. */
  function shared(effect: Effect): Tensor | undefined {
    if (effect.kind === "param" && !effect.value) return plan.param(effect);
    if (effect.kind !== "plate") return undefined;
    return plan.subsample ? defaultValue(effect, () => keyOf(effect)) : range(effect.size);
  }

  const guided = new Map<string, ScoredSite<SampleEffect>>();
  withContext("In the guide", () =>
    driveWhileAnswered(guide, data, (effect) => {
      checkGuideEffect(effect);
      if (effect.kind !== "sample") return shared(effect) ?? fixedValue(effect);
      checkSite(effect);
      const drawn = drawSite(effect, keyOf(effect));
      const value = plan.drawn?.(effect, drawn) ?? drawn;
      const term = pointwiseLogDensity(effect, value).sum();
      guided.set(effect.name, { effect, value, term });
      return Number.isFinite(numberOf(term)) ? value : undefined;
    }),
  );
  const last = [...guided.values()].at(-1);
  if (last && !Number.isFinite(numberOf(last.term)))
    return { guided, sites: [last], counted: [], logModel: scalar(NaN), warnings: undefined };

  plan.onModel?.();
  const sites: ScoredSite[] = [];
  const counted = [...guided.values()].filter(({ effect }) => effect.auxiliary);
  let logModel = scalar(0);
  let forecast: string | undefined;
  let missing: string | undefined;
  const warnings = driveWhileAnswered(model, data, (effect) => {
    if (effect.kind === "plate") return shared(effect);
    const own = guided.get(effect.name);
    if (own && !isLatentEffect(effect))
      throw new EffigyError("The guide draws it, but in the model it is not a latent. Leave it out of the guide.");
    if (isLatentEffect(effect) && !own) forecast ??= effect.name;
    if (forecast !== undefined) {
      const isWanted = !staging && isLatentEffect(effect) && supportOf(effect).bijector;
      if (own || isEvidence(effect) || isWanted) return void (missing = forecast);
      return shared(effect) ?? defaultValue(effect, () => keyOf(effect));
    }
    if (own) checkMatch(effect as SampleEffect, own);
    if (own && !own.effect.auxiliary) counted.push(own);
    const value = own?.value ?? shared(effect) ?? fixedValue(effect);
    const term = isWeighted(effect) ? logDensityOf(effect, value) : scalar(0);
    sites.push({ effect, value, term });
    if (!isWeighted(effect)) return value;
    plan.onTerm?.();
    logModel = logModel.add(term);
    return Number.isFinite(numberOf(logModel)) ? value : undefined;
  });
  return { guided, sites, counted, logModel, missing, warnings };
}

export function refuseMissing({ missing, guided }: JointRun): never {
  const drawn = guided.size > 0 ? ` ${suggestName(missing!, guided.keys())}` : "";
  throw new EffigyError(
    `The guide does not draw "${missing}", but must, in every run in which the model does so before an observation.${drawn}`,
  );
}
