// The numbers that pick one partial centering of a model.
import type { Centering, Position } from "../../reparam/centering.js";
import { constant, uniformValue } from "../../tensor/apply.js";
import type { Tensor } from "../../tensor/tensor.js";
import type { Candidate } from "./candidates.js";

/** One number for each element of each candidate, end to end. */
export interface Weights {
  readonly weights: Float64Array;
  readonly anchorLoc: Float64Array;
  readonly anchorScale: Float64Array;
  /** Read only where the weight follows the scale. */
  readonly pulls: Float64Array;
}

/**
 * What a weight λ means. In the paper's form the base variable follows the share λσ^(1−λ) of its location, which
 * depends on the units of σ and exceeds 1 when σ is large. In the unit-free form it follows the share λ, and where σ
 * is itself latent, λ is the weight at the anchor and follows σ from there.
 */
export type WeightForm = "paper" | "unitFree";

export function followsScale(form: WeightForm, candidate: Candidate): boolean {
  return form === "unitFree" && candidate.form.pulled !== undefined;
}

function centeringOf(form: WeightForm, weight: Tensor, anchor: Position): Centering {
  const loc = form === "paper" ? weight.mul(anchor.scale.pow(weight.neg().add(1))) : weight;
  return { weights: { loc, scale: weight }, anchor };
}

/** Cuts an array with one number for each element into a tensor for each candidate. */
export function byCandidate(candidates: readonly Candidate[], values: Float64Array): Tensor[] {
  let end = 0;
  return candidates.map(({ latent: { value } }) => constant(values.slice(end, (end += value.size)), value.shape));
}

export const weightParts = ["weights", "anchorLoc", "anchorScale", "pulls"] as const;

/** `parts` holds a tensor for each candidate, for each of `weightParts`. */
export function centeringsFrom(
  candidates: readonly Candidate[],
  form: WeightForm,
  parts: readonly Tensor[][],
): Map<Candidate, Centering> {
  return new Map(
    candidates.map((candidate, i) => {
      const [weight, loc, scale, pull] = parts.map((part) => part[i]);
      const isPulled = followsScale(form, candidate) && uniformValue(weight) !== 0;
      return [candidate, { ...centeringOf(form, weight, { loc, scale }), pull: isPulled ? pull : undefined }];
    }),
  );
}

export function centeringsOf(
  candidates: readonly Candidate[],
  form: WeightForm,
  given: Weights,
): Map<Candidate, Centering> {
  return centeringsFrom(
    candidates,
    form,
    weightParts.map((part) => byCandidate(candidates, given[part])),
  );
}

/** The anchors' locations and then their scales, for the point where the latents now are. */
export function anchoringNodes(candidates: readonly Candidate[]): Tensor[] {
  const anchors = candidates.map(({ latent, form }) => form.positionAt(latent.value));
  const full = (node: Tensor, i: number): Tensor => node.broadcastTo(candidates[i].latent.value.shape);
  return [...anchors.map(({ loc }, i) => full(loc, i)), ...anchors.map(({ scale }, i) => full(scale, i))];
}
