// What the `reparam` option does: from the model as written to the coordinates in which it is sampled.
import { listNames } from "../../common/names.js";
import type { Warning } from "../../common/warning.js";
import { type Centering, unanchored } from "../../reparam/centering.js";
import { scalar } from "../../tensor/apply.js";
import type { ModelTarget } from "../model/target.js";
import { type Candidate, findCandidates } from "./candidates.js";
import {
  isUsableFit,
  type LearningRequest,
  type Learnt,
  learnQuickly,
  learnThoroughly,
  prepareLearning,
} from "./learn.js";
import { centeringsOf, type WeightForm, weightParts, type Weights } from "./weights.js";

export const centeringModes = ["auto", "none", "noncentered", "vip"] as const;
export type CenteringMode = (typeof centeringModes)[number];

export interface Choice {
  readonly centerings: ReadonlyMap<Candidate, Centering>;
  /** The mean-field fit in the chosen coordinates, if one was made. */
  readonly fit?: Learnt;
  readonly gradients: number;
  readonly warnings: readonly Warning[];
}

export interface ChoiceRequest extends LearningRequest {
  /** Sites to leave as they are written. */
  readonly except?: ReadonlySet<string>;
}

/** A site whose weights are all this near 0, or 1, takes that value, which is cheaper to compute. */
const nearEnough = 0.02;

function rounded(learnt: Learnt, candidates: readonly Candidate[]): Learnt {
  const weights = learnt.weights.slice();
  let end = 0;
  for (const { latent, form } of candidates) {
    const own = weights.subarray(end, (end += latent.value.size));
    // A weight that follows the scale may be tiny here and still matter elsewhere.
    if (form.pulled) continue;
    for (const whole of [0, 1]) if (own.every((weight) => Math.abs(weight - whole) < nearEnough)) own.fill(whole);
  }
  return { ...learnt, weights };
}

export function noncentered(candidates: readonly Candidate[]): Map<Candidate, Centering> {
  return new Map(candidates.map((candidate) => [candidate, unanchored(scalar(0))]));
}

export async function chooseCentering(
  target: ModelTarget,
  mode: CenteringMode,
  request: ChoiceRequest,
): Promise<Choice> {
  const candidates = mode === "none" ? [] : findCandidates(target.space, request.except);
  if (candidates.length === 0 || mode === "noncentered")
    return { centerings: noncentered(candidates), gradients: 0, warnings: [] };
  const learnt = await (mode === "vip" ? learnThoroughly : learnQuickly)(prepareLearning(target, candidates, request));
  const { gradients } = learnt;
  if (isUsableFit(learnt)) {
    const fit = mode === "auto" ? rounded(learnt, candidates) : learnt;
    return { centerings: centeringsOf(candidates, fit.form, fit), fit, gradients, warnings: [] };
  }
  const variables = candidates.map(({ latent }) => latent.effect.name);
  const message =
    `The variational fit that chooses the centering of ${listNames(variables)} failed, so the model was used as it ` +
    'is written. Check that the posterior is proper; if there are other warnings, try reparam: "noncentered".';
  return { centerings: new Map(), gradients, warnings: [{ code: "centering-failed", message, variables }] };
}

/** A choice as plain data. */
export interface ChosenCentering {
  readonly sites: readonly string[];
  /** Absent if the sites are non-centered. */
  readonly learnt?: Weights & { readonly form: WeightForm };
}

export function describeChoice({ centerings, fit }: Choice): ChosenCentering {
  return { sites: [...centerings.keys()].map(({ latent }) => latent.effect.name), learnt: fit };
}

/** The centerings of an earlier choice, or nothing if they do not fit this model. */
export function repeatChoice(
  { space }: ModelTarget,
  { sites, learnt }: ChosenCentering,
): Choice["centerings"] | undefined {
  const named = new Set(sites);
  const candidates = findCandidates(space).filter(({ latent }) => named.has(latent.effect.name));
  const size = candidates.reduce((sum, { latent }) => sum + latent.value.size, 0);
  if (candidates.length !== sites.length || weightParts.some((part) => learnt && learnt[part].length !== size))
    return undefined;
  return learnt ? centeringsOf(candidates, learnt.form, learnt) : noncentered(candidates);
}

/** The weight of each element, by site. */
export function reportedWeights({ centerings }: Pick<Choice, "centerings">): Map<string, Float64Array> {
  return new Map(
    [...centerings].map(([{ latent }, { weights }]) => [
      latent.effect.name,
      weights.scale.broadcastTo(latent.value.shape).values,
    ]),
  );
}
