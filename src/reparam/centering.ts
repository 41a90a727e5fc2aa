// Partial centering (Gorinova, Moore and Hoffman 2020). With weight λ, z ~ N(μ, σ) becomes
//
//     z̃ ~ N(λμ, σ^λ),   z = μ + σ^(1−λ)·(z̃ − λμ),
//
// so that λ = 1 leaves z as it is, and λ = 0 makes z̃ independent of μ and σ. Here μ may be measured from an anchor μ₀
// and σ in units of an anchor σ₀; the paper's form has μ₀ = 0 and σ₀ = 1. At the anchor, z̃ = z for every λ.
import { scalar, uniformValue } from "../tensor/apply.js";
import type { Tensor } from "../tensor/tensor.js";
import type { ChangeOfVariable } from "./reparameterizer.js";

/** The prior location and scale of each element, given the other sites and the elements before it. */
export interface Position {
  readonly loc: Tensor;
  readonly scale: Tensor;
}

export interface Centering {
  /** The share of a change in the location, and in the log scale, that the base variable's prior follows. */
  readonly weights: Position;
  readonly anchor: Position;
  /** Makes the weight follow the scale: see conjugate.ts. Only for a form that has `pulled`. */
  readonly pull?: Tensor;
}

export interface PulledChange extends ChangeOfVariable {
  /** Turns a gradient in the base variable into one in the value. */
  toForce(score: Tensor): Tensor;
}

/** A distribution that can be partly centered. */
export interface CenteringForm {
  /** What its position depends on. If all of it is known, centering changes nothing that matters. */
  readonly reads: readonly Tensor[];
  /** Whether an element's position also depends on the elements before it. */
  readonly isSequential?: boolean;
  /** The form to use for weights that are fixed, if their anchors mean something else. */
  readonly unpulled?: CenteringForm;
  positionAt(value: Tensor): Position;
  recenter(centering: Centering): ChangeOfVariable;
  /** Present if the weights should follow the scale: what `recenter` then gives, short of any outer transform. */
  readonly pulled?: (centering: Centering, pull: Tensor) => PulledChange;
}

/** The paper's form. */
export function unanchored(weight: Tensor): Centering {
  return { weights: { loc: weight, scale: weight }, anchor: { loc: scalar(0), scale: scalar(1) } };
}

export function baseLoc(loc: Tensor, { weights, anchor }: Centering): Tensor {
  const whole = uniformValue(weights.loc);
  return whole === 0 ? anchor.loc : whole === 1 ? loc : anchor.loc.add(weights.loc.mul(loc.sub(anchor.loc)));
}

/** Splits a scale into the base variable's own and the stretch that makes up the rest. */
export function splitScale(scale: Tensor, { weights, anchor }: Centering): { baseScale: Tensor; stretch: Tensor } {
  if (uniformValue(weights.scale) === 0) return { baseScale: anchor.scale, stretch: scale.div(anchor.scale) };
  if (uniformValue(weights.scale) === 1) return { baseScale: scale, stretch: scalar(1) };
  const logRatio = scale.log().sub(anchor.scale.log());
  return {
    baseScale: anchor.scale.log().add(weights.scale.mul(logRatio)).exp(),
    stretch: weights.scale.neg().add(1).mul(logRatio).exp(),
  };
}

/** The base variable behind a value whose position is given. */
export function toBaseAt(value: Tensor, { loc, scale }: Position, centering: Centering): Tensor {
  if (isCentered(centering)) return value;
  return baseLoc(loc, centering).add(value.sub(loc).div(splitScale(scale, centering).stretch));
}

export function isCentered({ weights }: Centering): boolean {
  return uniformValue(weights.loc) === 1 && uniformValue(weights.scale) === 1;
}
